"""The test for a step in flow: windows of 10 minutes to 12 hours, each against what came before.

A window's *step* is its mean error, less what the day and the hours before it would lead one to
expect. That is divided by the step's usual size at this hour, and then by the upper quartile of its
daily maximum, so that each meter is judged by its own tails.
"""

from streamd.detect import ticks
from streamd.jit import Array, Record, part

MINUTES = (10, 20, 30, 60, 120, 180, 360, 720)
MOST = len(MINUTES)
UNCLIPPED_MINUTES = 30
"""A burst shows in windows up to this long only if its errors count in full."""

SCALE_CLIP = 3.0
DAY_BEFORE_PRIOR = 0.7
"""Share of the last 24 hours' mean error that carries on, until the meter shows otherwise."""
REBOUND = 0.5
"""Flow that was low may just be coming back, so only this share of its lowness is expected."""

FIELDS = [
    ("window", "<i4", (MOST,)),
    ("fit", "<f4", (MOST, 2)),
    ("scale", "<f4", (MOST, 24)),
    ("limit", "<f4", (MOST,)),
    ("alarm", "<f4"),
    # What today has shown, for the calibration.
    ("step_sum", "<f4", (MOST, 24)),
    ("step_count", "u1", (MOST, 24)),
    ("highest", "<f4", (MOST,)),
    ("moments", "<f8", (MOST, 2, 3)),
]
"""`window` is in ticks, 0 where unused. `alarm` is the last upward test, in limits."""


def configure(live: Record) -> None:
    lengths = sorted({max(minutes * int(live["ticks_per_hour"]) // 60, 2) for minutes in MINUTES})
    live["window"] = lengths + [0] * (MOST - len(lengths))


@part
def test(live: Record, sums: Array, least_rise: float, learning: bool) -> int:
    """The length of the window that shows a step most clearly: negative for a fall, 0 for none."""
    hour, day = live.hour[live.tick - live.first_tick], 24 * live.ticks_per_hour
    clearest, found, live.alarm = 1.0, 0, 0
    for k in range(MOST):
        length = live.window[k]
        half = length // 2
        recent, earlier = sums[half].count, sums[length].count - sums[half].count
        if length == 0 or 2 * recent < half or 2 * earlier < length - half:
            continue
        clip = length > 2 and length * 60 > UNCLIPPED_MINUTES * live.ticks_per_hour
        day_before = ticks.mean(sums, length, length + day, True)
        just_before = ticks.mean(sums, length, length + max(length, live.ticks_per_hour), True)
        just_before -= day_before
        expected = live.fit[k, 0] * day_before + live.fit[k, 1] * just_before
        # The weaker half must show it too, so that one spike is not enough.
        new, old = ticks.mean(sums, 0, half, clip), ticks.mean(sums, half, length, clip)
        rise = min(new, old) - max(expected, REBOUND * expected)
        fall = expected - max(new, old)
        if learning:
            whole = ticks.mean(sums, 0, length, clip)
            _note(live, k, hour, whole - expected, rise)
            _note_fit(live, k, hour, (day_before, just_before, whole), whole - expected)
        limit = live.limit[k] * live.scale[k, hour]
        if rise >= least_rise:
            live.alarm = max(live.alarm, rise / limit)
        if rise >= least_rise and rise > clearest * limit:
            clearest, found = rise / limit, length
        elif fall > clearest * limit:
            clearest, found = fall / limit, -length
    return found


@part
def _note(live: Record, k: int, hour: int, step: float, rise: float) -> None:
    scale = live.scale[k, hour]
    live.step_sum[k, hour] += min(abs(step), SCALE_CLIP * scale) if scale else abs(step)
    live.step_count[k, hour] += 1
    if scale:
        live.highest[k] = max(live.highest[k], rise / scale)


@part
def _note_fit(
    live: Record, k: int, hour: int, row: tuple[float, float, float], step: float
) -> None:
    """Add to the normal equations of the window's mean on the two means before it."""
    scale = live.scale[k, hour]
    if scale:
        weight = 1 / (scale * max(scale, abs(step)) * 24 * live.ticks_per_hour)  # Huber's
        for i in range(2):
            for j in range(3):
                live.moments[k, i, j] += weight * row[i] * row[j]
