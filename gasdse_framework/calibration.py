"""`calibration.json`: what a run has learnt, and the alarms that stand, for the next to start from."""

import json
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeAlias

from gasdse_framework.errors import InputError

Calibration: TypeAlias = dict[str, Any]
"""The content of the file."""
CalibrationSource: TypeAlias = str | os.PathLike[str] | Mapping[str, Any]
"""The file, or its content."""

CALIBRATION_FILE = "calibration.json"
FORMAT_VERSION = 1

_PARTS = ("learnt", "demand")
_MOST_BYTES = 200_000_000


def new_calibration(
    network: str,
    time: str | None,
    estimator: str,
    learnt: Mapping[str, Any],
    demand: Mapping[str, Any],
    alarms: Sequence[Mapping[str, Any]],
) -> Calibration:
    """Return the content of the file. Its `network` and `estimator` are for people only."""
    labels = {"network": network, "time": time, "estimator": estimator}
    parts = {"learnt": dict(learnt), "demand": dict(demand), "alarms": list(alarms)}
    return {"format_version": FORMAT_VERSION, **labels, **parts}


def calibration_text(calibration: Calibration) -> str:
    """Return the file's text, with a line for each part."""
    lines = (f"  {json.dumps(name)}: {json.dumps(part)}" for name, part in calibration.items())
    return "{\n" + ",\n".join(lines) + "\n}\n"


@contextmanager
def opened(source: CalibrationSource) -> Iterator[Mapping[str, Any]]:
    """Yield a calibration whose outline is checked. An `InputError` in the block is laid to its file."""
    label = "The calibration" if isinstance(source, Mapping) else str(source)
    try:
        yield _checked(source if isinstance(source, Mapping) else _parsed(Path(source).expanduser()))
    except InputError as error:
        raise InputError(*(f"{label}: {problem}" for problem in error.problems)) from None


def _parsed(path: Path) -> object:
    try:
        if path.stat().st_size > _MOST_BYTES:
            raise InputError(f"it is larger than {_MOST_BYTES:,} bytes, which no calibration is.")
        return json.loads(path.read_bytes())
    except OSError as error:
        raise InputError(f"it cannot be read: {(error.strerror or str(error)).lower()}.") from None
    except json.JSONDecodeError as error:
        raise InputError(f"line {error.lineno}, column {error.colno} is not JSON: {error.msg}.") from None
    except (UnicodeError, RecursionError):
        raise InputError(f"it is not JSON in UTF-8. Give the {CALIBRATION_FILE} of an earlier run.") from None


def _checked(content: object) -> Mapping[str, Any]:
    if not isinstance(content, Mapping) or "format_version" not in content:
        raise InputError(f"it has no format_version. Give the {CALIBRATION_FILE} of an earlier run.")
    if (version := content["format_version"]) != FORMAT_VERSION:
        raise InputError(
            f"its format is {version!r:.20}, but this gasdse reads {FORMAT_VERSION}. Upgrade gasdse."
        )
    if wrong := [part for part in _PARTS if not isinstance(content.get(part), Mapping)]:
        raise InputError(f"it has no object {wrong[0]!r}. Give the {CALIBRATION_FILE} of an earlier run.")
    return content
