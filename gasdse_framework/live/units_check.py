"""Looks for wrong units and signs in the readings now and then, as `estimate` does once."""

import logging
from collections.abc import Sequence

from gasdse_framework.inputs import suspicions
from gasdse_framework.interfaces import Sensor
from gasdse_framework.live.intake.feeds import fingerprint
from gasdse_framework.live.intake.intake import Intake
from gasdse_framework.live.store import Store

_log = logging.getLogger("gasdse")
# It checks before each of the first scans, then ever more rarely, and in the end before one in so many.
_RAREST = 16


class UnitsCheck:
    """Keeps the suspicions up to date.

    Attributes:
        sentences: One for each likely mistake. They outlast a restart, unless the table of sensors has
            changed.
    """

    def __init__(self, store: Store, sensors: Sequence[Sensor], intake: Intake) -> None:
        self._store, self._sensors, self._intake = store, sensors, intake
        self._table, self._due = fingerprint(sensors), 0
        saved = store.fact("suspicions", {})
        self.sentences: tuple[str, ...] = tuple(saved.get(self._table, ()))

    def before_scan(self, scans: int) -> None:
        """Check again if that is due, when so many scans have been estimated."""
        if scans < self._due or (readings := self._intake.samples()).missing == readings.values.size:
            return
        self._due = scans + min(max(scans, 1), _RAREST)
        sentences = tuple(suspicions(self._store.network, self._sensors, readings))
        if sentences != self.sentences:
            self._store.note(suspicions={self._table: sentences})
            for sentence in sentences if len(sentences) > len(self.sentences) else ():
                _log.warning("%s", sentence)
            self.sentences = sentences
