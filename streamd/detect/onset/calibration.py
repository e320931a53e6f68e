"""What the windows learn at the end of each day: their scales, fits and tails."""

import numpy as np

from streamd.detect.baseline.arrays import NO_FLOW, smooth
from streamd.detect.onset.windows import DAY_BEFORE_PRIOR, MOST, TAIL_DAYS
from streamd.jit import Array, Record, kernel, part

THRESHOLD = 2.6
"""Times the usual daily maximum, for an hourly meter: under one false alert a month."""
FINER_TICKS = 0.065
"""The threshold grows by this power of the ticks in an hour: each is another chance to err."""
TAIL_QUANTILE = 0.75
"""Of the daily maxima, the one that is usual. A higher one would learn from the leaks."""
TAIL_PRIOR = 2.5
"""In scales, the usual daily maximum of a meter that has not shown its own."""
PRIOR_DAYS = 3.0
"""Days of evidence that the priors are worth, so that a meter's first few do not settle all."""
SCALE_GAIN = 0.08
"""Share of a day's shifts that their scale takes up, so that it follows the seasons."""


def learn(records: Array, moved_hours: int) -> None:
    """`records` is the windows' record as an array of one, which is quick to give a kernel."""
    if moved_hours:  # today's shifts were measured against a profile that was an hour out
        records["scale"] = np.roll(records["scale"], moved_hours, axis=-1)
    else:
        _learn(records)


def open_day(records: Array, ticks_per_hour: int, widening: float) -> None:
    """Set the limits; with an infinite `widening` there are none."""
    count = min(int(records["tail_days"][0]), TAIL_DAYS)
    ranked = records["maxima"][0, :, : max(count, 1)].copy()
    ranked.sort()
    _open(records, ranked, count, THRESHOLD * ticks_per_hour**FINER_TICKS * widening)


@kernel
def _learn(records: Array) -> None:
    own, seen, rose = records[0], np.empty(24), False
    own.days += 1
    gain = max(SCALE_GAIN, 1 / own.days)
    for k in range(MOST):
        for hour in range(24):
            count = own.shift_count[k, hour]
            seen[hour] = np.float64(own.shift_sum[k, hour]) / count if count else np.nan
        for hour, shift in enumerate(smooth(seen, 1)):
            if not np.isnan(shift):
                scale, shift = np.float64(own.scale[k, hour]), max(shift, NO_FLOW)
                own.scale[k, hour] = scale + gain * (shift - scale) if scale else shift
        _refit(own, k)
        rose |= own.highest[k] != 0
    for k in range(MOST if rose else 0):
        own.maxima[k, own.tail_days % TAIL_DAYS] = own.highest[k]
    own.tail_days += rose


@part
def _refit(own: Record, k: int) -> None:
    """Solve two normal equations, drawn towards the prior, by Cramer's rule."""
    moments = own.moments[k]
    a, b, d = moments[0, 0] + PRIOR_DAYS, moments[0, 1], moments[1, 1] + PRIOR_DAYS
    y, z = moments[0, 2] + PRIOR_DAYS * DAY_BEFORE_PRIOR, moments[1, 2]
    own.fit[k, 0] = (y * d - z * b) / (a * d - b * b)
    own.fit[k, 1] = (z * a - y * b) / (a * d - b * b)


@kernel
def _open(records: Array, ranked: Array, count: int, threshold: float) -> None:
    """`ranked` holds each window's `count` daily maxima, in order."""
    own = records[0]
    for k in range(MOST):
        quartile = ranked[k, max(int(TAIL_QUANTILE * (count - 1) + 0.5), 0)]
        tail = (quartile * count + TAIL_PRIOR * PRIOR_DAYS) / (count + PRIOR_DAYS)
        own.limit[k], own.highest[k] = threshold * max(tail, 1), 0
        for hour in range(24):
            own.shift_sum[k, hour], own.shift_count[k, hour] = 0, 0
