"""A feed's notes of how far it has come."""

import json
from collections.abc import Iterator, MutableMapping
from typing import Any

from gasdse_framework.live.store import facts
from gasdse_framework.live.store.database import Database

_PREFIX = "bookmark "


class Bookmarks(MutableMapping[str, str]):
    """Texts by name, each a fact of its own, so that a change to one of thousands is a small write."""

    def __init__(self, database: Database, scope: str) -> None:
        """Those that were set under another `scope` are dropped."""
        self._database = database
        with database.writing() as sql:
            if facts.read(sql, "bookmarks_scope") != scope:
                sql.execute("DELETE FROM facts WHERE name GLOB ?", [f"{_PREFIX}*"])
                facts.write(sql, bookmarks_scope=scope)
            rows = sql.execute("SELECT name, value FROM facts WHERE name GLOB ?", [f"{_PREFIX}*"])
            self._texts: dict[str, str] = {
                json.loads(k.removeprefix(_PREFIX)): json.loads(v) for k, v in rows
            }

    def __getitem__(self, name: str) -> str:
        return self._texts[name]

    def __setitem__(self, name: str, text: str) -> None:
        with self._database.writing() as sql:
            facts.write(sql, **{_fact(name): text})
        self._texts[name] = text

    def __delitem__(self, name: str) -> None:
        del self._texts[name]
        with self._database.writing() as sql:
            sql.execute("DELETE FROM facts WHERE name = ?", [_fact(name)])

    def __iter__(self) -> Iterator[str]:
        return iter(self._texts)

    def __len__(self) -> int:
        return len(self._texts)

    def update(self, *others: Any, **named: str) -> None:
        """Set several, with one write to the disk."""
        with self._database.writing():
            super().update(*others, **named)


def _fact(name: str) -> str:
    """As JSON, since a file's name may hold what UTF-8 cannot."""
    return _PREFIX + json.dumps(name)
