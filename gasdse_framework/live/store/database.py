"""The SQLite file: its lock, its connections and its transactions."""

import sqlite3
import threading
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

from gasdse_framework.errors import InputError
from gasdse_framework.live.store import files, format1, migration

_BUSY_SECONDS = 30.0
_WAL_BYTES = 16_000_000


class Database:
    """One writer, under a lock that the system lifts if the process dies, and any number of readers.

    The writer makes the store if there is none, and brings an older one to the present format.
    """

    def __init__(self, folder: Path, *, write: bool) -> None:
        self.folder, self._path = folder, folder / files.STORE_FILE
        self._turn, self._resources = threading.RLock(), ExitStack()
        self._writing_thread: int | None = None
        with ExitStack() as undo:
            undo.push(self._resources)
            if write:
                self._open_to_write()
            else:
                self._open_to_read()
            undo.pop_all()

    def close(self) -> None:
        """Close the file, and lift the lock."""
        with self._turn:
            self._resources.close()

    @contextmanager
    def writing(self) -> Iterator[sqlite3.Connection]:
        """Yield a transaction, which is on the disk when the outermost block has ended."""
        with self._turn, files.explained(self._path):
            if self._writer.in_transaction:
                yield self._writer
                return
            self._writing_thread = threading.get_ident()
            try:
                with self._writer:
                    self._writer.execute("BEGIN IMMEDIATE")
                    yield self._writer
            finally:
                self._writing_thread = None

    def change(self, statement: str, values: Sequence[object]) -> int:
        """Write with one statement, and return how many rows that has changed."""
        # Entering `writing` again would cost each reading of a batch more than its statement does.
        if self._writing_thread == threading.get_ident():
            return self._writer.execute(statement, values).rowcount
        with self.writing() as sql:
            return sql.execute(statement, values).rowcount

    @contextmanager
    def reading(self) -> Iterator[sqlite3.Connection]:
        """Yield a connection of its own, which sees the store as it is now and holds up no writer.

        A thread that is in a transaction gets that instead, and so sees what it has written.
        """
        if self._writing_thread == threading.get_ident():
            yield self._writer
            return
        with files.explained(self._path), closing(self._reader()) as sql:
            yield sql

    def shrink(self) -> None:
        """Fold the write-ahead log into the file, which only then gives up the pages that were freed."""
        with self._turn, files.explained(self._path):
            if not self._writer.in_transaction:
                # It must not wait for a reader, which may be an export that takes minutes.
                self._writer.executescript(
                    "PRAGMA busy_timeout = 0; PRAGMA wal_checkpoint(TRUNCATE);"
                    f"PRAGMA busy_timeout = {_BUSY_SECONDS * 1000:.0f}"
                )

    def _open_to_read(self) -> None:
        files.refuse_remains(self.folder)
        if not self._path.is_file():
            raise InputError(
                f"{self.folder} is no store: it has no {files.STORE_FILE}. Give the --store of gasdse serve."
            )
        self._version()

    def _open_to_write(self) -> None:
        from filelock import FileLock, Timeout

        draft = self.folder / files.FIRST_DRAFT
        try:
            self.folder.mkdir(parents=True, exist_ok=True)
            files.refuse_remains(self.folder)
            if not self._path.exists():
                draft.touch()
            lock = FileLock(self.folder / files.LOCK_FILE, timeout=0, thread_local=False)
            self._resources.enter_context(lock)
        except Timeout:
            raise InputError(
                f"{self.folder}: another service is running on this store. Stop it, or give another --store."
            ) from None
        except OSError as error:
            cause = "a file is in the way" if isinstance(error, FileExistsError) else error.strerror
            raise InputError(f"{self.folder}: the store cannot go here: {cause}.") from None
        if not self._path.exists():
            with files.explained(self._path), files.drafting(draft):
                pass
            files.install(draft)
        elif self._version() == format1.VERSION:
            migration.migrate(self._path)
        files.mark(self.folder)
        with files.explained(self._path):
            writer = sqlite3.connect(self._path, _BUSY_SECONDS, isolation_level=None, check_same_thread=False)
            self._writer = self._resources.enter_context(closing(writer))
            # FULL, since a reading is acknowledged once it is committed, and must then outlast a power cut.
            writer.executescript("PRAGMA journal_mode = WAL; PRAGMA synchronous = FULL")
            # Some builds of SQLite overwrite all that is deleted, which would double the cost of pruning.
            writer.executescript(f"PRAGMA journal_size_limit = {_WAL_BYTES}; PRAGMA secure_delete = OFF")

    def _version(self) -> int:
        with self.reading() as sql:
            return files.version(sql, self._path)

    def _reader(self) -> sqlite3.Connection:
        try:
            return self._connected("mode=ro")
        except sqlite3.OperationalError as error:
            if files.error_code(error) not in (sqlite3.SQLITE_CANTOPEN, sqlite3.SQLITE_READONLY):
                raise
        # A reader shares an index of the write-ahead log with the writer. In a read-only folder it cannot
        # make one. But if there is none, no service is running, and the reader needs no locks.
        if not self._path.with_name(f"{files.STORE_FILE}-wal").exists():
            return self._connected("immutable=1")
        return self._connected("mode=ro&vfs=unix-none", "PRAGMA locking_mode = EXCLUSIVE")

    def _connected(self, parameters: str, *settings: str) -> sqlite3.Connection:
        uri = f"{self._path.absolute().as_uri()}?{parameters}"
        with ExitStack() as undo:
            sql = undo.enter_context(closing(sqlite3.connect(uri, _BUSY_SECONDS, uri=True)))
            # SQLite opens the files, and fixes what a transaction sees, only at the first read.
            for statement in (*settings, "BEGIN", "PRAGMA user_version"):
                sql.execute(statement).fetchall()
            undo.pop_all()
        return sql
