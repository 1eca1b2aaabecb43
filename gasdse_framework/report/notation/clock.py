"""Shows times as the user's own clock does."""

from dataclasses import dataclass
from datetime import UTC, datetime, timedelta, tzinfo

import numpy as np
import pandas as pd

from gasdse_framework.arrays import Vector
from gasdse_framework.interfaces.sensors import Time

# Every zone changes its clocks at a whole quarter of an hour.
_QUARTER, _DAY = 900, 86_400


@dataclass(frozen=True)
class Clock:
    """Turns seconds back into times of the same kind and zone as `example`."""

    example: Time

    @property
    def dated(self) -> bool:
        """Whether the times are dates rather than plain seconds."""
        return isinstance(self.example, pd.Timestamp)

    @property
    def zone(self) -> str:
        """The name of the time zone; empty if there is none."""
        return str(self.example.tz or "") if isinstance(self.example, pd.Timestamp) else ""

    def axis(self, times: Vector) -> Vector:
        """Return chart coordinates: the milliseconds since 1970 in UTC, or the plain seconds.

        The local clock would not do, since it runs through one hour twice in autumn.
        """
        return np.round(times * 1e3) if self.dated else times

    def offsets(self, start: float, end: float) -> list[dict[str, object]]:
        """Return each offset from UTC that holds about a span: its name, its size and since when, in ms."""
        if not isinstance(self.example, pd.Timestamp) or self.example.tz is None:
            return [{"since": start * 1e3, "size": 0, "name": ""}]
        grid = np.arange(int(start - _DAY) // _QUARTER, int(end + _DAY) // _QUARTER) * _QUARTER
        local = pd.to_datetime(grid, unit="s", utc=True).tz_convert(self.example.tz)
        sizes = local.tz_localize(None).as_unit("s").to_numpy().astype(np.int64) - grid
        return [
            {"since": int(grid[at]) * 1000, "size": int(sizes[at]) * 1000, "name": local[at].tzname()}
            for at in np.flatnonzero(np.diff(sizes, prepend=np.inf)).tolist()
        ]

    def text(self, time: float, *, year: bool = False) -> str:
        """Return a time in words. The year is left out where it is that of `example`.

        A time that the clock shows twice, because it is put back, also names its offset: `02:30 CEST`.
        """
        if not isinstance(self.example, pd.Timestamp):
            return f"{time:,.3f}".rstrip("0").rstrip(".") + "\N{NO-BREAK SPACE}s"
        local = pd.Timestamp(round(time * 1e3), unit="ms", tz=self.example.tz)
        day = f"{local.day} {local.month_name()[:3]}" + f" {local.year}" * (
            year or local.year != self.example.year
        )
        hour = f"{local:%H:%M}" + f":{local:%S}" * bool(local.second)
        return f"{day} {hour}" + f" {local.tzname()}" * _comes_twice(time, local.tz)


def _comes_twice(time: float, zone: tzinfo | None) -> bool:
    """Return whether a time lies as near to a putting back of the clock as the clock is put back."""

    def offset(later: float) -> float:
        return (datetime.fromtimestamp(time + later, zone or UTC).utcoffset() or timedelta()).total_seconds()

    back = offset(-_DAY) - offset(_DAY)
    return back > 0 and offset(-back) != offset(back)
