"""Decodes Sparkplug B payloads with protobuf. The numbers are those of the specification's schema."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from functools import cache
from typing import Any

# The name, number and type of each field that is read. A list stands for a repeated field.
_SCHEMA: dict[str, list[tuple[str, int, str | list[str]]]] = {
    "Payload": [("timestamp", 1, "uint64"), ("metrics", 2, ["Metric"]), ("seq", 3, "uint64")],
    "Metric": [
        ("name", 1, "string"),
        ("alias", 2, "uint64"),
        ("timestamp", 3, "uint64"),
        ("datatype", 4, "uint32"),
        ("is_historical", 5, "bool"),
        ("is_null", 7, "bool"),
        ("properties", 9, "PropertySet"),
        ("int_value", 10, "uint32"),
        ("long_value", 11, "uint64"),
        ("float_value", 12, "float"),
        ("double_value", 13, "double"),
        ("boolean_value", 14, "bool"),
        ("string_value", 15, "string"),
        ("template_value", 18, "Template"),
    ],
    "PropertySet": [("keys", 1, ["string"]), ("values", 2, ["PropertyValue"])],
    "PropertyValue": [("int_value", 3, "uint32"), ("long_value", 4, "uint64")],
    "Template": [("metrics", 2, ["Metric"])],
}
_VALUES = "double_value", "float_value", "int_value", "long_value", "boolean_value", "string_value"
# The data types Int8, Int16, Int32 and Int64 travel in unsigned fields, as two's complement.
_SIGNED_BITS = {1: 8, 2: 16, 3: 32, 4: 64}
_UNSIGNED = 5, 6, 7, 8
_BOOLEAN = 11
_GOOD = 192
_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_MILLISECONDS_TO_YEAR_9000 = 221_845_392_000_000


@dataclass(frozen=True)
class Metric:
    """One value of a payload. What the message leaves out is None.

    Attributes:
        name: Data may leave it out, and give only the alias.
        alias: The number that a birth gave to the name.
        time: When it was measured.
        datatype: Data may leave it out, since the birth has stated it.
        raw: The value as it travelled. It is None if it is null, or of a type such as an array.
        is_good: Whether its property `Quality` is good or absent.
        is_historical: Whether it is a value of the past, which the node had stored.
        members: The metrics inside it, if it is an instance of a template.
    """

    name: str | None
    alias: int | None
    time: datetime | None
    datatype: int | None
    raw: float | str | None
    is_good: bool
    is_historical: bool
    members: tuple["Metric", ...]

    @property
    def needs_datatype(self) -> bool:
        """Whether it is an integer, whose sign only its data type can tell."""
        return type(self.raw) is int

    def value(self, datatype: int | None) -> float | str | None:
        """Return what `raw` means as this data type."""
        if type(self.raw) is not int or datatype in (*_UNSIGNED, _BOOLEAN):
            return self.raw
        if (bits := _SIGNED_BITS.get(datatype or 0)) is None:
            return None  # a date, which is no measurement
        # Encoders differ in whether they fill the bits above the type's own, so those are ignored.
        half = 1 << (bits - 1)
        return (self.raw + half) % (2 * half) - half


@dataclass(frozen=True)
class Payload:
    """A message, with the time of its sending and its number in the node's sequence."""

    time: datetime | None
    seq: int | None
    metrics: tuple[Metric, ...]


def decode(data: bytes) -> Payload | None:
    """Return the payload in `data`, or None if it is none."""
    from google.protobuf.message import DecodeError

    try:
        payload = _payload_class().FromString(data)
    except (DecodeError, UnicodeError):
        return None
    return Payload(_time(payload), _given(payload, "seq"), tuple(map(_metric, payload.metrics)))


def rebirth_request() -> bytes:
    """Return the command that has a node send its births again."""
    now = (datetime.now(UTC) - _EPOCH) // timedelta(milliseconds=1)
    metric = {"name": "Node Control/Rebirth", "timestamp": now, "datatype": _BOOLEAN, "boolean_value": True}
    return bytes(_payload_class()(timestamp=now, metrics=[metric]).SerializeToString())


def _metric(metric: Any) -> Metric:
    properties = zip(metric.properties.keys, metric.properties.values, strict=False)
    qualities = [value.int_value or value.long_value for key, value in properties if key == "Quality"]
    return Metric(
        # protobuf gives bytes for a name that is not UTF-8. Some encoders send an empty one beside an alias.
        name=metric.name if metric.name and isinstance(metric.name, str) else None,
        alias=_given(metric, "alias"),
        time=_time(metric),
        datatype=metric.datatype or None,
        raw=None if metric.is_null else _given(metric, *_VALUES),
        is_good=all(quality == _GOOD for quality in qualities),
        is_historical=metric.is_historical,
        members=tuple(map(_metric, metric.template_value.metrics)),
    )


def _given(message: Any, *fields: str) -> Any:
    return next((getattr(message, field) for field in fields if message.HasField(field)), None)


def _time(message: Any) -> datetime | None:
    milliseconds = min(message.timestamp, _MILLISECONDS_TO_YEAR_9000)
    return _EPOCH + timedelta(milliseconds=milliseconds) if milliseconds else None


@cache
def _payload_class() -> Any:
    """Build the class from the schema. Generated code would tie the feed to one version of protobuf."""
    from google.protobuf import descriptor_pb2, descriptor_pool, message_factory

    file = descriptor_pb2.FileDescriptorProto(name="sparkplug_b.proto", syntax="proto2")
    for message_name, fields in _SCHEMA.items():
        message = file.message_type.add(name=message_name)
        for name, number, kind in fields:
            field = message.field.add(name=name, number=number)
            field.label = field.LABEL_OPTIONAL if isinstance(kind, str) else field.LABEL_REPEATED
            if (type_name := kind if isinstance(kind, str) else kind[0]) in _SCHEMA:
                field.type, field.type_name = field.TYPE_MESSAGE, f".{type_name}"
            else:
                field.type = getattr(field, f"TYPE_{type_name.upper()}")
    pool = descriptor_pool.DescriptorPool()
    pool.AddSerializedFile(file.SerializeToString())
    return message_factory.GetMessageClass(pool.FindMessageTypeByName("Payload"))
