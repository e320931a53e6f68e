"""Forecasts that wait for their day to close, so that only out-of-sample errors are learned."""

import datetime as dt
from functools import cache

import numpy as np

from streamd.forecast.curves import HOURS
from streamd.forecast.model import State
from streamd.jit import Array


class PendingForecasts:
    """Keeps a few slots of each hour, and other ones each day.

    Neighbouring slots err together, so a sample teaches nearly as much as the whole day.
    """

    def __init__(self, slots: int, per_hour: int) -> None:
        self._samples = _samples(slots, min(slots, HOURS * per_hour))
        self._entries: dict[tuple[int, int], Array] = {}

    def slots(self, date: dt.date) -> Array:
        """The clock slots that are kept of this date."""
        return self._samples[date.toordinal() % len(self._samples)]

    def record(self, date: dt.date, lead: int, *columns: Array) -> None:
        """Keep values by clock slot, in place of any for the same date and lead."""
        slots = self.slots(date)
        kept = [column.take(slots, 0).reshape(len(slots), -1) for column in columns]
        self._entries[date.toordinal(), lead] = np.concatenate(kept, 1, dtype=np.float32)

    def settle(self, date: dt.date) -> list[tuple[int, Array]]:
        """Take out each lead's [sampled slot, column] for this date, and drop anything older."""
        today, entries = date.toordinal(), self._entries
        self._entries = {key: kept for key, kept in entries.items() if key[0] > today}
        return [(lead, kept) for (day, lead), kept in entries.items() if day == today]

    def clear(self) -> None:
        self._entries = {}

    def state(self) -> State:
        return {"entries": [[day, lead, kept] for (day, lead), kept in self._entries.items()]}

    def restore(self, state: State) -> None:
        self._entries = {(day, lead): np.array(kept) for day, lead, kept in state["entries"]}


@cache
def _samples(slots: int, count: int) -> list[Array]:
    first = np.arange(count) * slots // count
    return [first + offset for offset in range(slots // count)]
