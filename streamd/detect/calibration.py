"""What the windows learn at the end of each day: their scales, fits and tails."""

from dataclasses import dataclass, field

import numpy as np

from streamd.detect.arrays import smooth
from streamd.detect.windows import DAY_BEFORE_PRIOR, MOST
from streamd.jit import Array, Record, kernel, part

THRESHOLD = 2.6
"""Times the usual daily maximum, for an hourly meter."""
FINER_TICKS = 0.065
"""The threshold grows by this power of the ticks in an hour: each is another chance to err."""
FIRST_DAYS = 6
YOUTH = 21.0
"""After n days the threshold is still 1 + YOUTH / n**1.5 times too wide, for what is not known."""
TAIL_DAYS = 56
TAIL_QUANTILE = 0.75
TAIL_PRIOR, TAIL_PRIOR_DAYS = 2.5, 3
SCALE_GAIN = 0.08
SMALLEST_SCALE = 0.002
"""Share of mean flow."""
FIT_PRIOR_DAYS, FIT_MEMORY = 3.0, 0.98


@dataclass
class Calibration:
    """`lives` is the meter's live record as an array of one, which is quick to give a kernel."""

    days: int = 0
    tail_days: int = 0
    maxima: Array = field(default_factory=lambda: np.zeros((MOST, TAIL_DAYS), np.float32))

    def learn(self, lives: Array, moved_hours: int) -> None:
        if moved_hours:  # today's steps were measured against a profile that was an hour out
            lives["scale"] = np.roll(lives["scale"], moved_hours, axis=-1)
            return
        self.days += 1
        gain = max(SCALE_GAIN, 1 / self.days)
        self.tail_days += _learn(lives, gain, self.maxima, self.tail_days % TAIL_DAYS)

    def open_day(self, lives: Array, days: int, widen: float) -> None:
        """Set the limits for a meter that has learned so many days; infinite `widen` for none."""
        count = min(self.tail_days, TAIL_DAYS)
        ranked = self.maxima[:, : max(count, 1)].copy()
        ranked.sort()
        _open(lives, ranked, count, youth(days) * widen if days >= FIRST_DAYS else np.inf)


def youth(days: int) -> float:
    return 1 + YOUTH / max(days, 1) ** 1.5


@kernel
def _learn(lives: Array, gain: float, maxima: Array, column: int) -> bool:
    """Returns whether the day had maxima, which it has put in this column."""
    live, seen, rose = lives[0], np.empty(24), False
    least = max(SMALLEST_SCALE * live.mean_flow, 1e-9)
    for k in range(MOST):
        for hour in range(24):
            count = live.step_count[k, hour]
            seen[hour] = np.float64(live.step_sum[k, hour]) / count if count else np.nan
        for hour, step in enumerate(smooth(seen, 1)):
            if not np.isnan(step):
                scale, step = np.float64(live.scale[k, hour]), max(step, least)
                live.scale[k, hour] = scale + gain * (step - scale) if scale else step
        _refit(live, k)
        rose |= live.highest[k] != 0
    for k in range(MOST if rose else 0):
        maxima[k, column] = live.highest[k]
    return rose


@part
def _refit(live: Record, k: int) -> None:
    """Solve two normal equations, drawn towards the prior, by Cramer's rule."""
    moments = live.moments[k]
    for i in range(2):
        for j in range(3):
            moments[i, j] *= FIT_MEMORY
    a, b, d = moments[0, 0] + FIT_PRIOR_DAYS, moments[0, 1], moments[1, 1] + FIT_PRIOR_DAYS
    y, z = moments[0, 2] + FIT_PRIOR_DAYS * DAY_BEFORE_PRIOR, moments[1, 2]
    live.fit[k, 0] = (y * d - z * b) / (a * d - b * b)
    live.fit[k, 1] = (z * a - y * b) / (a * d - b * b)


@kernel
def _open(lives: Array, ranked: Array, count: int, widen: float) -> None:
    """`ranked` holds each window's `count` daily maxima, in order."""
    live = lives[0]
    threshold = THRESHOLD * live.ticks_per_hour**FINER_TICKS * widen
    for k in range(MOST):
        quartile = ranked[k, max(int(TAIL_QUANTILE * (count - 1) + 0.5), 0)]
        tail = (quartile * count + TAIL_PRIOR * TAIL_PRIOR_DAYS) / (count + TAIL_PRIOR_DAYS)
        live.limit[k], live.highest[k] = threshold * max(tail, 1), 0
        for hour in range(24):
            live.step_sum[k, hour], live.step_count[k, hour] = 0, 0
