"""The built-in model for gaps: a daily and weekly profile, a level, and a departure that fades.

The profile is a weighted mean of the same time on earlier days. The level is the median of the last
day's errors against it, and the departure is what remains of the error at the gap's edge. The
meter's last week shows how closely it follows its profile, and how long its departures last.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from streamd.jit import Array, kernel, part
from streamd.series.calendar import SATURDAY

SAME_TYPE_WEIGHT = 0.3
"""Weight of another working day (or day off), where the same weekday has 1."""
OTHER_TYPE_WEIGHT = 0.002
"""Enough to serve when there is no day of the right type."""
DAILY_FORGETTING = 0.91
"""A day's weight in the profile halves in a week."""
PROFILE_CLIP = 2.0
"""In mean deviations: how far one odd day may pull the profile."""
FOLLOWS_FULLY = 0.75
"""A meter that makes this share of its profile's moves gets them whole: the rest is noise."""
LEVEL_KEPT = 0.7
"""The share of the last day's level that outlasts a departure."""
FADING_RATE = 0.6
"""Of the fitted rate, as the blend of the two sides also fades each of them."""
EVENT_SIZE = 4.0
"""In median errors: a departure this large is as likely an event that ended with the readings."""
CONFIRMED = 3.0
"""A departure may also be this many times one that the other side shows."""
EVENT_DAYS = 0.5
"""Events on both sides of a gap this long are as likely two as one that went on through it."""
PROBES = 168
"""Hours over which a meter's habits are measured: a week."""
MEMORY_SLOTS = 30
"""Slots before the gap from which the departure is filtered."""

_EDGE = np.dtype(
    [
        ("level", "f8"),
        ("departure", "f8"),  # beyond the level, and without noise
        ("last", "f8"),  # the error of the slot at the edge
        ("last_hour", "f8"),  # the median error of that hour
        ("event", "f8"),  # how large an error makes an event
    ]
)


class _Side(NamedTuple):
    """A series of whole days, in the order that one side reads it."""

    known: Array
    weekdays: Array
    per_day: int
    days: int
    """How many days it learns from, and how many it reaches into a gap."""
    profiles: Array
    """Of known slots, inf until needed. The gaps of a lossy meter look back on the same ones."""


class _Habits(NamedTuple):
    """Flow is `offset + gain * profile`, plus a first-order autoregression, plus white noise."""

    gain: float
    offset: float
    usual_error: float
    signal: float
    """The share of the errors' variance that is not noise."""
    persistence: float
    """From one slot to the next."""


class _Cast(NamedTuple):
    """One side's view: `profile` and `fading` by slot of the gaps, and `edges` by gap."""

    profile: Array
    fading: Array
    edges: Array

    def flow(self, other: Array, went_on: Array, lengths: Array) -> Array:
        """Given the other side's edges, and the belief that an event lasted through each gap."""
        level, departure = self.edges["level"], self.edges["departure"]
        event = self.edges["event"] + CONFIRMED * _shared(departure, other["departure"])
        ordinary = (1 - went_on) * _belief_under(departure, event)
        lasting = ordinary * LEVEL_KEPT * level + went_on * self.edges["last"]
        passing = ordinary * ((1 - LEVEL_KEPT) * level + departure)
        return self.profile + lasting.repeat(lengths) + self.fading * passing.repeat(lengths)


def _shared(one: Array, other: Array) -> Array:
    """How far both go in the same direction."""
    return np.where(one * other > 0, np.minimum(abs(one), abs(other)), 0)


def _belief_under(size: Array, limit: Array | float) -> Array:
    """Near 1 for a size well under the limit, a half at it, and near 0 well over it."""
    with np.errstate(all="ignore"):
        return 1 / (1 + np.fmax(abs(size) / limit, 0) ** 4)


def estimate(
    known: Array,
    gaps: Array,
    per_day: int,
    weekdays: Sequence[int] | Array | None,
    weeks: int,
    forecast: bool,
    backcast: bool,
) -> tuple[Array, Array]:
    """Forecast and backcast for the gaps of `known`, laid end to end; NaN where there is none."""
    days = -(-len(known) // per_day)
    # Numbers from 7 up repeat weekly, and are all of one type.
    kinds = np.arange(days) % 7 + 7 if weekdays is None else np.array(weekdays, np.int64)
    if len(kinds) != days:
        raise ValueError(f"{len(kinds)} weekdays were given for {days} days")
    if len(known) % per_day:
        known = np.append(known, np.full(-len(known) % per_day, np.nan))
    lengths = gaps[:, 1] - gaps[:, 0]

    def cast(wanted: bool, direction: int) -> _Cast:
        slots = lengths.sum()
        out = _Cast(np.full(slots, np.nan), np.zeros(slots), np.zeros(len(gaps), _EDGE))
        if wanted:
            series, unknown = np.ascontiguousarray(known[::direction]), np.full(len(known), np.inf)
            side = _Side(series, kinds[::direction].copy(), per_day, 7 * weeks, unknown)
            spans = gaps if direction > 0 else len(known) - gaps[::-1, ::-1]
            _forecast(side, spans.copy(), out, np.empty((4, PROBES)))
        return _Cast(*(array[::direction] for array in out))

    ahead, back = cast(forecast, 1), cast(backcast, -1)
    # What is seen on both sides of a gap, such as a burst, surely went on through it.
    before, after = ahead.edges, back.edges
    shared = _shared(before["last_hour"], after["last_hour"])
    went_on = (
        (1 - _belief_under(shared, np.maximum(before["event"], after["event"])))
        * _belief_under(before["last_hour"] - after["last_hour"], shared)
        * _belief_under(lengths, EVENT_DAYS * per_day)
    )
    return ahead.flow(after, went_on, lengths), back.flow(before, went_on, lengths)


@kernel
def _forecast(side: _Side, gaps: Array, out: _Cast, scratch: Array) -> None:
    done, habits_day = 0, -1
    hour = side.per_day // 24
    one = int(np.int64(1))  # a literal 1 would compile its callee twice
    habits = _Habits(1.0, 0.0, 0.0, 1.0, 1.0)
    for g in range(len(gaps)):
        start, end, edge = gaps[g, 0], gaps[g, 1], out.edges[g]
        first, done = done, done + end - start
        if start == 0:
            continue
        if start // side.per_day != habits_day:
            habits_day = start // side.per_day
            habits = _habits(side, habits_day * side.per_day, scratch)
        edge.level = _median_error(side, habits, start, hour, scratch[0, :24])
        edge.last_hour = _median_error(side, habits, start, one, scratch[0, :hour])
        edge.last = _median_error(side, habits, start, one, scratch[0, :1])
        edge.departure = _departure(side, habits, start, edge.level)
        edge.event = EVENT_SIZE * habits.usual_error
        fading, rate = 1.0, habits.persistence**FADING_RATE
        for i in range(min(end - start, side.days * side.per_day)):
            fading *= rate
            out.profile[first + i] = habits.offset + habits.gain * _profile(side, start + i, start)
            out.fading[first + i] = fading


@part
def _profile(side: _Side, slot: int, edge: int) -> float:
    """The usual flow at this slot's time, from the days before `edge`."""
    if slot < 0:
        return math.nan
    known, weekdays, per_day = side.known, side.weekdays, side.per_day
    day, nearest = slot // per_day, (slot - edge) // per_day + 1
    mean, reach = 0.0, math.inf
    # Three passes: the mean, the mean deviation from it, and the mean of the clipped deviations.
    for finding_reach in (False, True, False):
        total, pull, recency = 0.0, 0.0, 1.0
        for ago in range(nearest, min(nearest + side.days, day + 1)):
            recency *= DAILY_FORGETTING
            deviation = known[slot - ago * per_day] - mean
            if not math.isnan(deviation):
                weight = recency * _likeness(weekdays[day], weekdays[day - ago])
                term = abs(deviation) if finding_reach else min(max(deviation, -reach), reach)
                total, pull = total + weight, pull + weight * term
        if finding_reach:
            reach = PROFILE_CLIP * pull / total
        else:
            mean += pull / total
    return mean


@part
def _likeness(weekday: int, other: int) -> float:
    if weekday == other:
        return 1.0
    return SAME_TYPE_WEIGHT if (weekday < SATURDAY) == (other < SATURDAY) else OTHER_TYPE_WEIGHT


@part
def _error(side: _Side, habits: _Habits, slot: int) -> float:
    if slot < 0 or math.isnan(side.known[slot]):
        return math.nan
    if side.profiles[slot] == math.inf:
        side.profiles[slot] = _profile(side, slot, slot)
    return side.known[slot] - habits.offset - habits.gain * side.profiles[slot]


@part
def _median_error(side: _Side, habits: _Habits, edge: int, stride: int, errors: Array) -> float:
    """Of as many errors as `errors` holds, looking further back if some are missing; else zero."""
    count = 0
    for i in range(3 * len(errors)):
        if count < len(errors):
            errors[count] = _error(side, habits, edge - 1 - i * stride)
            count += not math.isnan(errors[count])
    return _median(errors[:count]) if count else 0.0


@part
def _departure(side: _Side, habits: _Habits, edge: int, level: float) -> float:
    """A Kalman filter's estimate of the part of the error at the edge that is not noise."""
    signal, persistence = habits.signal, habits.persistence
    departure, variance = 0.0, signal
    for slot in range(edge - MEMORY_SLOTS, edge):
        departure *= persistence
        variance = signal + (variance - signal) * persistence * persistence
        error = _error(side, habits, slot) - level
        if not math.isnan(error):
            gain = variance / (variance + 1 - signal) if signal < 1 else 1.0
            departure, variance = departure + gain * (error - departure), variance * (1 - gain)
    return departure


@part
def _habits(side: _Side, edge: int, scratch: Array) -> _Habits:
    """From one slot in each hour before the edge. With no errors, a departure is taken whole."""
    hour = side.per_day // 24
    flow, profile, errors, earlier = scratch[0], scratch[1], scratch[2], scratch[3]
    for i in range(PROBES):
        slot = edge - 1 - i * hour
        flow[i], profile[i] = side.known[max(slot, 0)], _profile(side, slot, slot)
    gain, offset = _following(flow, profile)
    habits = _Habits(gain, offset, math.inf, 1.0, 1.0)
    for i in range(PROBES):
        errors[i] = flow[i] - offset - gain * profile[i]
        earlier[i] = _error(side, habits, edge - 2 - i * hour)
    after_a_slot, an_hour_on = _correlation(errors, earlier), _correlation(errors, earlier[1:])
    if math.isnan(after_a_slot + an_hour_on):
        return habits
    after_a_slot = max(after_a_slot, 0.01)
    persistence = min(max(an_hour_on / after_a_slot, 0.01), 1.0) ** (1 / hour)
    for i in range(PROBES):
        errors[i] = abs(errors[i])
    return _Habits(gain, offset, _median(errors), min(after_a_slot / persistence, 1.0), persistence)


@part
def _following(flow: Array, profile: Array) -> tuple[float, float]:
    """Gain and offset, from how far flow moves when the profile does, over two hours.

    A pumped main hardly follows the clock, and its whole profile would only add other days' noise.
    """
    moved = followed = total = count = 0.0
    for i in range(2, len(flow)):
        move, change = profile[i] - profile[i - 2], flow[i] - flow[i - 2]
        if not math.isnan(move + change):
            moved, followed = moved + abs(move), followed + (change if move > 0 else -change)
            total, count = total + profile[i], count + 1
    if moved == 0:
        return 1.0, 0.0
    gain = min(max(followed / moved / FOLLOWS_FULLY, 0.0), 1.0)
    return gain, (1 - gain) * total / count


@part
def _correlation(one: Array, other: Array) -> float:
    """From mean absolute sums and differences, which one event sways less than it does squares."""
    together = apart = 0.0
    for i in range(len(other)):
        if not math.isnan(one[i] + other[i]):
            together, apart = together + abs(one[i] + other[i]), apart + abs(one[i] - other[i])
    return (together * together - apart * apart) / (together * together + apart * apart)


@part
def _median(values: Array) -> float:
    """Of the values that are numbers, which it sorts in place."""
    count = 0
    for i in range(len(values)):
        value, j = values[i], count
        if not math.isnan(value):
            while j and values[j - 1] > value:
                values[j], j = values[j - 1], j - 1
            values[j], count = value, count + 1
    return (values[(count - 1) // 2] + values[count // 2]) / 2 if count else math.nan
