"""The inputs from which the profile's regression corrects a day. All are in units of flow."""

import math
from functools import cache

import numpy as np

from streamd.forecast.curves import HOURS, nearby, smooth, to_slots
from streamd.forecast.model import LEADS
from streamd.forecast.models.profile.shapes import RESTING, WORKING, Shapes, usual_error
from streamd.jit import Array, kernel

# Each input with the weight that a new meter gives it: a fit over 13 districts, rounded.
FADING = {
    "evening": 0.2,  # the last six hours' error, in proportion to each slot's usual error
    "evening_swing": 0.05,  # the same, in proportion to the shape
    "hour_error": 0.05,  # the last hour's error
    "midnight": 0.3,  # the same, dying away in the first hours
    "large_error": 0.1,  # the last day's mean error, as far as it was too large to be noise
    "other_kind": -0.1,  # that error again, if the day was of the other kind
    "last_smooth": 0.0,  # the last day's error, over three hours
    "recent": 0.25,  # the last days' error at this slot, as far as errors persist at this hour
    "restfulness": 0.3,  # working days that look like weekends, as in school holidays
    "carryover": 0.7,  # what errors like the last day's have been followed by
}
LASTING = {
    "drift": -0.45,  # takes back part of the level's recent movement
    "recent_swing": 0.15,  # how much higher the last days' peaks were
    "kind_smooth": 0.1,  # recent errors on this kind of day, over three hours
    "kind_detail": 0.1,  # and what is finer than that
    "resting_smooth": 0.2,  # the first of those again, for a day off
    "weekly_smooth": 0.1,  # recent errors on this weekday, over three hours
    "weekly_detail": 0.2,  # and what is finer than that
    "weekday_detail": -0.2,  # the fine detail of the weekday's own shape, which is partly noise
    "roughness": -0.25,  # likewise, what is finer than half an hour in the whole shape
    "earlier": 0.3,  # the shape moved in time, as far as recent days were
    "holiday": 0.1,  # from a Sunday's shape to that of the weekday it falls on
    "bridge": 0.3,  # for a lone working day between days off, towards a Saturday's shape
    "between": 0.1,  # the same, for any working day between two close holidays
    "eve": 0.9,  # for the evening before a holiday, towards a Friday's or a Saturday's
    "old_clock": 0.3,  # on the day that the clocks change, towards the time as it was
    "warmer": 0.05,  # maximum temperature, against that of the last days
    "wetter": -0.45,  # and rain
}
INPUTS = np.dtype([(name, "f4") for name in FADING | LASTING])

FADE = 0.5
"""The weights of FADING fall as lead to this power."""
PRIOR = np.array(
    [
        [*(weight / lead**FADE for weight in FADING.values()), *LASTING.values()]
        for lead in range(1, LEADS + 1)
    ]
)
"""By [lead - 1, input]."""

MIDNIGHT_HOURS = 3.0
"""Time in which the last hour's error falls to 1/e."""
LARGE_ERROR = 2.0
"""In usual errors. Up to this, `large_error` grows as the square of a day's mean error."""


def describe(shapes: Shapes, summaries: Array, kind: int, weekday: int) -> tuple[Array, Array]:
    """A day's uncorrected flow, and its inputs but for the carryover, calendar and weather."""
    slots = len(shapes.common)
    base, inputs = np.empty(slots), np.zeros(slots, INPUTS)
    _from_errors(inputs, shapes, summaries, kind, weekday, _dying_away(slots))
    _from_shape(inputs, base, shapes, summaries, kind, weekday)
    return base, inputs


@cache
def _dying_away(slots: int) -> Array:
    hours = ((slot + 0.5) * HOURS / slots for slot in range(slots))
    return np.array([math.exp(-hour / MIDNIGHT_HOURS) for hour in hours])


@kernel
def _from_errors(
    inputs: Array, shapes: Shapes, summaries: Array, kind: int, weekday: int, dying: Array
) -> None:
    summary, slots = summaries[0], len(inputs)
    size = usual_error(summaries, slots)
    last_smooth, _ = _split(summary.last, slots)
    kind_smooth, kind_detail = _split(summary.recent_kinds[kind], slots)
    weekly_smooth, weekly_detail = _split(summary.recent_weekdays[weekday], slots)
    hourly, usual = np.empty(HOURS, np.float32), 0.0
    for hour in range(HOURS):
        carried, offered = nearby(summary.carried, hour), nearby(summary.offered, hour)
        hourly[hour] = min(max(carried / offered, 0.0), 1.0) if offered > 0 else 0.0
        usual += summary.sizes[hour] / HOURS
    persistence = to_slots(hourly, slots)
    largeness = min(abs(summary.day_error) / usual, LARGE_ERROR) if usual > 0 else 0.0
    restfulness = summary.restfulness if kind == WORKING else 0.0
    for slot in range(slots):
        row = inputs[slot]
        row.evening = summary.evening_score * size[slot]
        row.hour_error = summary.last[HOURS - 1]
        row.midnight = summary.last[HOURS - 1] * dying[slot]
        row.large_error = largeness * summary.day_error
        row.other_kind = summary.day_error if kind != summary.last_kind else 0.0
        row.last_smooth = last_smooth[slot]
        row.recent = persistence[slot] * shapes.recent[slot]
        row.restfulness = restfulness * (shapes.kinds[RESTING, slot] - shapes.kinds[WORKING, slot])
        row.drift = summary.drift
        row.kind_smooth, row.kind_detail = kind_smooth[slot], kind_detail[slot]
        row.resting_smooth = kind_smooth[slot] if kind == RESTING else 0.0
        row.weekly_smooth, row.weekly_detail = weekly_smooth[slot], weekly_detail[slot]


@kernel
def _split(hourly: Array, slots: int) -> tuple[Array, Array]:
    """By slot, the mean over three hours and what is left."""
    broad, detail = np.empty(HOURS, np.float32), np.empty(HOURS, np.float32)
    for hour in range(HOURS):
        broad[hour] = nearby(hourly, hour)
        detail[hour] = hourly[hour] - broad[hour]
    return to_slots(broad, slots), to_slots(detail, slots)


@kernel
def _from_shape(
    inputs: Array, base: Array, shapes: Shapes, summaries: Array, kind: int, weekday: int
) -> None:
    slots, own, recent = len(inputs), shapes.weekdays[weekday], shapes.recent
    shape = np.empty(slots, np.float32)
    for slot in range(slots):
        shape[slot] = shapes.common[slot] + shapes.kinds[kind, slot] + own[slot]
        base[slot] = shape[slot] + summaries[0].level
    even, own_smooth = smooth(shape, slots // HOURS // 4), smooth(own, slots // HOURS)
    slope = np.empty(slots)
    mean = moved = steepness = swing = raised = height = 0.0
    for slot in range(slots):
        slope[slot] = even[min(slot + 1, slots - 1)] - even[max(slot - 1, 0)]
        moved += slope[slot] * recent[slot]
        steepness += slope[slot] * slope[slot]
        mean += even[slot]
    mean /= slots
    for slot in range(slots):
        peak = even[slot] - mean
        swing += abs(peak)
        raised += peak * recent[slot]
        height += peak * peak
    higher = raised / height if height > 0 else 0.0
    stretch = summaries[0].evening_error * slots / swing if swing > 0 else 0.0
    earlier = moved / steepness if steepness > 0 else 0.0
    for slot in range(slots):
        row = inputs[slot]
        row.evening_swing = stretch * (even[slot] - mean)
        row.recent_swing = higher * (even[slot] - mean)
        row.weekday_detail = own[slot] - own_smooth[slot]
        row.roughness = shape[slot] - even[slot]
        row.earlier = earlier * slope[slot]
