"""Numbers, spans of time and lists, as a person would write them."""

import math
from collections.abc import Sequence

from gasdse_framework.interfaces import Alarm, EventKind, Status

BAND = 1.96
"""The deviations in half of a 95 % band."""


def title(kind: str) -> str:
    """Return the heading for a verdict or a kind of event."""
    if known := EventKind.named(kind):
        return known.heading
    return "Trusted" if kind == Status.OK else kind.replace("_", " ").capitalize()


def position(valve: Alarm) -> str:
    """Return how a valve was found."""
    return "open" if valve.value else "closed"


def number(value: float, digits: int = 3, *, like: float | None = None) -> str:
    """Return `value` with the decimals that show so many digits of `like`, by default of itself."""
    if not math.isfinite(value):
        return "–"
    if abs(value) >= 1e12:
        return f"{value:.3g}".replace("-", "−")
    size = abs(like if like and math.isfinite(like) else value)
    decimals = min(max(digits - 1 - math.floor(math.log10(size)), 0), 9) if size else 0
    return f"{value:z,.{decimals}f}".replace("-", "−")


def count(amount: int, noun: str, plural: str = "") -> str:
    """Return `1 sensor` or `1,200 sensors`."""
    return f"{amount:,} {noun if amount == 1 else plural or noun + 's'}"


def span(duration: float) -> str:
    """Return a duration in seconds in its two largest units."""
    if duration < 120:
        return f"{duration:.3g} s"
    hours, minutes = divmod(round(duration / 60), 60)
    parts = [(hours // 24, "days"), (hours % 24, "h")] if hours >= 48 else [(hours, "h"), (minutes, "min")]
    return " ".join(f"{amount} {unit}" for amount, unit in parts if amount)


def some(names: Sequence[str], shown: int = 5) -> str:
    """Return the first few names, and how many more there are."""
    if len(names) > shown + 1:
        return f"{', '.join(names[:shown])} and {len(names) - shown:,} more"
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))
