"""How a service is timed."""

from dataclasses import dataclass
from datetime import timedelta

from gasdse_framework.errors import InputError
from gasdse_framework.inputs import parse_duration
from gasdse_framework.live.clock import SECOND

DEFAULT_KEEP = "30d"
# Gateways try again ever more slowly, and common clients stop slowing at two minutes.
DEFAULT_OUTAGE_WAIT = "2min"

_USUAL_WAIT = 5.0


@dataclass(frozen=True, kw_only=True)
class Timing:
    """All in seconds.

    Attributes:
        step: Between scans.
        wait: For which a scan stays open after its end and its latest reading, for those that straggle.
        stale_after: Of silence, after which the feed counts as lost.
        keep: Before the last scan, for which readings and results are kept.
        outage_wait: For which, after an outage or a restart, scans wait for the sensors that reported before.
    """

    step: float
    wait: float
    stale_after: float
    keep: float
    outage_wait: float = parse_duration(DEFAULT_OUTAGE_WAIT)

    @classmethod
    def parse(
        cls,
        step: str | float | timedelta | None,
        wait: str | None = None,
        stale_after: str | None = None,
        keep: str = DEFAULT_KEEP,
        outage_wait: str = DEFAULT_OUTAGE_WAIT,
    ) -> "Timing":
        """Return the timing that the options of `gasdse serve` give."""
        if step is None:
            raise InputError("A service needs the time between its scans, as in --step 1min.")
        stride = _duration("--step", step)
        patience = min(stride, _USUAL_WAIT) if wait is None else _duration("--wait", wait)
        silence = 2 * stride + patience if stale_after is None else _duration("--stale-after", stale_after)
        return cls(
            step=stride,
            wait=patience,
            stale_after=silence,
            keep=_duration("--keep", keep),
            outage_wait=_duration("--outage-wait", outage_wait),
        )

    @property
    def stride(self) -> int:
        """The step in microseconds."""
        return round(self.step * SECOND)


def _duration(option: str, written: str | float | timedelta) -> float:
    try:
        return parse_duration(written)
    except InputError as error:
        raise InputError(f"{option}: {error}") from None
