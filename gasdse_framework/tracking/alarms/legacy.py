"""The alarms that an earlier run left standing, as its calibration holds them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any, Self

import pydantic

from gasdse_framework.errors import InputError
from gasdse_framework.inputs import parse_time
from gasdse_framework.interfaces import Alarm, EventKind, FoundLeak, Time, seconds
from gasdse_framework.network import Network

# The year 9999, beyond which no time can be written.
_LATEST = 2.5e11


class _Part(pydantic.BaseModel):
    model_config = pydantic.ConfigDict(allow_inf_nan=False)

    alarms: list[Alarm] = []


@dataclass(frozen=True)
class Legacy:
    """The `alarms` that stood after the scan at `time`."""

    time: Time | None = None
    alarms: Sequence[Alarm] = ()

    @classmethod
    def of(cls, calibration: Mapping[str, Any]) -> Self:
        """Check and return those of a calibration. One from before there were any has none."""
        try:
            alarms = _Part.model_validate(calibration).alarms
        except pydantic.ValidationError as error:
            problems = (f"{'.'.join(map(str, each['loc']))}: {each['msg']}." for each in error.errors())
            raise InputError(*problems) from None
        if wrong := [each.start for each in alarms if abs(each.start) > _LATEST]:
            raise InputError(f"alarms: a start of {wrong[0]:g} is no time in seconds.")
        try:
            return cls(parse_time(calibration.get("time")), [each for each in alarms if each.end is None])
        except InputError as error:
            if alarms:
                raise InputError(f"it has alarms, but no time at which they stood: {error}") from None
            return cls()

    def elapsed(self, first: Time) -> float | None:
        """Return the seconds up to a run's `first` scan, if that comes later on the same kind of clock."""
        if self.time is None or isinstance(first, datetime) != isinstance(self.time, datetime):
            return None
        return gap if (gap := seconds(first) - seconds(self.time)) > 0 else None

    def at(self, first: Time, network: Network) -> list[Alarm]:
        """Return those that stand at a run's `first` scan, on its network.

        A run over the same readings again must not know of what began after its first scan. A leak is taken
        to have gone on at its rate since the earlier run.
        """
        if self.time is None:
            return []
        now, gap = seconds(first), seconds(first) - seconds(self.time)
        alarms = self.alarms
        if isinstance(first, datetime) != isinstance(self.time, datetime):
            # Plain seconds and dates cannot be compared, so all that is known is that they came before.
            alarms, gap = [replace(each, start=now - 1) for each in alarms], 0.0
        return [
            _aged(each, now, gap, network) for each in alarms if each.start <= now and _is_on(each, network)
        ]


def _is_on(alarm: Alarm, network: Network) -> bool:
    kind = EventKind.named(alarm.kind)
    return not (kind and kind.subject == "branch") or alarm.element in network.branch_names


def _aged(alarm: Alarm, now: float, gap: float, network: Network) -> Alarm:
    is_leak = alarm.kind == EventKind.LEAK or "lost_kg" in alarm.figures
    if not is_leak or (leak := FoundLeak.of(alarm, network)) is None:
        return alarm
    uncounted = gap if "lost_kg" in alarm.figures else now - alarm.start
    lost = {
        "lost_kg": max(leak.lost + uncounted * leak.rate, 0.0),
        "lost_std_kg": leak.lost_std + abs(uncounted) * leak.rate_std,
    }
    return replace(alarm, figures={**alarm.figures, **lost})
