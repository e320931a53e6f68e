"""The level of each recent day: the figure that a leak moves in full, and customers least.

It is night flow plus a share of the swing, each less its weekday's habit. The share is what makes
the level steadiest: none where nights are quiet, and all, giving mean flow, where they are erratic.
"""

from typing import NamedTuple

import numpy as np

from streamd.detect.register.nights import Nights
from streamd.detect.register.quantiles import known, median, middle
from streamd.jit import Array, kernel

DAYS = 56
"""Days that are looked at: enough for a weekday's habit, which is learned in half of them."""
FIRST_DAYS = 14
"""Days that are needed at first: each weekday twice."""
LEAST_WEEK = 5
"""Days of a week that must be known for one of them to be compared with it."""
LAG = 2
"""Noise is the change over this many days: neighbouring days share their weather."""
NOISE_DAYS = 28
"""Days that noise is measured over, so that it follows the season."""
NOISE_PER_CHANGE = 1.05
"""A normal variable's standard deviation, over the median size of the difference of two."""
FITTED_DAYS = 10
"""Days' worth of noise that the habits soak up, which makes a young meter look steady."""
OUTLIER_CHANGES = 3.0
"""In median changes, the most that one counts for: a burst must not set the share."""


class Levels(NamedTuple):
    """The last `DAYS` days, newest last."""

    level: Array
    swing: Array
    share: float
    """Of the swing, in the level."""
    noise: float
    swing_noise: float
    steadiest: float
    """The share that these days alone would choose."""
    routine: float
    """How far the lowest weekday usually lies below the level."""

    @staticmethod
    def of(nights: Nights, listed: Array, share: float) -> "Levels":
        """`listed` is each day's flow that is accounted for elsewhere."""
        swing, weekday = nights.swing[-DAYS:].astype(np.float64), nights.weekday[-DAYS:]
        share = 1.0 if nights.pumped else share
        level = nights.night[-DAYS:] - listed + share * swing
        lowest = remove_habits(level, weekday)
        remove_habits(swing, weekday)
        swings = changes(swing)
        steadiest = steadiest_share(changes(level) - share * swings, swings)
        noise = NOISE_PER_CHANGE * typical_size(changes(level)[-NOISE_DAYS:])
        days = max(known(level), FIRST_DAYS)
        noise *= (1 - FITTED_DAYS / DAYS) / (1 - FITTED_DAYS / days)
        swing_noise = NOISE_PER_CHANGE * typical_size(swings[-NOISE_DAYS:])
        return Levels(level, swing, share, noise, swing_noise, steadiest, -lowest)


@kernel
def remove_habits(values: Array, weekday: Array) -> float:
    """Take from each day what its weekday usually adds to the week around it. Returns the least."""
    days = len(values)
    added, counts = np.empty((7, days)), np.zeros(7, np.int64)
    for day in range(3, days - 3):
        week, which = values[day - 3 : day + 4], weekday[day]
        if known(week) >= LEAST_WEEK and not np.isnan(values[day]):
            added[which, counts[which]] = values[day] - median(week)
            counts[which] += 1
    lowest = 0.0
    for which in range(7):
        habit = middle(added[which, : counts[which]]) if counts[which] else 0.0
        lowest = min(lowest, habit)
        for day in range(days):
            values[day] -= habit if weekday[day] == which else 0.0
    return lowest


@kernel
def changes(values: Array) -> Array:
    found = np.empty(len(values) - LAG)
    for day in range(len(found)):
        found[day] = values[day + LAG] - values[day]
    return found


@kernel
def typical_size(values: Array) -> float:
    """The median of their sizes, or 0 with none."""
    sizes = np.empty(len(values))
    for i, value in enumerate(values):
        sizes[i] = abs(value)
    return median(sizes) if known(sizes) else 0.0


@kernel
def steadiest_share(nights: Array, swings: Array) -> float:
    """The share from 0 to 1 that gives `nights + share * swings` the least squares."""
    most_night = OUTLIER_CHANGES * typical_size(nights)
    most_swing = OUTLIER_CHANGES * typical_size(swings)
    if not (most_night and most_swing):
        return 0.0
    product = square = 0.0
    for day in range(len(nights)):
        night, swing = nights[day], swings[day]
        if not np.isnan(night):
            weight = 1 / max((night / most_night) ** 2 + (swing / most_swing) ** 2, 1.0)
            product, square = product + weight * night * swing, square + weight * swing**2
    return min(max(-product / square, 0.0), 1.0)
