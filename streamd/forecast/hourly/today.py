"""What each hour's slots add to what is known of today: an error, and the flow of a leak."""

import math

import numpy as np

from streamd.forecast.curves import HOURS, in_sizes
from streamd.forecast.hourly.covariance import CLIP
from streamd.jit import Array, Record, part
from streamd.series.quality import ABNORMAL, is_real

EXCESS_GAIN = 0.3
"""Share of an hour's error that goes into the flow of a leak."""
LATE_SHARE = 0.3
"""How far an hour's last quarter stands for it, when the hours after it are forecast."""

TODAY = np.dtype(
    [
        ("date", "i8"),  # ordinal
        ("settling", "i8"),  # the level has changed in this hour, so its error means nothing
        ("leak_hours", "i8"),
        ("excess", "f8"),  # over the day model, while an incident is open. It may be negative
        ("errors", "f4", HOURS),  # in usual sizes, beside any leak. NaN if unknown
    ]
)


@part
def see(today: Record, date: int, hour: int, slots: Array, size: float) -> float:
    """Note an hour whose usual error is `size`. Returns the error that it ended on, or NaN."""
    if today.date != date:
        today.date = date
        for earlier in range(HOURS):
            today.errors[earlier] = math.nan
    error, late, in_incident = _errors(slots)
    if today.settling:
        today.settling, error, in_incident = 0, math.nan, False
    if in_incident:
        today.leak_hours += 1
        today.excess += max(EXCESS_GAIN, 1 / today.leak_hours) * (error - today.excess)
        # A leak is there at every hour. What comes and goes on top of it is demand.
        today.excess = min(today.excess, error + size)
        error, late = error - leak_flow(today), 0.0
    else:
        today.leak_hours, today.excess = 0, 0.0
    if math.isnan(error):
        today.errors[hour] = math.nan
        return math.nan
    today.errors[hour] = in_sizes(error, size, CLIP)
    return in_sizes(error + LATE_SHARE * late, size, CLIP)


@part
def leak_flow(today: Record) -> float:
    """A fall is not carried on like a rise: supply is restored far sooner than a pipe is mended."""
    return max(today.excess, 0.0)


@part
def _errors(slots: Array) -> tuple[float, float, bool]:
    """The mean error, how much more the last quarter's was, and whether it ended in an incident.

    If one began or ended in the hour, only the slots since then count.
    """
    total = late = 0.0
    count = late_count = 0
    in_incident = False
    for back in range(len(slots)):
        slot = slots[len(slots) - 1 - back]
        error = np.float64(slot.flow) - slot.forecast
        if slot.doubtful or not is_real(slot.quality) or math.isnan(error):
            continue
        if count and in_incident != (slot.quality >= ABNORMAL):
            break
        in_incident = slot.quality >= ABNORMAL
        total, count = total + error, count + 1
        if 4 * back < len(slots):
            late, late_count = total, count
    if not count:
        return math.nan, 0.0, False
    return total / count, late / late_count - total / count if late_count else 0.0, in_incident
