"""Drops what is old, and gives its space back to the disk."""

import sqlite3
from time import monotonic

from gasdse_framework.live.clock import EARLIEST, Instant
from gasdse_framework.live.store.database import Database

# The work goes in slices, so that the feed never waits long for its turn to write.
_READINGS_AT_ONCE, _SCANS_AT_ONCE, _PAGES_AT_ONCE = 200_000, 100, 2500
# After --keep was shortened there is much to drop. What does not fit into this time waits for the next call.
_MOST_SECONDS = 2.0
# So many free pages stay in the file, since the next scans will fill them.
_SPARE_PAGES = 256


def prune(database: Database, before: Instant, spared: int) -> None:
    """Drop what is older than an instant, apart from the last `spared` scans and their events."""
    deadline, is_done = monotonic() + _MOST_SECONDS, False
    while not is_done and monotonic() < deadline:
        with database.writing() as sql:
            nth = "SELECT time FROM scans ORDER BY time DESC LIMIT 1 OFFSET ?"
            (oldest,) = sql.execute(nth, [spared]).fetchone() or (EARLIEST,)
            sql.execute("DELETE FROM events WHERE time < ?", [min(before, oldest)])
            are_gone = [
                _drop(sql, "readings", before, _READINGS_AT_ONCE),
                _drop(sql, "scans", min(before, oldest), _SCANS_AT_ONCE),
            ]
            excess = sql.execute("PRAGMA freelist_count").fetchone()[0] - _SPARE_PAGES
            # Python steps this statement only once, and each step gives up one page.
            for _ in range(min(excess, _PAGES_AT_ONCE)):
                sql.execute("PRAGMA incremental_vacuum(1)").fetchall()
        if excess > 0:
            database.shrink()
        is_done = all(are_gone) and excess <= _PAGES_AT_ONCE


def _drop(sql: sqlite3.Connection, table: str, before: Instant, most: int) -> bool:
    """Drop about `most` of the oldest rows before an instant, and say whether those were all."""
    nth = f"SELECT time FROM {table} WHERE time < ? ORDER BY time LIMIT 1 OFFSET ?"
    found = sql.execute(nth, (before, most)).fetchone()
    sql.execute(f"DELETE FROM {table} WHERE time <= ?", found or [before - 1])
    return found is None
