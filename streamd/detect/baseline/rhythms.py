"""What comes and goes on a rhythm: a market day, a resort's weekends, a school that has shut.

Expected flow learns slowly, from clipped errors, and never what an incident covers. So whole
errors are kept here by the hour, and one that keeps coming back is handed to it at once.
"""

from dataclasses import dataclass, field

import numpy as np

from streamd.jit import Array, kernel, part
from streamd.series.calendar import SATURDAY

WEEK = 7
KEPT_DAYS = 4 * WEEK + 1
"""Today, and enough weeks to allow for a gap or a holiday."""
WEEKS, DAYS = 3, 4
"""Times running that make a rhythm, on one weekday or on days of one type. Fewer are chance."""
LEAST_ERRORS = 2.0
"""In usual errors, the least that counts. Smaller errors are learned like any other."""
MARGIN = 1.25
"""Times the smallest of the errors that is learned, as a burst may have come on top of others."""
EDGE_ERRORS = 3.0
"""In usual errors, the least detail within an hour that is learned with it. The rest is noise."""
FORMER_DAYS = 42
"""For so long, flow may go back to what it was without an incident: a school's summer."""


@dataclass
class Rhythms:
    today: int = 0
    """The ordinal of the newest date."""
    errors: Array = field(default_factory=lambda: np.full((KEPT_DAYS, 24), np.nan, np.float32))
    """By days ago and hour."""
    changes: Array = field(default_factory=lambda: np.zeros((WEEK, 24), np.float32))
    changed: Array = field(default_factory=lambda: np.zeros((WEEK, 24), np.int32))
    """By weekday and hour, the last change that was learned, and its date's ordinal."""

    def learn(
        self, today: int, weekday: int, error: Array, usual: Array, shift_days: float
    ) -> Array | None:
        """Note a day's errors. Returns, by weekday and clock tick, those that have a rhythm.

        `shift_days` is the length of the day's last shift. One that never went has no rhythm.
        """
        days, self.today = min(today - self.today, KEPT_DAYS), today
        sizes = np.zeros((WEEK, 24))
        if not _note(self.errors, days, weekday, error, usual, shift_days, sizes):
            return None
        new = sizes != 0
        undone = sizes * self.changes < -(self.changes**2) / 2
        further = (today - self.changed <= FORMER_DAYS) & ~undone
        self.changes[new], self.changed[new] = (sizes + further * self.changes)[new], today
        detail = np.nan_to_num(error).reshape(24, -1)
        detail -= detail.mean(axis=1, keepdims=True)
        detail *= (np.abs(detail) > EDGE_ERRORS * usual.reshape(24, -1)).any(axis=1, keepdims=True)
        return ((sizes[:, :, None] + detail) * new[:, :, None]).reshape(WEEK, -1)

    def former(self, today: int, weekday: int) -> Array:
        """By hour, how far from expected flow it may be if the recent changes are undone."""
        return -MARGIN * self.changes[weekday] * (today - self.changed[weekday] <= FORMER_DAYS)


@kernel
def _note(
    errors: Array,
    days: int,
    weekday: int,
    error: Array,
    usual: Array,
    shift_days: float,
    sizes: Array,
) -> bool:
    """Add the day, so many after the last. Move the errors that have a rhythm to `sizes`."""
    each, found = len(error) // 24, False
    for hour in range(24):
        for ago in range(KEPT_DAYS - 1, 0, -1):
            errors[ago, hour] = errors[ago - days, hour] if ago >= days else np.nan
        errors[0, hour] = error[hour * each : (hour + 1) * each].mean()
        least = LEAST_ERRORS * usual[hour * each : (hour + 1) * each].mean()
        for weekly in (False, True):
            size = _repeated(errors, hour, weekday, weekly, least)
            if size and shift_days < (WEEK if weekly else DAYS / 2):
                for ago in range(KEPT_DAYS):
                    if _is_alike(weekday, ago, weekly):
                        sizes[(weekday - ago) % WEEK, hour] = size
                        errors[ago, hour] -= size
                found = True
                break
    return found


@part
def _repeated(errors: Array, hour: int, weekday: int, weekly: bool, least: float) -> float:
    """The error that has come at this hour on enough like days running, or 0."""
    sign, smallest, total, times = np.sign(errors[0, hour]), np.inf, 0.0, 0
    for ago in range(KEPT_DAYS):
        error = sign * errors[ago, hour]
        if _is_alike(weekday, ago, weekly) and not np.isnan(error):
            smallest, total, times = min(smallest, error), total + error, times + 1
            if smallest <= least:
                break
            if times == (WEEKS if weekly else DAYS):
                return sign * min(total / times, MARGIN * smallest)
    return 0.0


@part
def _is_alike(weekday: int, ago: int, weekly: bool) -> bool:
    other = (weekday - ago) % WEEK
    return other == weekday if weekly else (other < SATURDAY) == (weekday < SATURDAY)
