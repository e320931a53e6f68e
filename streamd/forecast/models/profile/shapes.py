"""What the adaptive profile remembers of a meter, and how each day changes it.

    flow = level + the shape of all days + that of its kind of day + that of its weekday

Each term moves by a share of the day's error, as in Holt-Winters smoothing. The two kinds are
working days and the rest. What is finer than an hour is mostly noise, and is learned more slowly.
"""

import math
from typing import NamedTuple

import numpy as np

from streamd.forecast.curves import HOURS, nearby, smooth, to_slots
from streamd.jit import Array, Record, kernel, part
from streamd.series.level import LevelChange

# Gains: the share of a day's error that each memory takes up.
LEVEL_GAIN = 0.3
SHAPE_GAIN = 0.05
DETAIL_GAIN = 0.02
RECENT_GAIN = 0.45
RECENT_KIND_GAIN = 0.3
RECENT_WEEKDAY_GAIN = 0.2
DRIFT_GAIN = 0.1
SIZE_GAIN = 0.12
PERSISTENCE_GAIN = 0.03

WEEKDAY_DOUBT = 4
"""A new shape is the mean of its days. A weekday's begins with this many that showed nothing."""
CLIP = 5.0
"""In usual sizes, the most that one slot's error may teach."""
SETTLED_DAYS = 3
"""Until a kind has had this many days nothing is usual, and a day's own mean error is the size."""
LEAST_SIZE = 0.1
"""Share of the day's mean error below which the usual size is not believed. Without it, a meter
that had been perfectly flat could never learn again."""
DAY_SHARE = 0.3
"""How much an hour's usual size leans on the whole day's."""
EVENING_HOURS = 6
WORKING, RESTING = 0, 1


class Shapes(NamedTuple):
    """By clock slot, in float32: most of a meter's learned state."""

    common: Array
    kinds: Array
    weekdays: Array
    recent: Array
    """A running mean of the last few days' errors."""
    seen: Array
    """Days on which the slot was known, up to 255."""

    @classmethod
    def blank(cls, slots: int) -> "Shapes":
        def rows(*count: int) -> Array:
            return np.zeros((*count, slots), np.float32)

        return cls(rows(), rows(2), rows(7), rows(), np.zeros(slots, np.uint8))


SUMMARY = np.dtype(
    [
        ("level", "f8"),
        ("days", "i8", 2),  # learned, of each kind
        ("weeks", "i8", 7),  # and of each weekday
        ("last_kind", "i8"),
        ("drift", "f8"),  # running mean of the days' mean errors
        ("day_error", "f8"),  # the last day's mean error
        ("evening_error", "f8"),  # that of its last hours
        ("evening_score", "f8"),  # the same, in usual sizes
        ("restfulness", "f8"),  # how far the last working day leaned to a resting day's shape
        ("last", "f4", HOURS),  # the last day's errors
        ("recent_kinds", "f4", (2, HOURS)),  # running means of the errors on each kind of day
        ("recent_weekdays", "f4", (7, HOURS)),  # and on each weekday
        ("sizes", "f4", HOURS),  # mean |error|
        ("carried", "f4", HOURS),  # mean of error × recent error
        ("offered", "f4", HOURS),  # mean of recent error squared
    ],
    align=True,
)
_IN_FLOW = (
    "drift", "day_error", "evening_error", "last", "recent_kinds", "recent_weekdays", "sizes",
)  # fmt: skip


def follow(shapes: Shapes, summary: Array, change: LevelChange) -> None:
    """The level takes the change, and all that is measured from it takes the ratio."""
    summary["level"] = change.of(summary["level"])
    for rows in shapes:
        if rows is not shapes.seen:
            rows *= change.ratio
    for name in _IN_FLOW:
        summary[name] *= change.ratio


@kernel
def usual_error(summaries: Array, slots: int) -> Array:
    """The usual |error| of each slot, steadied by the hours around it and by the whole day."""
    hourly, size = summaries[0].sizes, np.empty(HOURS, np.float32)
    mean = 0.0
    for hour in range(HOURS):
        mean += hourly[hour] / HOURS
    for hour in range(HOURS):
        size[hour] = DAY_SHARE * mean + (1 - DAY_SHARE) * nearby(hourly, hour)
    return to_slots(size, slots)


@kernel
def learn(
    shapes: Shapes, summaries: Array, flow: Array, kind: int, weekday: int, trust: float
) -> None:
    """Take in a day. Level and shapes move by `trust` times their gains, if any flow is known."""
    size, errors = usual_error(summaries, len(flow)), np.empty(len(flow), np.float32)
    known = _clip_errors(errors, shapes, summaries[0], flow, size, kind, weekday)
    _remember_errors(shapes, summaries[0], errors, size, kind, weekday)
    if known:
        even = smooth(_or_zero(errors), max(len(flow) // HOURS // 2, 1))
        _adapt(shapes, summaries[0], errors, even, kind, weekday, trust)


@kernel
def _or_zero(errors: Array) -> Array:
    known = np.empty(len(errors), np.float32)
    for slot in range(len(errors)):
        known[slot] = 0.0 if math.isnan(errors[slot]) else errors[slot]
    return known


@part
def _clip_errors(
    errors: Array,
    shapes: Shapes,
    summary: Record,
    flow: Array,
    size: Array,
    kind: int,
    weekday: int,
) -> int:
    """Fill in the errors, and count the known ones. A slot seen for the first time is taken in."""
    slots = len(flow)
    common, kinds, weekdays, _, seen = shapes
    total, known = 0.0, 0
    for slot in range(slots):
        shape = common[slot] + kinds[kind, slot] + weekdays[weekday, slot]
        error = flow[slot] - summary.level - shape
        if not math.isnan(error):
            if seen[slot] == 0:
                common[slot] += error
                error = 0.0
            total += abs(error)
            known += 1
        errors[slot] = error
    least = (LEAST_SIZE if summary.days[kind] >= SETTLED_DAYS else 1.0) * total / max(known, 1)
    for slot in range(slots):
        limit = CLIP * max(size[slot], least)
        if abs(errors[slot]) > limit:
            errors[slot] = math.copysign(limit, errors[slot])
    return known


@part
def _remember_errors(
    shapes: Shapes, summary: Record, errors: Array, size: Array, kind: int, weekday: int
) -> None:
    """Update all that describes recent errors. An unknown error counts as none."""
    per_hour = len(errors) // HOURS
    _, kinds, _, recent, _ = shapes
    of_kind, of_weekday = summary.recent_kinds[kind], summary.recent_weekdays[weekday]
    size_gain = max(SIZE_GAIN, 1 / max(summary.days[WORKING] + summary.days[RESTING], 1))
    day = evening = score = lean = contrast = 0.0
    for hour in range(HOURS):
        usual, late = summary.sizes[hour], hour >= HOURS - EVENING_HOURS
        total = growth = carried = offered = 0.0
        for slot in range(hour * per_hour, (hour + 1) * per_hour):
            error, before = 0.0, recent[slot]
            if not math.isnan(errors[slot]):
                error = errors[slot]
                growth += abs(error) - usual
            total += error
            carried += error * before
            offered += before * before
            to_rest = kinds[RESTING, slot] - kinds[WORKING, slot]
            lean += error * to_rest
            contrast += to_rest * to_rest
            if late and size[slot] > 0:
                score += min(max(error / size[slot], -CLIP), CLIP)
            recent[slot] = before + RECENT_GAIN * (error - before)
        summary.last[hour] = total / per_hour
        of_kind[hour] += RECENT_KIND_GAIN * (total / per_hour - of_kind[hour])
        of_weekday[hour] += RECENT_WEEKDAY_GAIN * (total / per_hour - of_weekday[hour])
        summary.sizes[hour] = usual + size_gain * growth / per_hour
        summary.carried[hour] += PERSISTENCE_GAIN * (carried / per_hour - summary.carried[hour])
        summary.offered[hour] += PERSISTENCE_GAIN * (offered / per_hour - summary.offered[hour])
        day += total
        evening += total * late
    summary.day_error = day / len(errors)
    summary.evening_error = evening / (EVENING_HOURS * per_hour)
    summary.evening_score = score / (EVENING_HOURS * per_hour)
    summary.last_kind = kind
    summary.drift += DRIFT_GAIN * (summary.day_error - summary.drift)
    if kind == WORKING:
        summary.restfulness = min(max(lean / contrast, -1.0), 1.0) if contrast > 0 else 0.0


@part
def _adapt(
    shapes: Shapes,
    summary: Record,
    errors: Array,
    even: Array,
    kind: int,
    weekday: int,
    trust: float,
) -> None:
    """`even` is the errors without their fine detail."""
    common, kinds, weekdays, _, seen = shapes
    mean = summary.day_error
    summary.level += trust * LEVEL_GAIN * mean
    summary.days[kind] += 1
    summary.weeks[weekday] += 1
    of_kind, of_weekday = 1 / summary.days[kind], 1 / (summary.weeks[weekday] + WEEKDAY_DOUBT)
    for slot in range(len(errors)):
        if math.isnan(errors[slot]):
            continue
        seen[slot] = min(seen[slot] + 1, 255)
        of_all = 1 / seen[slot]
        broad, detail = even[slot], errors[slot] - even[slot]
        common[slot] += trust * _taken(broad - mean, detail, of_all)
        kinds[kind, slot] += trust * (_taken(broad, detail, of_kind - of_all) - SHAPE_GAIN * mean)
        weekdays[weekday, slot] += trust * (
            max(SHAPE_GAIN, of_weekday) * broad + DETAIL_GAIN * detail
        )


@part
def _taken(broad: float, detail: float, first_gain: float) -> float:
    """What a shape takes of an error. `first_gain` falls with its days, to below the others."""
    return max(SHAPE_GAIN, first_gain) * broad + max(DETAIL_GAIN, first_gain) * detail
