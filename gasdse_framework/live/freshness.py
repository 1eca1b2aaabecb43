"""Puts into words how the last scan stands to the present."""

from gasdse_framework.errors import listing
from gasdse_framework.live.clock import spoken
from gasdse_framework.live.timing import Timing

LEAST_LAG = 10.0
"""The estimate keeps up while no complete scan has waited longer than a step, or than this many seconds."""


def old_age(age: float, timing: Timing, *, has_backlog: bool, missed: tuple[str, ...]) -> str | None:
    """Say that the last scan is older than the timing explains, if it is, and what is being done about it.

    Args:
        age: The seconds by which it lies behind this machine's clock.
        timing: Of the service.
        has_backlog: Whether there are readings for several scans after it.
        missed: The sensors that scans are waiting for after an outage.
    """
    if age <= timing.stale_after + timing.step + LEAST_LAG:
        return None
    if missed:
        outlook = f"scans are waiting for {listing(missed, 3)}, which reported before the outage"
    else:
        outlook = "a backlog is being worked through" if has_backlog else "no backlog is waiting"
    return f"the last scan is {spoken(age)} old, and {outlook}"


def lead_warning(age: float, timing: Timing) -> str | None:
    """Say that the last scan lies ahead of this machine's clock, if it clearly does."""
    # A reading may be two steps ahead, and its scan ends up to one step after it.
    if -age <= 3 * timing.step + LEAST_LAG:
        return None
    return (
        "The last scan lies ahead of this machine's clock, so its age cannot be told. Correct the clock that "
        "is wrong. Times without an offset are taken to be in this machine's zone, unless a new --store is "
        "given --timezone."
    )
