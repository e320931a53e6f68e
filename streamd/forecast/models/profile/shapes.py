"""What the adaptive profile remembers of a meter, and how each day changes it.

    flow = level + the shape of all days + that of its kind of day + that of its weekday

Each term moves by a share of the day's error, as in Holt-Winters smoothing. The two kinds are
working days and the rest.
"""

import math
from typing import NamedTuple

import numpy as np

from streamd.forecast.curves import HOURS, nearby, to_slots
from streamd.jit import Array, Record, kernel, part
from streamd.series.level import LevelChange

# Gains: the share of a day's error that each memory takes up.
LEVEL_GAIN = 0.2
COMMON_GAIN = 0.05
KIND_GAIN = 0.05
WEEKDAY_GAIN = 0.07
RECENT_GAIN = 0.45
RECENT_KIND_GAIN = 0.3
DRIFT_GAIN = 0.1
SIZE_GAIN = 0.08
PERSISTENCE_GAIN = 0.03

FIRST_KIND_GAIN = 0.7
"""Gain of a kind's first day. It falls as 1/days, so that one weekend teaches most of a weekend."""
CLIP = 4.0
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
    recent_kinds: Array
    """The same, over the days of each kind."""
    seen: Array
    """Days on which the slot was known, up to 255."""
    last: Array
    """The last day's errors."""

    @classmethod
    def blank(cls, slots: int) -> "Shapes":
        def rows(*count: int) -> Array:
            return np.zeros((*count, slots), np.float32)

        seen = np.zeros(slots, np.uint8)
        return cls(rows(), rows(2), rows(7), rows(), rows(2), seen, rows())


SUMMARY = np.dtype(
    [
        ("level", "f8"),
        ("days", "i8", 2),  # learned, of each kind
        ("drift", "f8"),  # running mean of the days' mean errors
        ("day_error", "f8"),  # the last day's mean error
        ("evening_error", "f8"),  # that of its last hours
        ("evening_score", "f8"),  # the same, in usual sizes
        ("hour_error", "f8"),  # that of its last hour
        ("restfulness", "f8"),  # how far the last working day leaned to a resting day's shape
        ("sizes", "f4", HOURS),  # mean |error|
        ("carried", "f4", HOURS),  # mean of error × recent error
        ("offered", "f4", HOURS),  # mean of recent error squared
    ],
    align=True,
)


def follow(shapes: Shapes, summary: Array, change: LevelChange) -> None:
    """The level takes the change, and all that is measured from it takes the ratio."""
    summary["level"] = change.of(summary["level"])
    for rows in shapes:
        if rows is not shapes.seen:
            rows *= change.ratio
    for name in ("drift", "day_error", "evening_error", "hour_error", "sizes"):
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
    _remember_errors(shapes, summaries[0], errors, size, kind)
    if known:
        _adapt(shapes, summaries[0], errors, kind, weekday, trust)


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
    common, kinds, weekdays, _, _, seen, _ = shapes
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
    shapes: Shapes, summary: Record, errors: Array, size: Array, kind: int
) -> None:
    """Update all that describes recent errors. An unknown error counts as none."""
    per_hour = len(errors) // HOURS
    _, kinds, _, recent, recent_kinds, _, last = shapes
    size_gain = max(SIZE_GAIN, 1 / max(summary.days[WORKING] + summary.days[RESTING], 1))
    day = evening = score = lean = contrast = total = 0.0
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
            last[slot] = error
            recent[slot] = before + RECENT_GAIN * (error - before)
            recent_kinds[kind, slot] += RECENT_KIND_GAIN * (error - recent_kinds[kind, slot])
        summary.sizes[hour] = usual + size_gain * growth / per_hour
        summary.carried[hour] += PERSISTENCE_GAIN * (carried / per_hour - summary.carried[hour])
        summary.offered[hour] += PERSISTENCE_GAIN * (offered / per_hour - summary.offered[hour])
        day += total
        evening += total * late
    summary.day_error = day / len(errors)
    summary.evening_error = evening / (EVENING_HOURS * per_hour)
    summary.evening_score = score / (EVENING_HOURS * per_hour)
    summary.hour_error = total / per_hour
    summary.drift += DRIFT_GAIN * (summary.day_error - summary.drift)
    if kind == WORKING:
        summary.restfulness = min(max(lean / contrast, -1.0), 1.0) if contrast > 0 else 0.0


@part
def _adapt(
    shapes: Shapes, summary: Record, errors: Array, kind: int, weekday: int, trust: float
) -> None:
    common, kinds, weekdays, _, _, seen, _ = shapes
    mean = summary.day_error
    summary.level += trust * LEVEL_GAIN * mean
    summary.days[kind] += 1
    share_of_kind = 1 / summary.days[kind]
    for slot in range(len(errors)):
        error = errors[slot]
        if math.isnan(error):
            continue
        seen[slot] = min(seen[slot] + 1, 255)
        common_gain = max(COMMON_GAIN, 1 / seen[slot])
        kind_gain = max(KIND_GAIN, FIRST_KIND_GAIN * (share_of_kind - common_gain))
        common[slot] += trust * common_gain * (error - mean)
        kinds[kind, slot] += trust * (kind_gain * error - KIND_GAIN * mean)
        weekdays[weekday, slot] += trust * WEEKDAY_GAIN * error
