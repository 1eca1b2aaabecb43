"""Tells the files that an earlier run wrote from the user's own, by the checksums in `run.json`."""

import hashlib
import json
from collections.abc import Iterable
from pathlib import Path

from gasdse_framework.outputs.record import RUN_FILE, write_record


class EarlierRun:
    """What the `run.json` in a folder says was written there. Without one, nothing was."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        listed = _read(folder).get("files")
        self._checksums = listed if isinstance(listed, dict) else {}

    def wrote(self, name: str) -> bool:
        """Say whether the file `name` is still as that run left it."""
        path = self._folder / name
        if name not in self._checksums or path.is_symlink() or not path.is_file():
            return False
        return bool(_checksum(path) == self._checksums[name])

    def leftovers(self, replaced: Iterable[str]) -> list[str]:
        """Return its unchanged files, apart from those that are about to be `replaced`."""
        # Going by the folder's own listing, a record cannot point at anything outside it.
        present = {path.name for path in self._folder.iterdir()}
        return sorted(filter(self.wrote, present.difference(replaced)))


def claim(folder: Path, files: Iterable[Path]) -> None:
    """Enter `files` in the `run.json` of `folder`, so that the next run knows them."""
    if record := _read(folder):
        checksums = {path.name: _checksum(path) for path in files if path.name != RUN_FILE}
        write_record(folder, record | {"files": dict(sorted(checksums.items()))})


def _read(folder: Path) -> dict[str, object]:
    try:
        record = json.loads((folder / RUN_FILE).read_bytes())
    except (OSError, ValueError, RecursionError):
        return {}
    return record if isinstance(record, dict) else {}


def _checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
