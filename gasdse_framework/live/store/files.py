"""The files in a store's folder: which there are, how a new one comes to be, and what their faults mean."""

import os
import sqlite3
import zlib
from collections.abc import Iterator
from contextlib import closing, contextmanager
from importlib.resources import files
from pathlib import Path

from gasdse_framework.errors import GasdseError, InputError, listing
from gasdse_framework.live.store import format1, format2

STORE_FILE, LOCK_FILE = "store.sqlite", "service.lock"
MARK_FILE = "store.txt"
"""Shows that a store was made in the folder, even after the store itself has gone."""
FIRST_DRAFT = "store.sqlite.new"
"""A new store until it is whole. It is there before any other file, and so shows that nothing was lost."""

_APPLICATION_ID = int.from_bytes(b"gasd")
_MARK = f"This folder is a store of gasdse serve. Its data are in {STORE_FILE}.\n"


class StoreError(GasdseError, OSError):
    """The store cannot be written or read."""


def refuse_remains(folder: Path) -> None:
    """Refuse a folder whose store has been emptied or removed, where starting anew would hide the loss."""
    path, remedy = folder / STORE_FILE, "Put a backup in its place, or give a new --store to start afresh."
    if path.is_file() and path.stat().st_size == 0:
        raise InputError(f"{path} has 0 bytes, so what the store held is gone. {remedy}")
    if not (path.exists() or (folder / FIRST_DRAFT).exists()):
        names = MARK_FILE, LOCK_FILE, f"{STORE_FILE}-wal", f"{STORE_FILE}-shm"
        if remains := [name for name in names if (folder / name).exists()]:
            raise InputError(
                f"{path} is missing, but a store was there: the folder holds {listing(remains)}. {remedy}"
            )


def mark(folder: Path) -> None:
    """Leave the sign that the folder holds a store."""
    (folder / FIRST_DRAFT).unlink(missing_ok=True)
    if not (folder / MARK_FILE).exists():
        (folder / MARK_FILE).write_text(_MARK, "utf-8")


@contextmanager
def drafting(draft: Path) -> Iterator[sqlite3.Connection]:
    """Yield an empty store, which is whole and on the disk when the block has ended.

    It needs no journal, since a draft that was not finished is never read.
    """
    draft.write_bytes(b"")
    with closing(sqlite3.connect(draft, isolation_level=None)) as sql:
        # The first of these can only be chosen before there is a table.
        sql.executescript("PRAGMA auto_vacuum = INCREMENTAL; PRAGMA main.journal_mode = OFF")
        sql.executescript(
            f"PRAGMA application_id = {_APPLICATION_ID}; PRAGMA user_version = {format2.VERSION}"
        )
        sql.executescript(f"BEGIN; {(files(__package__) / 'schema.sql').read_text('utf-8')} COMMIT")
        yield sql
        sql.execute("PRAGMA journal_mode = WAL")
    _flush(draft)


def install(draft: Path) -> None:
    """Make a finished draft the store, in one step that a kill cannot divide."""
    draft.replace(draft.with_name(STORE_FILE))
    if os.name == "posix":
        _flush(draft.parent)


def version(sql: sqlite3.Connection, path: Path) -> int:
    """Return the format of the store at `path`, or refuse a file that is not in one of ours."""
    if sql.execute("PRAGMA application_id").fetchone() != (_APPLICATION_ID,):
        raise InputError(f"{path} is not a store of gasdse. Give another folder.")
    (found,) = sql.execute("PRAGMA user_version").fetchone()
    if found not in (format1.VERSION, format2.VERSION):
        raise InputError(
            f"{path} has format {found}, but this gasdse reads only formats {format1.VERSION} and "
            f"{format2.VERSION}. Use the later gasdse that wrote it, or give another store."
        )
    return int(found)


@contextmanager
def explained(path: Path) -> Iterator[None]:
    """Turn the errors of using the store at `path` into plain words."""
    try:
        yield
    except (sqlite3.DatabaseError, zlib.error) as error:
        code = error_code(error)
        if isinstance(error, zlib.error) or code in (sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_CORRUPT):
            raise InputError(f"{path} is damaged, or is not a store: {error}.") from error
        # A quota or a limit on the size of files shows as an error of input and output.
        if code in (sqlite3.SQLITE_FULL, sqlite3.SQLITE_IOERR):
            raise StoreError(
                f"{path} cannot be written: the disk is full or failing ({error}). What it holds is safe. "
                "Make room, and start again. A shorter --keep then makes the store smaller."
            ) from error
        raise StoreError(f"{path} cannot be used: {error}.") from error


def error_code(error: Exception) -> int:
    """Return the primary result code of an error of SQLite; 0 for any other."""
    return int(getattr(error, "sqlite_errorcode", 0)) & 0xFF


def _flush(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY if path.is_dir() else os.O_RDWR)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
