"""Turns a store of format 1 into one of format 2.

The new store is written beside the old one, which stays whole until a single rename replaces it. So a kill or
a full disk at any point leaves one or the other, and the next start begins again.
"""

import logging
import sqlite3
from contextlib import closing
from pathlib import Path
from time import monotonic, sleep

from gasdse_framework.live.clock import EARLIEST, LATEST
from gasdse_framework.live.store import files, format1, format2

DRAFT = "store.sqlite.migrating"

_log = logging.getLogger("gasdse")
_PROGRESS_SECONDS, _RETRY_SECONDS = 10.0, 0.2


def migrate(path: Path) -> None:
    """Replace the store at `path`, whose lock the caller holds. No number in it changes."""
    draft = path.with_name(DRAFT)
    _log.info("Bringing %s from format %d to format %d.", path, format1.VERSION, format2.VERSION)
    try:
        with files.explained(path), closing(sqlite3.connect(path, isolation_level=None)) as old:
            with files.drafting(draft) as new:
                _copy(old, new, path)
            _leave_log(old, path)
        files.install(draft)
    except OSError as error:
        raise files.StoreError(
            f"{path} cannot be brought to format {format2.VERSION}: {error.__cause__ or error}. It is whole, "
            f"and still of format {format1.VERSION}. If the disk is full, make room for a second copy of it "
            f"(up to {path.stat().st_size / 1e6:,.1f} MB), and start again."
        ) from error
    finally:
        draft.unlink(missing_ok=True)


def _copy(old: sqlite3.Connection, new: sqlite3.Connection, path: Path) -> None:
    new.execute("ATTACH ? AS old", [str(path)])
    new.execute("BEGIN")
    new.execute("INSERT INTO facts SELECT * FROM old.facts")
    new.execute("INSERT INTO events SELECT * FROM old.events")
    new.execute("INSERT INTO readings SELECT *, 0 FROM old.readings")
    format2.set_register(new, *format1.register(old))
    new.executemany(
        "UPDATE sensors SET latest = ? WHERE id = ?", old.execute("SELECT latest, id FROM sensors")
    )
    format2.set_forecast(new, format1.forecast(old), exact=True)
    for time, content in old.execute("SELECT time, content FROM checkpoints"):
        format2.add_checkpoint(new, time, format1.checkpoint(content))
    (total,), told = old.execute("SELECT count(*) FROM scans").fetchone(), monotonic()
    for count, record in enumerate(format1.scans(old, EARLIEST, LATEST), 1):
        format2.add_scan(new, record, exact=True)
        if monotonic() - told > _PROGRESS_SECONDS:
            _log.info("%d of its %d scans are done.", count, total)
            told = monotonic()
    new.execute("COMMIT")
    new.execute("DETACH old")


def _leave_log(old: sqlite3.Connection, path: Path) -> None:
    """Fold the old store's write-ahead log into it, or SQLite would apply that log to the new store."""
    is_told = False
    while True:
        try:
            old.execute("PRAGMA journal_mode = MEMORY")
        except sqlite3.OperationalError as error:
            if files.error_code(error) != sqlite3.SQLITE_BUSY:
                raise
        else:
            return
        if not is_told:
            _log.warning("Waiting for another program, such as an export, to close %s.", path)
        is_told = True
        sleep(_RETRY_SECONDS)
