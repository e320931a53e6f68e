"""A whole series, cut into its local days."""

from collections.abc import Iterator

import numpy as np

from streamd.jit import Array
from streamd.series.calendar import LocalDay
from streamd.series.resample.whole import Series


class ClockDays:
    """The days that a series touches, and the way between its real slots and their clock slots."""

    def __init__(self, series: Series) -> None:
        calendar, end = series.calendar, series.first_slot + len(series.flow)
        self.days = [calendar.day_of(series.first_slot)]
        while self.days[-1].end_slot < end:
            self.days.append(calendar.after(self.days[-1]))
        self.weekdays = [day.weekday for day in self.days]
        self.per_day = self.days[0].clock_slots
        self._padding = series.first_slot - self.days[0].first_slot, self.days[-1].end_slot - end
        places = [i * self.per_day + day.clock_index for i, day in enumerate(self.days)]
        self._places = np.concatenate(places)[self._padding[0] :][: len(series.flow)]
        self.covered = slice(self._places.min(), self._places.max() + 1)
        """The clock slots from the first reading to the last."""

    def to_clock(self, values: Array) -> Array:
        """Whole days of 24 hours, end to end. A repeated hour has its last pass with a value."""
        on_clock = np.full(len(self.days) * self.per_day, np.nan)
        present = ~np.isnan(values)
        on_clock[self._places[present]] = values[present]
        return on_clock

    def from_clock(self, values: Array) -> Array:
        return values[self._places]

    def split(self, values: Array, blank: float) -> Iterator[tuple[LocalDay, Array]]:
        """Each day's real slots, with `blank` before the first reading and after the last."""
        whole = np.pad(values, self._padding, constant_values=blank)
        for day in self.days:
            yield day, whole[day.first_slot - self.days[0].first_slot :][: day.slots]
