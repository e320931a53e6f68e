"""Which state records have changed, and handing them over without holding up the readings."""

from collections import deque
from collections.abc import Callable, Iterator, Mapping

import numpy as np

from streamd.engine.channel import Channel
from streamd.engine.fleet import Fleet
from streamd.engine.meter import Meter
from streamd.engine.state import records
from streamd.engine.state.fields import Content
from streamd.jit import Array


class Changes:
    """A channel or a zone is packed when it is asked for or, if sooner, just before it changes."""

    def __init__(self, fleet: Fleet, channels: Mapping[int, Channel]) -> None:
        self.deleted: list[str] = []
        """Keys that are no longer wanted."""
        self.zone_parts: dict[str, int] = {}
        """How many records each zone was last stored in."""
        self._table, self._weather, self._channels = fleet.table, fleet.weather, channels
        self._owed: set[int] = set()
        self._touched_zones: dict[str, Callable[[], Content | None]] = {}
        self._owed_zones = self._touched_zones.copy()
        self._packed: deque[records.Change] = deque()

    def touch(self, rows: Array | list[int]) -> None:
        """These channels are about to change."""
        if self._owed:
            for row in self._owed.intersection(np.asarray(rows).tolist()):
                self._owed.remove(row)
                self._pack(row)
        self._table.touched[rows] = True

    def touch_zone(self, name: str, state: Callable[[], Content | None]) -> None:
        if name in self._owed_zones:
            self._pack_zone(name)
        self._touched_zones[name] = state

    def take(self) -> Iterator[records.Change]:
        """All changes up to this call, as they stand now. Read them to the end before the next."""
        self._packed += ((key, None) for key in self.deleted)
        self._packed += records.of_weather(self._weather, self._weather.changed)
        self.deleted, self._weather.changed = [], set()
        self._owed.update(np.flatnonzero(self._table.touched).tolist())
        self._table.touched.fill(False)
        self._owed_zones, self._touched_zones = self._owed_zones | self._touched_zones, {}
        return self._hand_over()

    def _hand_over(self) -> Iterator[records.Change]:
        while self._packed or self._owed or self._owed_zones:
            if self._packed:
                yield self._packed.popleft()
            elif self._owed:
                self._pack(self._owed.pop())
            else:
                self._pack_zone(next(iter(self._owed_zones)))

    def _pack(self, row: int) -> None:
        channel = self._channels[row]
        self._packed += records.of_channel(channel, whole=False)
        if isinstance(channel, Meter):
            channel.model_changed, channel.changed_days = False, set()

    def _pack_zone(self, name: str) -> None:
        state = self._owed_zones.pop(name)()
        parts = list(records.of_zone(name, state, self.zone_parts.get(name, 0)))
        self.zone_parts[name] = sum(part is not None for _, part in parts)
        self._packed += parts
