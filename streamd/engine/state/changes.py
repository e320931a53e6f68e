"""Which state records have changed, and handing them over without holding up the readings."""

from collections import deque
from collections.abc import Iterator, Mapping

import numpy as np

from streamd.engine.meter import Fleet, Meter
from streamd.engine.state import records
from streamd.jit import Array


class Changes:
    """A meter is packed when its records are asked for or, if sooner, just before it changes."""

    def __init__(self, fleet: Fleet, meters: Mapping[int, Meter]) -> None:
        self.deleted: list[str] = []
        """Keys that are no longer wanted."""
        self._table, self._weather, self._meters = fleet.table, fleet.weather, meters
        self._owed: set[int] = set()
        self._packed: deque[records.Change] = deque()

    def touch(self, rows: Array | list[int]) -> None:
        """These meters are about to change."""
        if self._owed:
            for row in self._owed.intersection(np.asarray(rows).tolist()):
                self._owed.remove(row)
                self._pack(row)
        self._table.touched[rows] = True

    def take(self) -> Iterator[records.Change]:
        """All changes up to this call, as they stand now. Read them to the end before the next."""
        self._packed += ((key, None) for key in self.deleted)
        self._packed += records.of_weather(self._weather, self._weather.changed)
        self.deleted, self._weather.changed = [], set()
        self._owed.update(np.flatnonzero(self._table.touched).tolist())
        self._table.touched.fill(False)
        return self._hand_over()

    def _hand_over(self) -> Iterator[records.Change]:
        while self._packed or self._owed:
            if not self._packed:
                self._pack(self._owed.pop())
            yield self._packed.popleft()

    def _pack(self, row: int) -> None:
        meter = self._meters[row]
        self._packed += records.of_meter(meter, model=meter.model_changed, dates=meter.changed_days)
        meter.model_changed, meter.changed_days = False, set()
