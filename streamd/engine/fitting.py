"""A meter that is put on line before it is fitted reads zero, which says nothing of its demand."""

import numpy as np

from streamd.jit import Array
from streamd.series.history import Day, History
from streamd.series.quality import is_real

IDLE_SHARE = 0.01
"""A day with less than this share of the newest day's flow had a test at most."""
FLOWING_DAYS = 3
"""Demand shows its rhythm within this many days. Flow that has not is left to the detectors."""
LEAST_SWING = 0.25
"""Range of the hourly means, as a share of their mean. A leak on a standby main has less."""
LEAST_HOURS = 4
"""With flow, up to the end of a first day. Less could be a flush, until the next has flow too."""


def idle_days(history: History, newest: Day, slots_per_hour: int) -> list[Day]:
    """The days of zeros to forget, if the newest day shows that demand has followed them."""
    least = IDLE_SHARE * _size(newest)
    if not _size(next(iter(history))) < least:
        return []
    flowing = [_size(day) >= least for day in history]
    first = flowing.index(True)
    idle = [day for day in list(history)[:first] if day.typical]
    if not idle or len(flowing) - first > FLOWING_DAYS:
        return []
    hours = _real(newest)[: newest.local.slots // slots_per_hour * slots_per_hour]
    hours = hours.reshape(-1, slots_per_hour).mean(axis=1)
    lasting = hours[-LEAST_HOURS:].all() or (flowing[-2] and np.count_nonzero(hours) > 2)
    hours = hours[hours > 0][1:]  # the first may have begun part-way
    return idle if lasting and np.ptp(hours) > LEAST_SWING * hours.mean() else []


def _real(day: Day) -> Array:
    return np.abs(day.flow if day.all_measured else np.where(is_real(day.quality), day.flow, 0))


def _size(day: Day) -> float:
    return float(_real(day).sum())
