"""Chooses the feed for a URL, and prepares it."""

import hashlib
import logging
import re
from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache, partial
from pathlib import Path

import numpy as np

from gasdse_framework.errors import InputError, listing
from gasdse_framework.inputs import Format, read_readings
from gasdse_framework.inputs.exports import ExportReader
from gasdse_framework.interfaces import Excerpt, Feed, Reading, Sensor, Subscription
from gasdse_framework.live.store import Store
from gasdse_framework.registry import Settings, installed

_log = logging.getLogger("gasdse")
_WITH_PASSWORD = re.compile(
    r"[^/]*//[^/@]*:.*@.*|.*[?&](password|passwd|pwd|token)=.*", re.IGNORECASE | re.DOTALL
)


def choose_feed(url: str, settings: Settings | None) -> Feed:
    """Return the feed that recognises `url`, with its options."""
    if _WITH_PASSWORD.fullmatch(url):
        raise InputError(
            "--feed holds a password, which every user of this machine can read there. Put it in the "
            "environment as GASDSE_FEED_PASSWORD, or in a file named by --set FEED.password_file=PATH."
        )
    registry = installed()
    feeds = []
    for name in registry.names(Feed):
        if (feed := registry.create(Feed, name, settings)).recognises(url):
            return feed
        feeds.append(feed)
    if awaiting := [feed for feed in feeds if feed.awaits(url)]:
        return awaiting[0]
    raise InputError(
        f"--feed {url} is no folder, and no URL that a feed knows. Write mqtt://host:port/gas/# or "
        "opc.tcp://host:port, or give the absolute path of a folder that is still to be mounted. The feeds "
        f"installed are {listing(registry.names(Feed))}."
    )


def subscription(url: str, sensors: Sequence[Sensor], step: float, name: str, format: Format) -> Subscription:
    """Return what a feed is asked for."""
    # The service gathers readings into scans itself, since one step may span several files.
    format = replace(format, step=None)
    return Subscription(
        url=url,
        tags=tuple(sensor.tag or sensor.name for sensor in sensors),
        step=step,
        name=name,
        read_table=partial(_read_table, sensors, format),
        read_rows=partial(_read_rows, ExportReader(sensors, format)),
    )


def lasting_subscription(
    url: str, sensors: Sequence[Sensor], step: float, format: Format, store: Store
) -> Subscription:
    """Return what a feed is asked for by the service of a store, under whose name and zone it then works."""
    scope = fingerprint(sensors, url, replace(format, step=None))
    # A fixed offset that the first reading gave says nothing of the files that state none.
    zone = format.timezone or (store.clock.zone if store.clock and "/" in (store.clock.zone or "") else None)
    asked = subscription(url, sensors, step, store.fact("name"), replace(format, timezone=zone))
    return replace(asked, bookmarks=store.bookmarks(scope))


def fingerprint(sensors: Sequence[Sensor], *more: object) -> str:
    """Return a short text that changes with what the sensors' readings mean, and with anything `more`."""
    meanings = [(each.name, each.tag, each.quantity, each.element, each.unit) for each in sensors]
    return hashlib.sha256(ascii((meanings, more)).encode()).hexdigest()[:16]


def _read_rows(reader: ExportReader, path: Path, after: int) -> Excerpt:
    try:
        return reader.read(path, after)
    except InputError:
        raise
    except Exception as error:  # One strange file must not keep the feed from all the others.
        _log.debug("An export could not be read.", exc_info=True)
        raise InputError(f"{path}: it cannot be read: {type(error).__name__}: {error}") from error


def _read_table(sensors: Sequence[Sensor], format: Format, path: Path) -> list[Reading]:
    # Without their scales, so that the values come in the sensors' own units, digit for digit.
    unscaled = [s if s.quantity == "open" else replace(s, scale=1.0, offset=0.0) for s in sensors]
    table = read_readings(path, unscaled, format)
    for note in table.notes:
        if "no sensor" in note:
            _mention(note.replace(f"{path}: ", ""))
    values = (table.values - [s.offset for s in unscaled]) / [s.scale for s in unscaled]
    given = np.isfinite(values) | table.flags
    cells = zip(np.argwhere(given).tolist(), values[given].tolist(), table.flags[given].tolist(), strict=True)
    return [Reading(sensors[column].name, table.times[row], v, not bad) for (row, column), v, bad in cells]


@lru_cache(maxsize=100)
def _mention(note: str) -> None:
    """Log a note once, though every export gives rise to it."""
    _log.warning("In an export: %s", note)
