"""The name by which a store's service is known to a broker, which keeps a session under it.

The name must outlast a restart, or the messages that wait in the session are lost. But a copy of the store
must not share it, or each would take the other's messages. So the store notes three signs of its home: the
machine, the folder's path, and its files' numbers on the disk. A copy keeps at most one of them, while a
move, a restored backup or a new container changes only one.
"""

import hashlib
import logging
import secrets
import socket
import sqlite3
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from gasdse_framework.live.store import facts, files

_log = logging.getLogger("gasdse")
_MACHINE_ID = Path("/etc/machine-id")


def settle_name(sql: sqlite3.Connection, folder: Path) -> None:
    """Give the store in `folder` the fact `name`, if it has none yet or is a copy."""
    here = _home(folder)
    name, home = facts.read(sql, "name"), facts.read(sql, "home", here)
    if name is None or _is_copy(home, here):
        # MQTT promises no more than 23 characters for a client's name.
        old, name = name, f"gasdse{secrets.token_hex(8)}"
        if old:
            _log.warning(
                "%s is a copy of the store that was at %s, so it takes the client name %s. What a broker "
                "keeps for %s is left to the original.",
                *(folder, home["path"], name, old),
            )
    facts.write(sql, name=name, home=here)


def _home(folder: Path) -> dict[str, Any]:
    machine = socket.gethostname().encode() + (_MACHINE_ID.read_bytes() if _MACHINE_ID.is_file() else b"")
    return {
        # A machine's id is confidential, and stores get passed around.
        "machine": hashlib.sha256(b"gasdse" + machine).hexdigest()[:16],
        "path": str(folder.resolve()),
        "inodes": [path.stat().st_ino for path in (folder, folder / files.MARK_FILE)],
    }


def _is_copy(home: Mapping[str, Any], here: Mapping[str, Any]) -> bool:
    changed = [sign for sign in here if home[sign] != here[sign]]
    # A store that was moved aside for a copy of itself leaves the name to the one in its old place.
    is_replaced = changed == ["path"] and _holds_another(Path(home["path"]), here)
    return len(changed) > 1 or is_replaced


def _holds_another(folder: Path, here: Mapping[str, Any]) -> bool:
    try:
        return (folder / files.STORE_FILE).exists() and folder.stat().st_ino != here["inodes"][0]
    except OSError:
        return False
