"""Arrays and JSON as compressed bytes. Nothing is pickled.

Packed JSON is UTF-8 text, compressed by zlib. Packed arrays are a zlib stream too. In it each array has a
header of its item size (one byte) and its length (four bytes), followed by its little-endian floats,
shuffled: all their first bytes, then all their second bytes, and so on. Neighbouring numbers mostly share
their sign and exponent, and the shuffle puts those where zlib finds them, as HDF5's filter of that name does.
"""

import json
import struct
import zlib
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gasdse_framework.arrays import Vector

_HEADER = struct.Struct("<BI")
# As many as the CSV files give of a deviation.
_SHOWN_DIGITS = 5


def to_json(value: object) -> str:
    """Return compact JSON, in which arrays are lists."""
    return json.dumps(value, separators=(",", ":"), default=lambda array: array.tolist())


def pack_json(value: object) -> bytes:
    """Return a value as packed JSON."""
    return zlib.compress(to_json(value).encode())


def unpack_json(packed: bytes) -> Any:
    """Return what `pack_json` was given."""
    return json.loads(zlib.decompress(packed))


def pack_arrays(*arrays: NDArray[np.floating]) -> bytes:
    """Return arrays of floats, each in its own precision and without its shape."""
    parts = []
    for array in arrays:
        octets = np.ascontiguousarray(array, f"<f{array.itemsize}").reshape(-1).view(np.uint8)
        parts += [_HEADER.pack(array.itemsize, array.size), octets.reshape(-1, array.itemsize).T.tobytes()]
    return zlib.compress(b"".join(parts))


def unpack_arrays(packed: bytes) -> list[Vector]:
    """Return what `pack_arrays` was given, flat and in double precision."""
    content, start, arrays = zlib.decompress(packed), 0, []
    while start < len(content):
        width, size = _HEADER.unpack_from(content, start)
        octets = np.frombuffer(content, np.uint8, width * size, start + _HEADER.size).reshape(width, size)
        arrays.append(np.frombuffer(octets.T.tobytes(), f"<f{width}").astype(float))
        start += _HEADER.size + width * size
    return arrays


def shortened(deviations: Vector) -> NDArray[np.floating]:
    """Return deviations in single precision, if that changes none of the digits that the files show."""
    with np.errstate(all="ignore"):
        last_digit = 10.0 ** (np.floor(np.log10(deviations)) + 1 - _SHOWN_DIGITS)

        def shows(single: NDArray[np.float32]) -> NDArray[np.bool_]:
            differs = np.rint(single / last_digit) != np.rint(deviations / last_digit)
            return np.asarray(differs & np.isfinite(deviations) & (deviations > 0))

        nearest = deviations.astype(np.float32)
        # If the last digit turns between a number and its nearest single, it does not on the other side.
        other = np.nextafter(nearest, np.where(nearest > deviations, -np.inf, np.inf).astype(np.float32))
        single = np.where(shows(nearest), other, nearest)
        return deviations if shows(single).any() else single
