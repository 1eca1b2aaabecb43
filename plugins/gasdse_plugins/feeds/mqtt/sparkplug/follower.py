"""Follows one Sparkplug B edge node through its births, data and deaths.

A value is sent only when it changes. So it may stand only while its node is alive and no message of that node
has been missed. Whenever either is in doubt, the value is reported as missing until it is sent again.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import datetime, timedelta
from time import monotonic

from gasdse_framework.interfaces import Reading, Unreadable
from gasdse_plugins.feeds.changes import Changes, is_unusable
from gasdse_plugins.feeds.mqtt.sparkplug.births import Birth, EdgeNode
from gasdse_plugins.feeds.mqtt.sparkplug.payload import Metric, Payload

# A value is ended this long before the message that puts it in doubt, so that the message can renew it.
MOMENT = timedelta(microseconds=10)
_SEQUENCE = 256

Items = Iterator[Reading | Unreadable]


class NodeFollower:
    """Turns the messages of one node and its devices into the readings of its sensors.

    Attributes:
        state: What must outlive the connection.
        lacks_birth: Whether the node should send its births again.
    """

    def __init__(self, name: str, state: EdgeNode, tags: Sequence[str], advice: str) -> None:
        """`name` is `group/node`, and `advice` tells the operator how to come by a birth."""
        self.state, self.lacks_birth = state, not state.births
        self._name, self._advice = name, advice
        self._tags = dict.fromkeys(tags)
        self._devices = {tag.split("/")[2] for tag in tags}
        self._missing: set[str] = set()
        self._changes, self._heard = Changes(), monotonic()

    def present(self) -> datetime | None:
        """Return what the node's clock shows by now, if it has ever told its time."""
        return self.state.time and self.state.time + timedelta(seconds=monotonic() - self._heard)

    def has_read(self, payload: Payload, is_resent: bool) -> bool:
        """Say whether a message was read before. A broker repeats those whose acknowledgement it missed."""
        state = self.state
        if payload.time is None or payload.seq is None or state.time is None or state.seq is None:
            return False
        if payload.time == state.time:
            behind = (state.seq - payload.seq) % _SEQUENCE
            return behind == 0 or (is_resent and behind < _SEQUENCE // 2)
        return is_resent and payload.time < state.time

    def follow(self, kind: str, device: str, payload: Payload, time: datetime) -> Items:
        """Yield what a message that the node sent at `time` says."""
        state, place = self.state, f"{self._name}/{device}/"
        if kind == "NBIRTH":
            # The devices are born again after their node, if they still exist.
            yield from self.end_values(time - MOMENT)
            state.births, state.bd_seq, self.lacks_birth = {}, _bd_seq(payload), False
        elif state.seq is not None and payload.seq not in (None, (state.seq + 1) % _SEQUENCE):
            gap = f"message {payload.seq} came after {state.seq}, so changes or births were missed"
            yield Unreadable(self._name, f"{gap}. {self._advice}")
            yield from self.lose_track(time - MOMENT)
        state.seq, state.time, self._heard = payload.seq, time, monotonic()
        if kind == "DDEATH":
            state.births.pop(device, None)
            yield from self.end_values(time, place)
        elif kind in ("NBIRTH", "DBIRTH"):
            yield from self._birth(device, place, payload, time)
        elif device in self._devices:
            yield from self._data(state.births.get(device, Birth()), place, payload, time)

    def die(self, payload: Payload, time: datetime) -> Items:
        """Yield the end of all values, unless this is the late death of the node's earlier connection."""
        born, dead = self.state.bd_seq, _bd_seq(payload)
        if born is None or dead is None or born == dead:
            yield from self.lose_track(time)
            self.lacks_birth = False  # It sends them unasked when it is back.

    def lose_track(self, time: datetime) -> Items:
        """Forget the births, since a missed one may have given the aliases to other metrics."""
        self.state.births, self.state.bd_seq, self.state.seq, self.lacks_birth = {}, None, None, True
        yield from self.end_values(time)

    def end_values(self, time: datetime, place: str = "") -> Items:
        """Yield a reading without a value for each tag that begins with `place` and may still have one."""
        for tag in self._tags_under(place):
            if tag not in self._missing:
                self._missing.add(tag)
                yield from self._changes.report(tag, None, None, False, as_of=time)

    def _birth(self, device: str, place: str, payload: Payload, time: datetime) -> Items:
        named = [(place + metric.name, metric) for metric in payload.metrics if metric.name]
        found = [
            each for tag, metric in named for each in _with_members(tag, metric) if each[0] in self._tags
        ]
        birth = self.state.births[device] = Birth(
            names={
                metric.alias: metric.name for _, metric in named if metric.alias is not None and metric.name
            },
            datatypes={tag: metric.datatype for tag, metric in found},
        )
        for tag, metric in found:
            yield from self._readings(tag, metric, metric.datatype, time, is_birth=True)
        for tag in self._tags_under(place):
            if tag not in birth.datatypes:
                yield Unreadable(tag, "the birth of its node or device has no such metric. Check the tag")
                yield from self._changes.report(tag, None, None, False, as_of=time)

    def _data(self, birth: Birth, place: str, payload: Payload, time: datetime) -> Items:
        unresolved = 0
        for outer in payload.metrics:
            name = outer.name or (None if outer.alias is None else birth.names.get(outer.alias))
            if name is None:
                unresolved += 1
                continue
            if outer.raw is None and not (outer.is_historical or (outer.is_good and outer.members)):
                # An instance of a template that is null or bad takes all its members with it.
                yield from self.end_values(time - MOMENT, f"{place}{name}/")
            for tag, metric in _with_members(place + name, outer):
                if tag not in self._tags:
                    continue
                datatype = metric.datatype or birth.datatypes.get(tag)
                unresolved += metric.needs_datatype and datatype is None
                yield from self._readings(tag, metric, datatype, time)
        if unresolved:
            self.lacks_birth = True
            problem = "its data needs the aliases or data types of a birth that the service has not seen"
            yield Unreadable(place.rstrip("/"), f"{problem}. {self._advice}")

    def _readings(
        self, tag: str, metric: Metric, datatype: int | None, sent: datetime, *, is_birth: bool = False
    ) -> Items:
        value = metric.value(datatype)
        if not metric.is_historical:
            self._missing.discard(tag)
            # A birth or a failure holds when it is sent, though it may bear the time of an old value.
            if is_birth or is_unusable(value) or not metric.is_good:
                yield from self._changes.report(tag, None, value, metric.is_good, as_of=sent)
            else:
                yield from self._changes.report(tag, metric.time or sent, value, True)
        elif metric.time is None:
            yield Unreadable(tag, "it is historical and has no time, so it may be of any age")
        else:
            # It fills in the past, and has no bearing on the dating of the value that stands.
            yield from Changes().report(tag, metric.time, value, metric.is_good)

    def _tags_under(self, place: str) -> list[str]:
        return [tag for tag in self._tags if tag.startswith(place)]


def _with_members(tag: str, metric: Metric) -> Iterator[tuple[str, Metric]]:
    """Yield a metric and all within it, by their tags. A member shares what is said of its instance."""
    yield tag, metric
    for member in metric.members:
        inherited = replace(
            member,
            time=member.time or metric.time,
            is_good=member.is_good and metric.is_good,
            is_historical=member.is_historical or metric.is_historical,
        )
        yield from _with_members(f"{tag}/{member.name}", inherited)


def _bd_seq(payload: Payload) -> int | None:
    numbers = (metric.raw for metric in payload.metrics if metric.name == "bdSeq")
    return number if isinstance(number := next(numbers, None), int) else None
