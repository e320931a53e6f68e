"""Sudden changes of level in the last few days."""

import math
from typing import NamedTuple

import numpy as np

from streamd.detect.register.levels import Levels
from streamd.detect.register.quantiles import known, median, quantile
from streamd.jit import Array, kernel

LEAST_DAYS, MOST_DAYS = 2, 5
"""Whole days after a change that are compared with those before it. One may be a fire."""
BEFORE_RISE, BEFORE_FALL = 5, 7
"""Days before it. A rise has fewer, so that slow growth does not pass for a sudden leak."""
HELD_SHARE = 0.55
"""Share of a change that every day since must show."""


class Shift(NamedTuple):
    """The days from `first` on, against those before the day on which the change came."""

    first: int
    """An index into the levels."""
    days: int
    before: float
    after: float
    held: float
    """The share of the change that holds: on its weakest day, and at its edge."""
    swing: float
    """The change in swing."""
    error: float
    """The change's standard error, in noises."""
    week_ago: float
    """The change between the same days a week before."""
    misfit: float

    @property
    def change(self) -> float:
        return self.after - self.before

    @property
    def holds(self) -> bool:
        return self.held > HELD_SHARE


def shifts(levels: Levels, since: int, least: float) -> list[Shift]:
    """Changes of more than `least` that came after day `since`, best fitting first."""
    last = len(levels.level)
    firsts = range(last - LEAST_DAYS, last - MOST_DAYS - 1, -1)
    found = [shift_at(levels, since, first) for first in firsts]
    large = [shift for shift in found if shift.days >= LEAST_DAYS and abs(shift.change) > least]
    return sorted(large, key=lambda shift: shift.misfit)


def shift_at(levels: Levels, since: int, first: int) -> Shift:
    shift = Shift(first, *compare(levels.level, levels.swing, since, first, BEFORE_RISE))
    if shift.change < 0:
        *fields, _ = compare(levels.level, levels.swing, since, first, BEFORE_FALL)
        return Shift._make((first, *fields, shift.misfit))
    return shift


@kernel
def compare(
    level: Array, swing: Array, since: int, first: int, days_before: int
) -> tuple[int, float, float, float, float, float, float, float]:
    """The fields of a `Shift`, but the first."""
    end = max(first - 1, 0)
    start = min(max(since, end - days_before, 0), end)
    before, after, days = median(level[start:end]), median(level[first:]), known(level[first:])
    change = after - before
    held = (quantile(level[first:], 0.0 if change > 0 else 1.0) - before) / change
    if end - start > 2:  # the change is older if both of the last two days before show it
        last, other = (after - level[end - 1]) / change, (after - level[end - 2]) / change
        held = max(last, other) if last < held and other < held else held
    week_ago = np.nan
    if start >= 7:
        week_ago = median(level[first - 7 : -7]) - median(level[start - 7 : end - 7])
    misfit = 0.0
    for day in range(max(since, len(level) - MOST_DAYS - 4), len(level)):
        old, new = abs(level[day] - before), abs(level[day] - after)
        if not np.isnan(level[day]):
            misfit += old if day < end else new if day >= first else min(old, new)
    error = math.sqrt(1 / days + 1 / known(level[start:end]))
    swung = median(swing[first:]) - median(swing[start:end])
    return days, before, after, held, swung, error, week_ago, misfit
