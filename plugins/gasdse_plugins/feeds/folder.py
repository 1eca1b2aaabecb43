"""A feed from the exports that appear or grow in a folder."""

import codecs
import json
import os
import re
import time
import zlib
from collections.abc import Generator, Iterator, Sequence
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from difflib import get_close_matches
from pathlib import Path
from stat import S_ISREG
from tempfile import TemporaryDirectory
from typing import Any, TypeAlias

from pydantic import PositiveFloat

from gasdse_framework.interfaces import (
    Excerpt,
    Feed,
    InputError,
    Options,
    Reading,
    Subscription,
    Unreadable,
    hookimpl,
)

_Batch: TypeAlias = Sequence[Reading | Unreadable]

_IDLE_SECONDS = 0.2
_LARGEST_BATCH, _FILES_AT_ONCE = 10_000, 50
# Hidden files, a spreadsheet's locks, and what a program writes before it renames it.
_UNFINISHED = re.compile(r"[.~].*|.*\.(tmp|part|partial|crdownload|lock)", re.IGNORECASE)
_BINARY = (b"PK\x03\x04", b"PAR1", b"\xd0\xcf\x11\xe0", b"\x1f\x8b")
_NOTHING = Excerpt((), ())


class FolderOptions(Options):
    """The options of `folder`."""

    pattern: str = "*"
    """Which files are read, as *.csv; **/*.csv looks into subfolders too."""
    interval: PositiveFloat = 1.0
    """The seconds between looks at the folder."""
    settle: PositiveFloat = 30.0
    """The seconds for which a file must rest before a last line without a line end counts as whole."""


@dataclass(frozen=True, kw_only=True)
class _Bookmark:
    """How far a file has been handed on.

    Attributes:
        modified: When the file was last written, in nanoseconds, as it was read.
        size: Its bytes then.
        is_open: Whether it must be read again at the next look, even if it does not change.
        is_cut: Whether its last line had no end, and waits.
        rows: The last row that was handed on.
        length: The bytes up to the end of that row.
        checksum: Of those bytes. It shows whether the file has only grown since.
        problem: Why the file could not be read, if it could not.
        is_reported: Whether the service has been told of that.
    """

    modified: int = 0
    size: int = 0
    is_open: bool = False
    is_cut: bool = False
    rows: int = 0
    length: int = 0
    checksum: int = 0
    problem: str = ""
    is_reported: bool = False


class Folder(Feed):
    """Watches a folder for exports that appear or grow. They are read as `estimate` reads them."""

    name = "folder"
    options: FolderOptions

    def recognises(self, url: str) -> bool:
        return bool(url) and "://" not in url and os.path.isdir(os.path.expanduser(url))  # noqa: PTH111, PTH112

    def awaits(self, url: str) -> bool:
        # A word or a relative path that names nothing is more likely a slip than a mount point.
        path = os.path.expanduser(url)  # noqa: PTH111
        return "://" not in url and Path(path).is_absolute() and not os.path.exists(path)  # noqa: PTH110

    def setup(self, subscription: Subscription) -> None:
        super().setup(subscription)
        self._folder, self._was_there = Path(subscription.url).expanduser(), False
        self._marks = {name: _Bookmark(**json.loads(mark)) for name, mark in subscription.bookmarks.items()}
        pattern = Path(self.options.pattern)
        if pattern.is_absolute() or not pattern.parts:
            raise InputError(f"folder.pattern is {self.options.pattern!r}; it must be relative, as *.csv is.")

    def listen(self) -> Generator[_Batch, None, None]:
        while True:
            files = self._files()
            if due := [name for name, status in files.items() if self._is_due(name, status)]:
                # Neither names nor times of writing tell for sure which file holds the oldest readings.
                self.catching_up = True
                yield from self._hand_on(sorted(due, key=lambda name: (files[name].st_mtime_ns, name)))
            self.catching_up = False
            # An empty folder may be a mount point whose files will come back.
            for name in list(self._marks.keys() - files.keys())[:_FILES_AT_ONCE] if files else ():
                del self._marks[name], self.subscription.bookmarks[name]
            yield ()
            deadline = time.monotonic() + self.options.interval
            while (rest := deadline - time.monotonic()) > 0:
                time.sleep(min(rest, _IDLE_SECONDS))
                yield ()

    def _files(self) -> dict[str, os.stat_result]:
        """Return the exports, by their paths within the folder."""
        if not self._folder.is_dir():
            raise FileNotFoundError("the folder is gone" if self._was_there else _absence(self._folder))
        self._was_there, files = True, {}
        # A glob would pass over a folder that may not be listed, in silence.
        os.scandir(self._folder).close()
        for path in self._folder.glob(self.options.pattern):
            with suppress(OSError):
                if not _UNFINISHED.fullmatch(path.name) and S_ISREG((status := path.stat()).st_mode):
                    files[path.relative_to(self._folder).as_posix()] = status
        return files

    def _is_due(self, name: str, status: os.stat_result) -> bool:
        mark = self._marks.get(name, _Bookmark())
        if (mark.modified, mark.size) != (status.st_mtime_ns, status.st_size):
            return True
        return mark.is_open or (mark.is_cut and self._rests(mark.modified))

    def _rests(self, modified: int) -> bool:
        return time.time() - modified / 1e9 >= self.options.settle

    def _hand_on(self, names: Sequence[str]) -> Iterator[_Batch]:
        """Yield what is new in some files, a few of them at a time."""
        excerpts: list[Excerpt] = []
        marks: dict[str, _Bookmark] = {}
        for name in names:
            yield ()
            excerpt, marks[name] = self._news(name)
            excerpts.append(excerpt)
            is_full = sum(len(each.readings) for each in excerpts) >= _LARGEST_BATCH
            if is_full or len(excerpts) == _FILES_AT_ONCE or name == names[-1]:
                yield from _batches(excerpts)
                # Only now are they stored.
                changed = {name: mark for name, mark in marks.items() if mark != self._marks.get(name)}
                self.subscription.bookmarks.update({k: json.dumps(asdict(v)) for k, v in changed.items()})
                self._marks |= changed
                excerpts, marks = [], {}

    def _news(self, name: str) -> tuple[Excerpt, _Bookmark]:
        """Return what a file holds beyond its bookmark, and the next bookmark."""
        path, old = self._folder / name, self._marks.get(name, _Bookmark())
        mark = replace(old, is_open=False, is_cut=False)
        try:
            status = path.stat()
            mark = replace(mark, modified=status.st_mtime_ns, size=status.st_size)
            content = path.read_bytes()
            whole = content if content.startswith(_BINARY) else _whole_lines(content)
            # Half a number reads as well as a whole one, so a line without its end waits.
            taken = content if self._rests(mark.modified) else whole
            mark = replace(mark, is_cut=taken != content)
            has_grown = len(whole) >= old.length and zlib.crc32(whole[: old.length]) == old.checksum
            excerpt = self._read(path.name, taken, old.rows if has_grown else 0)
        except InputError as error:
            return self._failure(name, error.problems[0], mark)
        except OSError as error:
            # Its writer may hold it locked for a while, and its permissions may yet be mended.
            if not self._rests(mark.modified):
                return _NOTHING, replace(mark, is_open=True)
            excerpt, mark = self._failure(name, f"{path.name}: it cannot be opened: {error.strerror}", mark)
            return excerpt, replace(mark, is_open=True)
        # A last line without an end is handed on again if the file grows, since it may then be longer.
        rows = max(excerpt.last_row - bool(taken[len(whole) :].strip(b"\0\x1a \t")), 0)
        return excerpt, replace(mark, rows=rows, length=len(whole), checksum=zlib.crc32(whole), problem="")

    def _read(self, name: str, content: bytes, after: int) -> Excerpt:
        """Read a copy, which cannot change between the reader's passes."""
        if not content.strip(b"\0\r\n\xef\xbb\xbf\xfe\xff"):
            return _NOTHING
        with TemporaryDirectory() as scratch:
            (copy := Path(scratch, name)).write_bytes(content)
            try:
                if self.subscription.read_rows is None:
                    return Excerpt((), self.subscription.read_table(copy))
                return self.subscription.read_rows(copy, after)
            except InputError as error:
                raise InputError(error.problems[0].replace(str(copy), name)) from None

    def _failure(self, name: str, problem: str, mark: _Bookmark) -> tuple[Excerpt, _Bookmark]:
        """Return the news of a file that cannot be read, which is told once, and its next bookmark."""
        is_known = problem == mark.problem
        if not (is_known or self._rests(mark.modified)):
            # It may have been caught in the middle of being written, which the next look will show.
            return _NOTHING, replace(mark, problem=problem, is_open=True, is_reported=False)
        news = [] if is_known and mark.is_reported else [Unreadable(name, problem)]
        return Excerpt(news, ()), replace(mark, problem=problem, is_reported=True)


def _batches(excerpts: Sequence[Excerpt]) -> Iterator[_Batch]:
    """Yield the content of some files. They may overlap in time, as when each station writes its own."""
    readings = [reading for each in excerpts for reading in each.readings]
    if all(each.is_dated for each in excerpts):
        readings.sort(key=_moment)
    items = [*(item for each in excerpts for item in each.unusable), *readings]
    for start in range(0, len(items), _LARGEST_BATCH):
        yield items[start : start + _LARGEST_BATCH]


def _whole_lines(content: bytes) -> bytes:
    """Return a text up to its last line end."""
    start = content[:4096]
    is_wide = start.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)) or 4 * start.count(0) > len(start)
    end = max(content.rfind(b"\n"), content.rfind(b"\r")) + 1
    if is_wide and end % 2:
        # In little-endian UTF-16 a zero follows, which may itself not have been written yet.
        return content[: end + 1] if len(content) > end else _whole_lines(content[: end - 1])
    return content[:end]


def _absence(folder: Path) -> str:
    """Return the words for a folder that has never been there, which may be late or mistyped."""
    missing = next(path for path in (folder, *folder.parents) if path.parent.is_dir())
    beside: list[str] = []
    with suppress(OSError):
        beside = [path.name for path in missing.parent.iterdir() if path.is_dir()]
    alike = get_close_matches(missing.name, beside, n=1)
    hint = (
        f"did you mean {missing.with_name(alike[0])}?" if alike else "if the path is mistyped, correct --feed"
    )
    return f"the folder {folder} does not exist. It is read once it has been mounted or made; {hint}"


def _moment(reading: Reading) -> float:
    when: Any = reading.time
    return float(when.timestamp() if hasattr(when, "timestamp") else when)


@hookimpl
def gasdse_plugins() -> list[type[Feed]]:
    """Offer the feed."""
    return [Folder]
