"""The test for a shift in flow: windows of 10 minutes to 12 hours, each against what came before.

A window's *shift* is its mean error, less what the day and the hours before it would lead one to
expect. That is divided by the shift's usual size at this hour, and then by the upper quartile of
its daily maximum, so that each meter is judged by its own tails.
"""

import numpy as np

from streamd.detect.baseline import ticks
from streamd.jit import Array, Record, part

MINUTES = (10, 20, 30, 60, 120, 180, 360, 720)
"""Each about twice the last: a shift of any length is then near one of them."""
MOST = len(MINUTES)
UNCLIPPED_MINUTES = 30
"""A burst shows in windows up to this long only if its errors count in full."""

LONG_HOURS, SHORT_RISE = 6.0, 2.0
"""A shorter window needs so many times the least rise: a small one can wait until it is sure."""
LARGE_RISE, LARGE_LIMITS = 0.4, (0.85, 0.65)
"""A rise of this share of mean flow is too dear to miss, and needs only a share of the limit: the
second if each half of the window has several ticks."""
SMALL_RISE, SMALL_LIMIT = 0.08, 1.3
"""A rise under this share of mean flow must pass so many times the limit. Most are demand, and the
register finds those that last."""
STEADY_RISE, STEADY_LIMIT = 0.14, 0.88
"""One of this share, and of the flow expected now, needs a little less once it has held for
`LONG_HOURS`: it is worth a survey."""
SCALE_CLIP = 3.0
"""In scales, the most that one shift may teach, so that an event does not blunt the test."""
DAY_BEFORE_PRIOR = 0.7
"""Share of the last 24 hours' mean error that carries on, until the meter shows otherwise."""
LEAST_SCALE = 0.1
"""In usual errors. An odd day may explain every error away, and must not teach a scale of 0."""
REBOUND = 0.5
"""Flow that was low may just be coming back, so only this share of its lowness is expected."""

TAIL_DAYS = 56
"""Days whose maxima make a window's tail: enough for a quartile, and still this season's."""

RECORD = np.dtype(
    [
        ("alarm", "<f4"),  # the last upward test, in limits
        ("window", "<i4", (MOST,)),  # ticks; 0 where unused
        ("fit", "<f4", (MOST, 2)),
        ("scale", "<f4", (MOST, 24)),
        ("limit", "<f4", (MOST,)),
        # What today has shown, for the calibration.
        ("shift_sum", "<f4", (MOST, 24)),
        ("shift_count", "u1", (MOST, 24)),
        ("highest", "<f4", (MOST,)),
        ("moments", "<f8", (MOST, 2, 3)),
        # The calibration's own.
        ("days", "<i8"),
        ("tail_days", "<i8"),
        ("maxima", "<f4", (MOST, TAIL_DAYS)),
    ],
    align=True,
)


def configure(own: Record, ticks_per_hour: int) -> None:
    lengths = sorted({max(minutes * ticks_per_hour // 60, 2) for minutes in MINUTES})
    own["window"] = lengths + [0] * (MOST - len(lengths))


@part
def test(own: Record, baseline: Record, sums: Array, least_rise: float, learning: bool) -> int:
    """The length of the window that shows a shift best: negative for a fall, 0 for none."""
    per_hour = baseline.ticks_per_hour
    today, day = baseline.tick - baseline.first_tick, 24 * per_hour
    hour, least_scale = baseline.hour[today], LEAST_SCALE * baseline.usual_error[today]
    steady = STEADY_RISE * max(baseline.mean_flow, baseline.expected[today])
    clearest, found, own.alarm = 1.0, 0, 0
    for k in range(MOST):
        length = own.window[k]
        half = length // 2
        recent, earlier = sums[half].count, sums[length].count - sums[half].count
        if length == 0 or 2 * recent < half or 2 * earlier < length - half:
            continue
        clip = length > 2 and length * 60 > UNCLIPPED_MINUTES * per_hour
        day_before = ticks.mean(sums, length, length + day, True)
        just_before = ticks.mean(sums, length, length + max(length, per_hour), True)
        just_before -= day_before
        expected = own.fit[k, 0] * day_before + own.fit[k, 1] * just_before
        # The weaker half must show it too, so that one spike is not enough.
        new, old = ticks.mean(sums, 0, half, clip), ticks.mean(sums, half, length, clip)
        rise = min(new, old) - max(expected, REBOUND * expected)
        fall = expected - max(new, old)
        if own.scale[k, hour]:
            own.scale[k, hour] = max(own.scale[k, hour], least_scale)
        if learning:
            whole = ticks.mean(sums, 0, length, clip)
            _note(own, k, hour, whole - expected, rise)
            _note_fit(own, k, hour, per_hour, (day_before, just_before, whole), whole - expected)
        limit = own.limit[k] * own.scale[k, hour]
        is_long = length >= LONG_HOURS * per_hour
        least = least_rise * (1 if is_long else SHORT_RISE)
        limit *= LARGE_LIMITS[int(half > 1)] if rise > LARGE_RISE * baseline.mean_flow else 1
        limit *= SMALL_LIMIT if 0 < rise < SMALL_RISE * baseline.mean_flow else 1
        limit *= STEADY_LIMIT if is_long and rise > steady else 1
        if rise >= least:
            own.alarm = max(own.alarm, rise / limit)
        if rise >= least and rise > clearest * limit:
            clearest, found = rise / limit, length
        elif fall > clearest * limit:
            clearest, found = fall / limit, -length
    return found


@part
def _note(own: Record, k: int, hour: int, shift: float, rise: float) -> None:
    scale = own.scale[k, hour]
    own.shift_sum[k, hour] += min(abs(shift), SCALE_CLIP * scale) if scale else abs(shift)
    own.shift_count[k, hour] += 1
    if scale:
        own.highest[k] = max(own.highest[k], rise / scale)


@part
def _note_fit(
    own: Record, k: int, hour: int, per_hour: int, row: tuple[float, float, float], shift: float
) -> None:
    """Add to the normal equations of the window's mean on the two means before it."""
    scale = own.scale[k, hour]
    if scale:
        weight = 1 / (scale * max(scale, abs(shift)) * 24 * per_hour)  # Huber's
        for i in range(2):
            for j in range(3):
                own.moments[k, i, j] += weight * row[i] * row[j]
