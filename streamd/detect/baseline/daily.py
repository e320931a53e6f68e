"""What the kernels judge a day against: planned as it opens, and learned from as it closes."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from streamd.config import MeterSettings
from streamd.detect import fob
from streamd.detect.baseline import ticks
from streamd.detect.baseline.expected_flow import ExpectedFlow, least_error
from streamd.detect.baseline.recurring_draws import RecurringDraws
from streamd.jit import Array, Record, kernel
from streamd.series.calendar import SUNDAY, Calendar, LocalDay
from streamd.series.level import LevelChange

FIRST_DAYS = 6
"""Days to learn before anything is raised: enough to have seen both kinds of day."""
YOUTH, YOUTH_POWER = 21.0, 1.5
"""After n days, thresholds are 1 + YOUTH / n**YOUTH_POWER times too wide, for what is not known."""
ODD_DAY_WIDENING = 1.3
"""Times the thresholds on a holiday, a day beside one, or just after a clock change."""
BRIEF_HOURS = 6
"""A rise that ends this soon may be a habit, and is learned like any other error."""
DRAW_ERRORS = 2.0
"""An explained error of this many times the usual one may be part of a recurring draw."""
PEAK_DECAY = 0.98
"""Share of the peak flow that is kept each day, so that it halves in about a month."""
ABSORBED_DECAY = 0.995
"""The same for leakage that has become normal: its repair may take months."""


class Baseline:
    """`lives` gives the meter's live record as an array of one, which is quick to give a kernel."""

    def __init__(self, settings: MeterSettings, lives: Callable[[], Array]) -> None:
        self.settings, self.calendar, self.lives = settings, Calendar.of(settings), lives
        self.ticks_per_hour = ticks.per_hour(settings)
        self.expected = ExpectedFlow(self.ticks_per_hour)
        self.draws = RecurringDraws(self.ticks_per_hour)
        self.widening = 1.0
        """For the thresholds of the day that has just opened."""
        self.moved_hours: int | None = None
        """By which the day that has just closed moved the shapes; None if it taught nothing."""

    @property
    def record(self) -> Record:
        return self.lives()["baseline"][0]

    @property
    def next_slot(self) -> int:
        return int(self.lives()["next_slot"][0])

    @property
    def days(self) -> int:
        return self.expected.days

    @property
    def youth(self) -> float:
        """Times their final width that thresholds should be; infinite for none."""
        return 1 + YOUTH / self.days**YOUTH_POWER if self.days >= FIRST_DAYS else math.inf

    @property
    def odd_day(self) -> bool:
        return bool(self.record["odd_day"])

    def fob(self, slots: int) -> tuple[float, float]:
        """The share of the last slots that were above the forecast's band, and below it."""
        return fob.window(self.lives()["fob"][0], slots)

    def open_day(self, day: LocalDay) -> None:
        flow = self.expected.flow(day.weekday)
        other = self._other_profile(day, flow)
        leeway = np.zeros(len(flow)) if other is None else other - flow
        if (routine := self.draws.allowance(day.date.toordinal())) is not None:
            leeway = np.where(routine > 0, np.maximum(routine, leeway), leeway)
        records = self.lives()["baseline"]
        _plan(records, day.first_slot, day.clock_index, flow, self.expected.usual_error, leeway)
        records["odd_day"] = other is not None
        self.widening = (1 if other is None else ODD_DAY_WIDENING) / self.settings.sensitivity

    def close_day(self, day: LocalDay) -> None:
        records, self.moved_hours = self.lives()["baseline"], None
        if records["spoiled"][0]:
            return
        error, excess = np.empty(24 * self.ticks_per_hour), np.zeros(24 * self.ticks_per_hour)
        _review(records, day.clock_index, error, excess)
        self.draws.learn(day.date.toordinal(), excess, BRIEF_HOURS)
        moved = self.expected.learn(day, error, bool(_clock_change(self.calendar, day)))
        if self.days <= 2 or moved:  # these errors were against a profile that is gone
            records["inverse"] = 0
        self.moved_hours = moved if self.days > 2 else None

    def follow(self, change: LevelChange) -> None:
        """Expect this from now on."""
        record = self.record
        self.expected.follow(change)
        record["expected"] = change.of(record["expected"])
        record["peak_flow"] += max(change.offset, 0)
        record["absorbed"] = max(record["absorbed"] + change.offset, 0)
        if change.ratio != 1:
            record["inverse"] = 0

    def disregard(self, first: int, end: int) -> None:
        """These slots are no evidence, as far as they are among the recent ticks."""
        record = self.record
        span = ticks.tick_of(record, first), ticks.tick_of(record, end - 1) + 1
        record["inverse"][ticks.places(record, *span)] = 0

    def state(self) -> dict[str, Any]:
        return {"expected": vars(self.expected), "draws": vars(self.draws)}

    def restore(self, state: dict[str, Any]) -> None:
        vars(self.expected).update(state["expected"])
        vars(self.draws).update(state["draws"])

    def _other_profile(self, day: LocalDay, flow: Array) -> Array | None:
        """What else today could well look like, if it is an odd day."""
        if hours := _clock_change(self.calendar, day):
            return np.roll(flow, hours * self.ticks_per_hour)
        if day.holiday:
            return self.expected.flow(day.usual_weekday)
        if self.calendar.after(day, -1).holiday or self.calendar.after(day).holiday:
            return self.expected.flow(SUNDAY)
        return None


def _clock_change(calendar: Calendar, day: LocalDay) -> int:
    """1 if the clocks went forward today or yesterday, -1 if back, else 0."""
    lost = 2 * day.clock_slots - day.slots - calendar.after(day, -1).slots
    return (lost > 0) - (lost < 0)


@kernel
def _plan(
    records: Array, first_slot: int, clock_slots: Array, flow: Array, usual: Array, leeway: Array
) -> None:
    """Lay arrays by clock tick on the ticks of a day, whose slots are at these clock slots."""
    own, total = records[0], 0.0
    each = own.slots_per_tick
    for clock in range(len(flow)):
        total += abs(flow[clock])
    own.mean_flow, own.first_slot, own.first_tick = (
        total / len(flow),
        first_slot,
        first_slot // each,
    )
    own.gathered, own.gathered_flow, own.spoiled = 0, 0.0, False
    for today, slot in enumerate(range(0, len(clock_slots), each)):
        clock = clock_slots[slot] // each
        own.expected[today], own.leeway[today] = flow[clock], leeway[clock]
        own.usual_error[today] = max(usual[clock], least_error(own.mean_flow))
        own.hour[today] = clock // own.ticks_per_hour


@kernel
def _review(records: Array, clock_slots: Array, error: Array, excess: Array) -> None:
    """Give, by clock tick, the day's errors to learn (NaN for none) and what may be draws."""
    own, highest = records[0], 0.0
    each = own.slots_per_tick
    for clock in range(len(error)):
        error[clock] = np.nan
    for today, slot in enumerate(range(0, len(clock_slots), each)):
        if own.first_tick + today > own.tick:
            break
        clock, here = clock_slots[slot] // each, (own.first_tick + today) % ticks.RING
        raw, explained, inverse = own.error[here], own.explained[here], own.inverse[here]
        excess[clock] = raw if explained > 0 and raw * inverse > DRAW_ERRORS else 0.0
        if inverse > 0:
            error[clock] = left = raw - explained if own.lasting[here] else raw
            highest = max(highest, left + own.expected[today])
    own.peak_flow = max(highest, PEAK_DECAY * own.peak_flow)
    own.absorbed *= ABSORBED_DECAY
