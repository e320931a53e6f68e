"""Slow, obvious versions of the tests for a shift: lists in place of rings and running sums.

Each takes over from a live record early on an ordinary day with nothing open.
"""

from dataclasses import dataclass

import numpy as np

from streamd.detect.baseline import ticks
from streamd.detect.baseline.daily import BRIEF_HOURS
from streamd.detect.detectors import shift
from streamd.detect.onset import surge, windows


class SlowSurge:
    def __init__(self, live):
        self.plan, self.errors = live["baseline"], live["shift"]["surge"]["errors"]
        self.fewest = max(2, surge.MINUTES * self.plan["slots_per_hour"] // 60)
        self.run = []
        """For each slot that is half-way there: its excess, and the rise that it needs."""

    def see(self, tick, flow, known):
        expected = self.plan["expected"][tick] + known
        rise = max(
            (surge.RATIO - 1) * expected,
            self.errors * self.plan["usual_error"][tick],
            surge.LEAST_RISE * self.plan["mean_flow"],
        )
        excess = min(flow - expected, surge.SPIKE_CLIP * rise)
        self.run = [*self.run, (excess, rise)] if excess > rise / 2 else []
        if len(self.run) < self.fewest:
            return False
        # Each test that failed has halved the weight of the slots before it.
        weights = 2.0 ** np.maximum(np.arange(len(self.run)), self.fewest - 1)
        excess, rise = weights @ np.array(self.run)
        return excess > rise


@dataclass
class Tick:
    error: float
    usual: float
    explained: float = 0.0
    counts: bool = True


@dataclass
class Found:
    sign: int
    start: int
    offset: float
    size: float = 0.0
    weight: float = 0.0
    total: float = 0.0
    ebb: float = 0.0
    ebb_since: int = 0


class SlowShift:
    """For a meter whose ticks are its slots. Times are ticks of the day, negative before it."""

    def __init__(self, live):
        self.plan, self.windows = live["baseline"], live["shift"]["windows"]
        self.first_slot, self.per_hour = self.plan["first_slot"], int(self.plan["ticks_per_hour"])
        self.mean_flow, self.surge = self.plan["mean_flow"], SlowSurge(live)
        self.now, self.found, self.ticks = 0, None, {}
        for tick in range(-36 * self.per_hour, 1):
            here = (self.plan["first_tick"] + tick) % ticks.RING
            self.ticks[tick] = Tick(self.plan["error"][here], 1 / self.plan["inverse"][here])

    def see(self, flow):
        self.now += 1
        expected, usual = (float(self.plan[name][self.now]) for name in ("expected", "usual_error"))
        self.ticks[self.now] = Tick(flow - expected, usual)
        if self.found:
            self.track(expected)
        if not (self.found and self.found.sign < 0):
            self.look(expected)
        rising = self.found and self.found.sign > 0
        known = self.found.size + max(self.found.offset, 0) if rising else 0
        if self.surge.see(self.now, flow, known):
            size = (self.ticks[self.now].error + self.ticks[self.now - 1].error) / 2 - known
            slots = len(self.surge.run)
            self.begin(1, slots, size, usual**-2, 0)
            self.surge.run = []
        return self.found

    def span(self, newest, oldest):
        return [t for ago in range(newest, oldest) if (t := self.ticks[self.now - ago]).counts]

    def weight(self, length):
        return sum(t.usual**-2 for t in self.span(0, length))

    def mean(self, newest, oldest, clip):
        span, most = self.span(newest, oldest), ticks.CLIP_ERRORS if clip else np.inf
        errors = [min(max(t.error - t.explained, -most * t.usual), most * t.usual) for t in span]
        return np.average(errors, weights=[t.usual**-2 for t in span]) if span else 0.0

    def scores(self, least_rise):
        """Each window's rise and fall in limits, with its sign and length."""
        hour, day = self.now // self.per_hour, 24 * self.per_hour
        for k, length in enumerate(self.windows["window"]):
            halves = (0, length // 2), (length // 2, length)
            if not length or any(2 * len(self.span(a, b)) < b - a for a, b in halves):
                continue
            clip = length > 2 and length * 60 / self.per_hour > windows.UNCLIPPED_MINUTES
            means = [self.mean(a, b, clip) for a, b in halves]
            day_before = self.mean(length, length + day, True)
            just_before = self.mean(length, length + max(length, self.per_hour), True)
            expected = self.windows["fit"][k] @ (day_before, just_before - day_before)
            limit = self.windows["limit"][k] * self.windows["scale"][k, hour]
            rise = min(means) - max(expected, windows.REBOUND * expected)
            if rise > windows.LARGE_RISE * self.mean_flow:
                limit *= windows.LARGE_LIMITS[int(length >= 4)]
            if 0 < rise < windows.SMALL_RISE * self.mean_flow:
                limit *= windows.SMALL_LIMIT
            short = length < windows.LONG_HOURS * self.per_hour
            if not short and rise > windows.STEADY_RISE * least_rise / shift.LEAST_RISE:
                limit *= windows.STEADY_LIMIT
            if rise >= least_rise * (windows.SHORT_RISE if short else 1):
                yield rise / limit, 1, length
            yield (expected - max(means)) / limit, -1, length

    def look(self, expected):
        least = shift.LEAST_RISE * max(self.mean_flow, expected)
        if self.found:
            least = max(least, self.found.size)
        score, sign, length = max(self.scores(least), default=(0, 0, 0))
        if score <= 1 or (sign < 0 and self.found):
            return
        day = 24 * self.per_hour
        offset = windows.DAY_BEFORE_PRIOR * self.mean(length, length + day, True)
        sizes = {
            k: sign * (self.mean(0, k, False) - offset)
            for k in range(2, min(shift.LOOK_BACK * length, day) + 1)
        }
        length = max(sizes, key=lambda k: sizes[k] * abs(sizes[k]) * self.weight(k))
        if sign * offset < -shift.COMEBACK * self.mean_flow:
            offset = -sign * shift.COMEBACK * self.mean_flow
        size = sign * (self.mean(0, length, False) - offset)
        is_low = size >= shift.LOW * expected
        is_low &= self.ticks[self.now].error <= -size / 2
        if size > shift.LEAST_RISE / 2 * self.mean_flow if sign > 0 else is_low:
            self.begin(sign, length, size, self.weight(length), offset)

    def begin(self, sign, length, size, weight, offset):
        old, start = self.found, self.now + 1 - length
        if not old or old.sign < 0:
            self.found = Found(sign, start, offset)
        elif self.now + 1 - old.start >= BRIEF_HOURS * self.per_hour:
            self.found = Found(sign, start, old.offset, old.size)
        self.found.size += size
        self.found.total += size * length
        self.found.weight, self.found.ebb = weight, 0.0
        for tick in range(start, self.now + 1):
            self.ticks[tick].explained += size if sign > 0 else 0
            self.ticks[tick].counts &= sign > 0

    def track(self, expected):
        found, tick = self.found, self.ticks[self.now]
        size, seen = found.size, found.sign * (tick.error - found.offset)
        tick.explained, tick.counts = size, found.sign > 0
        gone = (size if found.sign > 0 else min(size, shift.LOW * expected)) / 2
        found.ebb_since = found.ebb_since if found.ebb else self.now
        evidence = np.clip(gone - seen, -2 * gone, 2 * gone) * 2 * gone / tick.usual**2
        found.ebb = max(found.ebb + evidence / self.per_hour, 0)

        found.weight *= 1 - 1 / (shift.SIZE_MEMORY_HOURS * self.per_hour)
        found.weight += tick.usual**-2
        reach = shift.REACH_ERRORS * tick.usual + size / 2
        move = np.clip(seen - size, -reach, reach)
        if found.ebb and seen <= size:
            move = shift.EBB_GAIN * max(seen - size, -shift.REACH_ERRORS * tick.usual)
        found.size += move * tick.usual**-2 / found.weight
        found.total += seen

        ebbing = self.now + 1 - found.ebb_since
        back = ebbing >= max(2, shift.EBB_MINUTES * self.per_hour / 60)
        tiny = found.size < shift.LEAST_RISE / 2 * self.mean_flow
        half_over = found.sign < 0 and 2 * ebbing >= self.now + 1 - found.start
        if (back and (found.ebb > shift.EBB_LIMIT or half_over)) or tiny:
            for t in range(found.ebb_since, self.now + 1):
                self.ticks[t].explained = max(self.ticks[t].error, 0)
            self.found = None
