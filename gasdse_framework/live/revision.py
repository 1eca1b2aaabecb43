"""The mark by which a page knows that it must be drawn again."""

import secrets
import threading
from time import monotonic

# Counts that keep rising are shown anew no more often than this.
_CALM_SECONDS = 5.0


class Revision:
    """Changes at once with what matters, and only now and then with the details. Any thread may ask."""

    def __init__(self) -> None:
        self._run, self._count, self._turn = secrets.token_hex(4), 0, threading.Lock()
        self._shown: tuple[object, object] = None, None
        self._changed = monotonic()

    def of(self, essence: object, details: object) -> str:
        """Return the revision of a page that shows these."""
        with self._turn:
            is_calm = monotonic() - self._changed >= _CALM_SECONDS
            if essence != self._shown[0] or (details != self._shown[1] and is_calm):
                self._count, self._shown, self._changed = self._count + 1, (essence, details), monotonic()
            return f"{self._run}-{self._count}"
