"""What the kernels judge a day against: set as it opens, and learned from as it closes."""

import math

import numpy as np

from streamd.config import MeterSettings
from streamd.detect import steps, surge, ticks
from streamd.detect.calibration import FIRST_DAYS, Calibration, youth
from streamd.detect.normal import Normal, least_size
from streamd.detect.routine import Routine
from streamd.jit import Array, Record, kernel
from streamd.series.calendar import SUNDAY, Calendar, LocalDay

HOLIDAY_WIDENING = 1.5
ODD_DAY_WIDENING = 1.2
"""Thresholds on a holiday, and on a day beside one or just after a clock change."""
DRAW_SIZES = 2.0
"""An explained error of this many times the usual size may be part of a routine draw."""
PEAK_DECAY = 0.98
ABSORBED_DECAY = 0.995


class Baseline:
    """`lives` is the meter's live record as an array of one, which is quick to give a kernel."""

    def __init__(self, settings: MeterSettings) -> None:
        self.settings, self.calendar = settings, Calendar.of(settings)
        ticks_per_hour = ticks.per_hour(settings)
        self.normal, self.routine = Normal(ticks_per_hour), Routine(ticks_per_hour)
        self.calibration = Calibration()

    def open_day(self, lives: Array, day: LocalDay) -> None:
        live, normal = lives[0], self.normal
        flow = normal.flow(day.weekday)
        other = self._other_profile(day, flow)
        leeway = np.zeros(len(flow)) if other is None else other - flow
        if (routine := self.routine.allowance(day.date.toordinal())) is not None:
            leeway = np.where(routine > 0, np.maximum(routine, leeway), leeway)
        _plan(lives, day.clock_index, flow, normal.size, leeway)
        live["odd_day"] = other is not None
        widen = HOLIDAY_WIDENING if day.holiday else 1 if other is None else ODD_DAY_WIDENING
        widen /= self.settings.sensitivity
        self.calibration.open_day(lives, normal.days, math.inf if live["intermittent"] else widen)
        ready = normal.days >= FIRST_DAYS
        live["surge_sizes"] = surge.SIZES * youth(normal.days) if ready else math.inf

    def close_day(self, lives: Array, day: LocalDay) -> None:
        width = 24 * self.normal.ticks_per_hour
        error, excess = np.empty(width), np.zeros(width)
        _review(lives, day.clock_index, error, excess)
        self.routine.learn(day.date.toordinal(), excess, steps.BRIEF_HOURS)
        moved = self.normal.learn(day, error, bool(_clock_change(self.calendar, day)))
        if self.normal.days <= 2 or moved:  # these errors were against a profile that is gone
            lives["inverse"] = 0
        if self.normal.days > 2 and moved is not None:
            self.calibration.learn(lives, moved)

    def shift(self, live: Record, flow: float) -> None:
        """This much more flow is normal, from now on."""
        self.normal.level += flow
        live["normal"] += flow
        live["peak_flow"] += max(flow, 0)
        live["absorbed"] = max(live["absorbed"] + flow, 0)

    def scale(self, live: Record, ratio: float) -> float:
        """This share of the flow is normal, from now on. Returns the change in mean flow."""
        change = (ratio - 1) * self.normal.level
        self.normal.scale(ratio)
        live["normal"] *= ratio
        live["inverse"] = 0
        return change

    def _other_profile(self, day: LocalDay, flow: Array) -> Array | None:
        """What else today could well look like, if it is an odd day."""
        if hours := _clock_change(self.calendar, day):
            return np.roll(flow, hours * self.normal.ticks_per_hour)
        if day.holiday:
            return self.normal.flow(day.date.weekday())
        if self.calendar.after(day, -1).holiday or self.calendar.after(day).holiday:
            return self.normal.flow(SUNDAY)
        return None


def _clock_change(calendar: Calendar, day: LocalDay) -> int:
    """1 if the clocks went forward today or yesterday, -1 if back, else 0."""
    lost = 2 * day.clock_slots - day.slots - calendar.after(day, -1).slots
    return (lost > 0) - (lost < 0)


@kernel
def _plan(lives: Array, clock_slots: Array, flow: Array, size: Array, leeway: Array) -> None:
    """Lay arrays by clock tick on the ticks of a day, whose slots are at these clock slots."""
    live, total = lives[0], 0.0
    each = live.slots_per_tick
    for clock in range(len(flow)):
        total += abs(flow[clock])
    live.mean_flow, live.first_tick = total / len(flow), live.first_slot // each
    live.gathered, live.gathered_flow = 0, 0.0
    for today, slot in enumerate(range(0, len(clock_slots), each)):
        clock = clock_slots[slot] // each
        live.normal[today], live.leeway[today] = flow[clock], leeway[clock]
        live.size[today] = max(size[clock], least_size(live.mean_flow))
        live.hour[today] = clock // live.ticks_per_hour


@kernel
def _review(lives: Array, clock_slots: Array, error: Array, excess: Array) -> None:
    """Give, by clock tick, the day's errors to learn (NaN for none) and what may be draws."""
    live, highest = lives[0], 0.0
    each = live.slots_per_tick
    for clock in range(len(error)):
        error[clock] = np.nan
    for today, slot in enumerate(range(0, len(clock_slots), each)):
        if live.first_tick + today > live.tick:
            break
        clock, here = clock_slots[slot] // each, (live.first_tick + today) % ticks.RING
        raw, explained, inverse = live.error[here], live.explained[here], live.inverse[here]
        excess[clock] = raw if explained > 0 and raw * inverse > DRAW_SIZES else 0.0
        if inverse > 0:
            error[clock] = left = raw - explained if live.lasting[here] else raw
            highest = max(highest, left + live.normal[today])
    live.peak_flow = max(highest, PEAK_DECAY * live.peak_flow)
    live.absorbed *= ABSORBED_DECAY
