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
    "day_error": 0.15,  # the last day's mean error
    "evening": 0.2,  # its last six hours' error, in proportion to each slot's usual error
    "evening_swing": 0.06,  # the same, in proportion to the shape
    "hour_error": 0.05,  # its last hour's error
    "midnight": 0.3,  # the same, dying away in the first hours
    "recent": 0.3,  # the last days' error at this slot, as far as errors persist at this hour
    "last_smooth": 0.0,  # the last day's error, over two hours
    "recent_resting": 0.1,  # for a day off, the last days' error over two hours
    "recent_mean": -0.15,  # their mean, which the level has partly taken up
    "recent_swing": 0.1,  # how much higher their peaks were
    "restfulness": 0.3,  # working days that look like weekends, as in school holidays
}
LASTING = {
    "drift": -0.4,  # takes back part of the level's recent movement
    "kind_smooth": 0.3,  # recent errors on this kind of day, over two hours
    "kind_detail": -0.15,  # and what is finer than that
    "weekday_smooth": 0.0,  # the weekday's own shape, over two hours
    "weekday_detail": -0.25,  # and its fine detail, which is partly noise
    "roughness": -0.3,  # likewise, what is finer than half an hour in the whole shape
    "earlier": 0.2,  # the shape moved in time, as far as recent days were
    "holiday": 0.1,  # from a Sunday's shape to that of the weekday it falls on
    "bridge": 0.3,  # for a lone working day between days off, towards a Saturday's shape
    "eve": 0.45,  # for the evening before a holiday, towards a Friday's or a Saturday's
    "warmer": 0.15,  # change in maximum temperature since the last day
    "wetter": -0.3,  # change in rain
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


def describe(shapes: Shapes, summaries: Array, kind: int, weekday: int) -> tuple[Array, Array]:
    """A day's uncorrected flow, and its inputs but for those of the calendar and the weather."""
    slots = len(shapes.common)
    base, inputs = np.empty(slots), np.zeros(slots, INPUTS)
    _from_errors(inputs, shapes, summaries, kind, _dying_away(slots))
    _from_shape(inputs, base, shapes, summaries, kind, weekday)
    return base, inputs


@cache
def _dying_away(slots: int) -> Array:
    hours = ((slot + 0.5) * HOURS / slots for slot in range(slots))
    return np.array([math.exp(-hour / MIDNIGHT_HOURS) for hour in hours])


@kernel
def _from_errors(inputs: Array, shapes: Shapes, summaries: Array, kind: int, dying: Array) -> None:
    summary, slots = summaries[0], len(inputs)
    _, kinds, _, recent, recent_kinds, _, last = shapes
    size = usual_error(summaries, slots)
    last_smooth, recent_smooth = smooth(last, slots // HOURS), smooth(recent, slots // HOURS)
    of_kind = smooth(recent_kinds[kind], slots // HOURS)
    hourly = np.empty(HOURS, np.float32)
    for hour in range(HOURS):
        carried, offered = nearby(summary.carried, hour), nearby(summary.offered, hour)
        hourly[hour] = min(max(carried / offered, 0.0), 1.0) if offered > 0 else 0.0
    persistence = to_slots(hourly, slots)
    restfulness = summary.restfulness if kind == WORKING else 0.0
    for slot in range(slots):
        row = inputs[slot]
        row.day_error = summary.day_error
        row.evening = summary.evening_score * size[slot]
        row.hour_error = summary.hour_error
        row.midnight = summary.hour_error * dying[slot]
        row.recent = persistence[slot] * recent[slot]
        row.last_smooth = last_smooth[slot]
        row.recent_resting = recent_smooth[slot] if kind == RESTING else 0.0
        row.restfulness = restfulness * (kinds[RESTING, slot] - kinds[WORKING, slot])
        row.drift = summary.drift
        row.kind_smooth = of_kind[slot]
        row.kind_detail = recent_kinds[kind, slot] - of_kind[slot]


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
    mean = recent_mean = moved = steepness = swing = raised = height = 0.0
    for slot in range(slots):
        slope[slot] = even[min(slot + 1, slots - 1)] - even[max(slot - 1, 0)]
        moved += slope[slot] * recent[slot]
        steepness += slope[slot] * slope[slot]
        mean += even[slot]
        recent_mean += recent[slot]
    mean, recent_mean = mean / slots, recent_mean / slots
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
        row.recent_mean = recent_mean
        row.recent_swing = higher * (even[slot] - mean)
        row.weekday_smooth = own_smooth[slot]
        row.weekday_detail = own[slot] - own_smooth[slot]
        row.roughness = shape[slot] - even[slot]
        row.earlier = earlier * slope[slot]
