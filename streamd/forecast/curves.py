"""Small operations on one day's values by clock slot."""

import math

import numpy as np

from streamd.jit import Array, kernel, part
from streamd.series.history import Day

HOURS = 24


@kernel
def smooth(values: Array, reach: int) -> Array:
    """The mean of each value and `reach` on either side of it, with the ends repeated."""
    last = len(values) - 1
    means = np.empty(len(values), np.float32)
    total = 0.0
    for slot in range(-reach, reach + 1):
        total += values[min(max(slot, 0), last)]
    share = 1 / (2 * reach + 1)
    for slot in range(len(values)):
        means[slot] = total * share
        total += np.float64(values[min(slot + reach + 1, last)]) - values[max(slot - reach, 0)]
    return means


@part
def nearby(hourly: Array, hour: int) -> float:
    """The mean of an hour's value and its two neighbours', with the ends repeated."""
    return (hourly[max(hour - 1, 0)] + hourly[hour] + hourly[min(hour + 1, HOURS - 1)]) / 3


@part
def in_sizes(error: float, size: float, most: float) -> float:
    """An error as a multiple of its usual size, up to `most` either way; 0 if either is unknown."""
    return min(max(error / size, -most), most) if size > 0 and not math.isnan(error) else 0.0


@kernel
def to_hours(values: Array) -> Array:
    """The mean of each hour's known values; NaN where over half of them are unknown."""
    per_hour = len(values) // HOURS
    means = np.empty(HOURS, np.float32)
    for hour in range(HOURS):
        total, known = 0.0, 0
        for slot in range(hour * per_hour, (hour + 1) * per_hour):
            if not math.isnan(values[slot]):
                total += values[slot]
                known += 1
        means[hour] = total / known if 2 * known >= per_hour else math.nan
    return means


@kernel
def to_slots(hourly: Array, slots: int) -> Array:
    """Straight lines between the middles of the hours."""
    values = np.empty(slots, np.float32)
    per_hour, hours_per_slot = slots // HOURS, HOURS / slots
    for hour in range(HOURS):
        first = hour * per_hour + per_hour // 2 if hour else 0
        line = values[first : (hour + 1) * per_hour + per_hour // 2]
        start, rise = hourly[hour], hourly[min(hour + 1, HOURS - 1)] - hourly[hour]
        for i in range(len(line)):
            time = max((first + i + 0.5) * hours_per_slot - 0.5, 0.0)
            line[i] = start + (time - hour) * rise
    return values


def bridged(values: Array) -> Array:
    """The values with straight lines across their gaps. At least one must be known."""
    unknown = np.isnan(values)
    if not unknown.any():
        return values
    slots = np.arange(len(values))
    return np.interp(slots, slots[~unknown], values[~unknown]).astype(values.dtype)


def whole(day: Day) -> Array:
    """A typical day by clock slot, with straight lines across what is unknown or abnormal."""
    if day.normal_share == 1 and day.local.slots == day.local.clock_slots:
        return day.flow
    return bridged(day.mended())
