"""How each hour's error follows from each hour's of the day before.

A late morning today may mean a late evening tomorrow, in a way that is the district's own. So a
table of 24 by 24 weights learns, by normalised least mean squares, whatever the profile's other
corrections leave. Errors are in usual sizes.
"""

import datetime as dt

import numpy as np

from streamd.forecast import kernel_records
from streamd.forecast.curves import HOURS, in_sizes, nearby, to_hours, to_slots
from streamd.forecast.model import State
from streamd.forecast.models.profile.shapes import usual_error
from streamd.jit import Array, kernel

GAIN = 0.15
"""Share of a day's error that the table takes up, after a day of large errors."""
QUIET = 24.0
"""Sum of a day's squared errors, at which it teaches with half that gain."""
KEPT = 0.995
"""Share of the weights kept from one day to the next: a memory of 200 days."""
CLIP = 3.0
"""In usual sizes, the most that an hour's error counts as."""

MEMORY = np.dtype(
    [
        ("date", "i8"),  # ordinal of the day whose forecast waits to be judged, or 0
        ("forecast", "f4", HOURS),
        ("sizes", "f4", HOURS),  # the usual error
        ("errors", "f4", HOURS),  # the last day's
        ("weights", "f4", (HOURS, HOURS)),  # by [hour, hour of the day before]
    ]
)


class Carryover:
    def __init__(self) -> None:
        self._memory = kernel_records.blank(MEMORY)

    def expected(self, slots: int) -> Array:
        """The next day's error by clock slot, in units of flow."""
        return _expected(self._memory, slots)

    def record(self, date: dt.date, flow: Array) -> None:
        """Keep the finished forecast of the next day, for `learn`."""
        _record(self._memory, date.toordinal(), flow)

    def learn(self, date: dt.date, flow: Array) -> None:
        _learn(self._memory, date.toordinal(), flow)

    def remember(self, summaries: Array) -> None:
        """Take the errors of the day that the shapes have just learned."""
        _remember(self._memory, summaries)

    def discard_pending(self) -> None:
        self._memory["date"] = 0

    def state(self) -> State:
        return kernel_records.save(self._memory)

    def restore(self, state: State) -> None:
        kernel_records.load(self._memory, state)


@kernel
def _expected(memories: Array, slots: int) -> Array:
    memory, hourly = memories[0], np.empty(HOURS, np.float32)
    for hour in range(HOURS):
        total = 0.0
        for before in range(HOURS):
            total += memory.weights[hour, before] * memory.errors[before]
        hourly[hour] = total * memory.sizes[hour]
    return to_slots(hourly, slots)


@kernel
def _record(memories: Array, date: int, flow: Array) -> None:
    memory, hourly = memories[0], to_hours(flow)
    memory.date = date
    for hour in range(HOURS):
        memory.forecast[hour] = hourly[hour]


@kernel
def _learn(memories: Array, date: int, flow: Array) -> None:
    memory = memories[0]
    if memory.date != date:
        return
    missed, squares = to_hours(flow), QUIET
    for hour in range(HOURS):
        missed[hour] = in_sizes(missed[hour] - memory.forecast[hour], memory.sizes[hour], CLIP)
        squares += memory.errors[hour] * memory.errors[hour]
    for hour in range(HOURS):
        # Neighbouring hours err together, so each learns a little from them.
        step = GAIN * (missed[hour] + nearby(missed, hour)) / 2 / squares
        weights = memory.weights[hour]
        for before in range(HOURS):
            weights[before] = KEPT * weights[before] + step * memory.errors[before]


@kernel
def _remember(memories: Array, summaries: Array) -> None:
    memory, sizes = memories[0], usual_error(summaries, HOURS)
    for hour in range(HOURS):
        memory.sizes[hour] = sizes[hour]
        memory.errors[hour] = in_sizes(summaries[0].last[hour], sizes[hour], CLIP)
