"""The flow that the detectors expect: a level, daily shapes, and the usual size of errors.

This is not the published forecast, which follows recent errors closely and would follow a leak.
It learns from clipped errors, and not from those that a lasting incident covers.
"""

import math
from dataclasses import dataclass, field
from functools import cache

import numpy as np

from streamd.detect.baseline.arrays import NO_FLOW, blend, known_mean, smooth
from streamd.detect.baseline.rhythms import WEEK
from streamd.jit import Array, kernel, part
from streamd.series.calendar import SATURDAY, LocalDay
from streamd.series.level import LevelChange

LEVEL_GAIN, SHAPE_GAIN, ERROR_GAIN = 0.3, 0.06, 0.06
"""Shares of a day's error. Weather moves the level in days, and habits take weeks to change.
Each starts as a plain running mean."""
WEEKDAY_GAIN = 0.07
ROUGH_DAYS = 3
"""Until so many days are learned, the usual error is too rough to clip or weigh by."""
CARRY_OVER = 0.4
"""Share of yesterday's error of shape that is expected again, as irrigation goes on for days."""
CLIP_ERRORS = 3.0
"""In usual errors, the most that one tick may teach: an event is no habit."""
SMOOTHING_MINUTES = 10
"""Either side. Habits are no more punctual than this."""
SMALLEST_ERROR = 0.003
"""Share of mean flow. No meter is trusted to be more regular than this."""
FIRST_COVER = 0.8
FIRST_TRIES = 3
"""The first day must be nearly whole, as it is taken as it is, unless so many have not been."""
CLOCK_FIT = 0.8
"""Share of the error that may remain, an hour earlier or later, for the shapes to move by that
hour at a clock change. Timers, and loggers, do not all change with the clocks."""
KINDS = (np.arange(WEEK) >= SATURDAY).astype(np.intp)
"""Each weekday's type."""


@dataclass
class ExpectedFlow:
    """All arrays are by clock tick."""

    ticks_per_hour: int
    days: int = 0
    tries: int = 0
    level: float = 0.0
    weekday_days: list[int] = field(default_factory=lambda: [0] * WEEK)
    types: Array = field(init=False)
    """The shapes of working days and of the others."""
    departures: Array = field(init=False)
    """Each weekday's from its type, in level as well as shape."""
    usual_error: Array = field(init=False)
    carried: Array = field(init=False)

    def __post_init__(self) -> None:
        self.departures, self.types, self.usual_error, self.carried = _zeros(self.ticks_per_hour)

    def flow(self, weekday: int) -> Array:
        return self.level + self.types[KINDS[weekday]] + self.departures[weekday] + self.carried

    def week(self) -> Array:
        """The flow of each weekday, were the days before it ordinary."""
        return self.level + self.types[KINDS] + self.departures

    def learn(self, day: LocalDay, error: Array, clocks_changed: bool) -> int | None:
        """Take in a day's errors. Returns the hours that the shapes moved, or None if the errors
        say nothing of how well the meter can be foreseen."""
        known = ~np.isnan(error)
        cover = np.count_nonzero(known) / len(error)
        self.tries += 1
        if not cover or (cover < FIRST_COVER and not self.days and self.tries <= FIRST_TRIES):
            self.carried.fill(0)
            return None
        if not self._type_days(int(KINDS[day.weekday])):
            self._take_as_it_is(day.weekday, error, known)
            return None
        moved = 0
        if clocks_changed and self.days >= WEEK and cover > FIRST_COVER and not day.holiday:
            moved, error = self._follow_clock(day, error)
        usual = np.maximum(self.usual_error, least_error(abs(self.level)))
        earlier = self.days - bool(self._type_days(0)) - bool(self._type_days(1))
        error = _learn_usual(self.usual_error, error, usual, earlier + 1)
        error = smooth(error, SMOOTHING_MINUTES * self.ticks_per_hour // 60)
        self._learn_flow(day, error + self.carried, usual)
        self.days += 1
        return moved if earlier else None

    def follow(self, change: LevelChange) -> None:
        self.level = change.of(self.level)
        for shape in (self.departures, self.types, self.carried):
            shape *= change.ratio
        self.usual_error *= max(change.ratio, 1)

    def _take_as_it_is(self, weekday: int, error: Array, known: Array) -> None:
        """The first day of its type: a works may use a tenth as much at the weekend."""
        places, kind = np.arange(len(error)), KINDS[weekday]
        error = np.interp(places, places[known], error[known], period=len(error))
        error = smooth(error, SMOOTHING_MINUTES * self.ticks_per_hour // 60)
        if self.days:
            self.types[kind] += error + self.carried
        else:
            own = map(np.copy, _zeros(self.ticks_per_hour))
            self.departures, self.types, self.usual_error, self.carried = own
            self.level = float(error.mean())
            self.types[:] = error - self.level
        self.carried.fill(0)
        self.weekday_days[weekday] += 1
        self.days += 1

    def _learn_flow(self, day: LocalDay, error: Array, usual: Array) -> None:
        rise = _rise(error, usual) if self.days > ROUGH_DAYS else known_mean(error)
        weekday, kind = day.weekday, int(KINDS[day.weekday])
        shape, departure = self.types[kind], self.departures[weekday]
        blend(shape, shape + error - rise, max(SHAPE_GAIN, 1 / (self._type_days(kind) + 1)))
        if not self._type_days(1 - kind):
            self.types[1 - kind] = shape
        if self.days >= WEEK:  # there is a week to compare it with
            gain = max(WEEKDAY_GAIN, 1 / (self.weekday_days[weekday] + WEEK))
            blend(departure, departure + error, gain)
        gain = max(LEVEL_GAIN, 1 / (self.days + 1))
        self.level += rise * (gain / 2 if day.holiday and self.days > WEEK else gain)
        self.weekday_days[weekday] += 1
        self.carried.fill(0)
        if self.days > ROUGH_DAYS:
            blend(self.carried, smooth(error - rise, self.ticks_per_hour), CARRY_OVER)

    def _follow_clock(self, day: LocalDay, error: Array) -> tuple[int, Array]:
        expected = self.flow(day.weekday)
        if hours := _better_hour(expected, error):
            ticks = hours * self.ticks_per_hour
            error = error + (expected - np.roll(expected, ticks))
            for shape in (self.departures, self.types, self.usual_error, self.carried):
                shape[...] = np.roll(shape, ticks, axis=-1)
        return hours, error

    def _type_days(self, kind: int) -> int:
        return sum(self.weekday_days[SATURDAY:] if kind else self.weekday_days[:SATURDAY])


@cache
def _zeros(ticks_per_hour: int) -> tuple[Array, Array, Array, Array]:
    """Shared by all meters that have yet to learn a day."""
    width = 24 * ticks_per_hour
    return np.zeros((WEEK, width)), np.zeros((2, width)), np.zeros(width), np.zeros(width)


@part
def least_error(mean_flow: float) -> float:
    return max(SMALLEST_ERROR * mean_flow, NO_FLOW)


@kernel
def _learn_usual(learned: Array, error: Array, usual: Array, days: int) -> Array:
    """Move the usual errors towards a day's. Returns those, clipped once `usual` is known."""
    clipped, spread = np.empty(len(error)), np.empty(len(error))
    for i in range(len(error)):
        wild = days >= ROUGH_DAYS and abs(error[i]) > CLIP_ERRORS * usual[i]
        spread[i] = CLIP_ERRORS * usual[i] if wild else abs(error[i])
        clipped[i] = math.copysign(spread[i], error[i])
    spread = smooth(spread, len(error) // 24 // 2)
    mean = known_mean(spread)
    for i in range(len(error)):
        if days == 1 and np.isnan(spread[i]):
            spread[i] = mean
    blend(learned, spread, max(ERROR_GAIN, 1 / days))
    return clipped


@kernel
def _rise(error: Array, usual: Array) -> float:
    """Midway from the mean error to one weighed to the quiet hours, which tell the level best."""
    total = weights = 0.0
    for i in range(len(error)):
        if not np.isnan(error[i]):
            weight = 1 / (usual[i] * usual[i])
            total, weights = total + weight * error[i], weights + weight
    return (known_mean(error) + total / weights) / 2


@kernel
def _better_hour(expected: Array, error: Array) -> int:
    """1 or -1 if `expected`, an hour later or earlier, leaves under `CLOCK_FIT` of the misfit."""
    width = len(error)
    smoothed, left = smooth(error, width // 24 // 2), np.empty(width)
    bar = 0.0
    for hours in (0, 1, -1):
        for i in range(width):
            source = i - hours * (width // 24)
            left[i] = smoothed[i] + (expected[i] - expected[source - width * (source >= width)])
        mean = known_mean(left)
        for i in range(width):
            left[i] = abs(left[i] - mean)
        if hours == 0:
            bar = CLOCK_FIT * known_mean(left)
        elif known_mean(left) < bar:
            return hours
    return 0
