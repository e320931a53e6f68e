"""What the kernels judge a day against: planned as it opens, and learned from as it closes."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from streamd.config import MeterSettings
from streamd.detect import fob
from streamd.detect.baseline import outage, plan, ticks
from streamd.detect.baseline.expected_flow import ExpectedFlow
from streamd.detect.baseline.recurring_draws import LONGEST_HOURS, OTHERS, WEEKLY, RecurringDraws
from streamd.detect.baseline.rhythms import Rhythms
from streamd.detect.grades import NIGHT_HOURS
from streamd.jit import Array, Record
from streamd.series.calendar import SUNDAY, Calendar, LocalDay
from streamd.series.level import LevelChange

FIRST_DAYS = 6
"""Days to learn before anything is raised: enough to have seen both kinds of day."""
YOUTH, YOUTH_POWER = 21.0, 1.5
"""After n days, thresholds are 1 + YOUTH / n**YOUTH_POWER times too wide, for what is not known."""
ODD_DAY_WIDENING = 1.3
"""Times the thresholds on a holiday, a day beside one, or just after a clock change."""
LATE_HOURS = 2
"""So much later may people go to bed on the eve of a holiday, as they do at New Year."""
BRIEF_HOURS = 6
"""A rise that ends this soon may be a habit, and is learned like any other error."""


class Baseline:
    """`lives` gives the meter's live record as an array of one, which is quick to give a kernel."""

    def __init__(self, settings: MeterSettings, lives: Callable[[], Array]) -> None:
        self.settings, self.calendar, self.lives = settings, Calendar.of(settings), lives
        self.ticks_per_hour = ticks.per_hour(settings)
        self.expected = ExpectedFlow(self.ticks_per_hour)
        self.draws = RecurringDraws(self.ticks_per_hour)
        self.rhythms = Rhythms()
        self.widening = 1.0
        """For the thresholds of the day that has just opened."""
        self.moved_hours: int | None = None
        """By which the day that has just closed moved the shapes; None if it was no test."""
        self.surprise = 0.0
        """The mean error of that day, in usual errors."""
        self.routine: Array | None = None
        """The flow, by weekday and clock tick, that it showed to be routine."""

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

    def clock(self, slot: int) -> tuple[LocalDay, int]:
        """A slot's day, and its clock tick."""
        day = self.calendar.day_of(slot)
        return day, int(day.clock_index[slot - day.first_slot] // self.record["slots_per_tick"])

    def usual_flows(self) -> tuple[float, float]:
        """What the profile has at the last slot's time: today, and on the quietest weekday."""
        day, tick = self.clock(self.next_slot - 1)
        flows = self.expected.week()[:, tick]
        return float(flows[day.weekday]), float(flows.min())

    def open_day(self, day: LocalDay) -> None:
        records, today = self.lives()["baseline"], day.date.toordinal()
        flow = self.expected.flow(day.weekday)
        other = self._other_profile(day, flow)
        former = self.rhythms.former(today, day.weekday).repeat(self.ticks_per_hour)
        leeway = former if other is None else other - flow
        if (routine := self.draws.allowance(today)) is not None:
            leeway = np.where(routine > 0, np.maximum(routine, leeway), leeway)
        usual, week = self.expected.usual_error, self.expected.week()
        leeway = leeway.astype(float) + 0.0  # no -0.0, so that a day with none is not stored
        plan.lay_out(records, day.first_slot, day.clock_index, week, flow, usual, leeway)
        records["odd_day"] = other is not None
        self.widening = (1 if other is None else ODD_DAY_WIDENING) / self.settings.sensitivity

    def close_day(self, day: LocalDay) -> None:
        records, self.moved_hours, self.routine = self.lives()["baseline"], None, None
        if records["spoiled"][0]:
            return
        whole, error, excess = np.empty((3, 24 * self.ticks_per_hour))
        self.surprise = plan.review(records, day.clock_index, whole, error, excess)
        clocks_changed = bool(_clock_change(self.calendar, day))
        shift_hours = self._learn_draws(day, whole, error, excess)
        if self.days >= FIRST_DAYS and not (day.holiday or clocks_changed):
            today, usual = day.date.toordinal(), self.expected.usual_error
            self.routine = self.rhythms.learn(today, day.weekday, whole, usual, shift_hours / 24)
        if self.routine is not None:
            self.expected.departures += self.routine
            error[self.routine[day.weekday] != 0] = np.nan
        self.moved_hours = self.expected.learn(day, error, clocks_changed)
        if self.moved_hours != 0:  # these errors were against a profile that is gone
            records["inverse"] = 0

    def follow(self, change: LevelChange) -> None:
        """Expect this from now on."""
        record = self.record
        if outage.reopens(record, change):
            record["shut"], record["trickle"], record["inverse"] = False, 0, 0
            self.open_day(self.calendar.day_of(int(record["first_slot"])))
            record["spoiled"] = True
            return
        if outage.note(record, change):
            self.expected.follow(change)
        record["expected"] = change.of(record["expected"])
        record["peak_flow"] += max(change.offset, 0)
        record["absorbed"] = max(record["absorbed"] + change.offset, 0)
        if change.ratio != 1:
            record["inverse"], record["present"] = 0, False

    def disregard(self, first: int, end: int) -> None:
        """These slots are no evidence, as far as they are among the recent ticks."""
        record = self.record
        span = ticks.tick_of(record, first), ticks.tick_of(record, end - 1) + 1
        places = ticks.places(record, *span)
        record["inverse"][places], record["present"][places] = 0, False

    def state(self) -> dict[str, Any]:
        if not self.days:
            return {"expected": {"tries": self.expected.tries}, "draws": vars(self.draws)}
        return {name: vars(getattr(self, name)) for name in ("expected", "draws", "rhythms")}

    def restore(self, state: dict[str, Any]) -> None:
        for name, stored in state.items():
            vars(getattr(self, name)).update(stored)

    def _learn_draws(self, day: LocalDay, whole: Array, error: Array, excess: Array) -> float:
        """Take draws out of the errors that are to be learned. Returns the hours that the day's
        last shift has lasted."""
        record, today = self.record, day.date.toordinal()
        drawn = self.draws.allowance(today, OTHERS)
        if drawn is not None and self.draws.allowance(today, WEEKLY) is None:
            error[drawn > 0] = np.nan
        for start, end in self.draws.learn(today, excess, whole):
            if end - start < BRIEF_HOURS * self.ticks_per_hour:
                whole[start:end] = np.nan  # a tank that fills is allowed for, but not expected
        first, last = int(record["shift_first"]), int(record["shift_last"])
        hours = (last - first) / self.settings.slots_per_hour if last >= day.first_slot else 0.0
        if hours >= LONGEST_HOURS:
            (begun, start), (_, end) = self.clock(first), self.clock(last)
            self.draws.forget((begun.date.toordinal(), start), (today, end))
        return hours

    def _other_profile(self, day: LocalDay, flow: Array) -> Array | None:
        """What else today could well look like, if it is an odd day."""
        if hours := _clock_change(self.calendar, day):
            return np.roll(flow, hours * self.ticks_per_hour)
        if day.holiday:
            usual, night = self.expected.flow(day.usual_weekday), NIGHT_HOURS * self.ticks_per_hour
            late = np.roll(flow, LATE_HOURS * self.ticks_per_hour)
            return np.append(np.maximum(usual, late)[:night], usual[night:])
        if self.calendar.after(day, -1).holiday or self.calendar.after(day).holiday:
            return self.expected.flow(SUNDAY)
        return None


def _clock_change(calendar: Calendar, day: LocalDay) -> int:
    """1 if the clocks went forward today or yesterday, -1 if back, else 0."""
    lost = 2 * day.clock_slots - day.slots - calendar.after(day, -1).slots
    return (lost > 0) - (lost < 0)
