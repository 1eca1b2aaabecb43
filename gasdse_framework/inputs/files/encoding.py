"""Finds out how a text file is encoded."""

import codecs
import re
from collections.abc import Iterable, Iterator
from pathlib import Path

from gasdse_framework.errors import InputError

# UTF-32's marks come first because one of them begins with UTF-16's.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257", "cp874")
_CODE_PAGES_TOO = ("cp932", "gb18030", "cp949", "cp950", "cp850", "mac_roman")
_SAMPLE_BYTES = 1 << 16


def find_encoding(
    path: Path, given: str | None, expected: Iterable[str], *, lenient: bool = False
) -> tuple[str, bool]:
    """Return the file's encoding, and whether that is a guess.

    Args:
        path: The file.
        given: The user's choice, which only a byte-order mark overrules.
        expected: Names that the file may hold. A code page in which they appear is the right one.
        lenient: Whether bytes that do not fit are left to spoil their own rows, and not the file.
    """
    with path.open("rb") as file:
        start = file.read(4096)
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding, False
    if given:
        return given, False
    even, odd = start[::2].count(0), start[1::2].count(0)
    if max(even, odd) > len(start) / 4 > 8 * min(even, odd):
        return ("utf-16-be" if even > odd else "utf-16-le"), False
    # A logger that loses power leaves zeros at the end, which do no harm.
    if b"\0" in start.rstrip(b"\0") and not lenient:
        raise InputError(
            f"{path}: it holds NUL bytes, so it is not text. Give a CSV, TSV, xlsx or Parquet file."
        )
    if _is_utf8(path):
        return "utf-8", False
    return _code_page(path, [name for name in (*expected, "m³") if not name.isascii()], lenient), True


def chunks(path: Path) -> Iterator[bytes]:
    """Yield a file's bytes, a piece at a time."""
    with path.open("rb") as file:
        while chunk := file.read(1 << 18):
            yield chunk


def _is_utf8(path: Path) -> bool:
    try:
        for _ in codecs.iterdecode(chunks(path), "utf-8"):
            pass
    except UnicodeDecodeError:
        return False
    return True


def _first_row_not_utf8(path: Path) -> int:
    with path.open(encoding="utf-8", errors="replace") as file:
        return next((row for row, line in enumerate(file, start=1) if "\ufffd" in line), 1)


def _code_page(path: Path, expected: list[str], lenient: bool) -> str:
    sample = b""
    with path.open(encoding="latin-1") as file:
        while len(sample) < _SAMPLE_BYTES and (line := file.readline(16 * _SAMPLE_BYTES)):
            sample += b"" if line.isascii() else line.encode("latin-1")
    as_utf8 = sample.decode("utf-8", "replace")
    if any(name in as_utf8 for name in expected[:2000]):
        if lenient:
            return "utf-8"
        raise InputError(
            f"{path}, row {_first_row_not_utf8(path)}: this row is not UTF-8, though others are. Correct it, "
            "or save the file again in one encoding."
        )
    texts = {}
    for page in (*_CODE_PAGES, *_CODE_PAGES_TOO):
        try:
            texts[page] = sample.decode(page)
        except UnicodeDecodeError:
            continue
    found = {page: sum(name in text for name in expected[:2000]) for page, text in texts.items()}
    best = [page for page in texts if found[page] == max(found.values())]
    # Statistics mistake short Western text for something exotic; accents in Western words stand alone.
    if len(best) == 1 or (best[0] == "cp1252" and not re.search(rb"[\x80-\xff]{3}", sample)):
        return best[0]
    from charset_normalizer import from_bytes

    match = from_bytes(sample, cp_isolation=best).best()
    return match.encoding if match else best[0]
