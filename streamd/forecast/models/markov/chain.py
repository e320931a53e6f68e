"""What both chains do: recalibrate each day, and forecast from each hour as it closes."""

import math
from collections.abc import Sequence
from functools import cache

import numpy as np

from streamd.config import MeterSettings
from streamd.forecast import kernel_records
from streamd.forecast.curves import HOURS, to_hours
from streamd.forecast.model import State, Target
from streamd.forecast.models.markov import kernels
from streamd.forecast.outlook import HourlyOutlook
from streamd.jit import Array
from streamd.series.calendar import Calendar, LocalDay
from streamd.series.history import Day, History
from streamd.series.level import LevelChange

WINDOW_DAYS = 28
"""The calibration period: eight days off to learn from, yet short enough to follow the seasons."""
_NO_HOURS = np.empty(0)


class Chain:
    """A day-ahead model, which also forecasts from each hour once it has learned a day."""

    name: str

    def __init__(self, settings: MeterSettings) -> None:
        self._calendar = Calendar.of(settings)
        self._slots = settings.slots_per_day
        self._flows = np.empty((0, HOURS), np.float32)
        """The window's hourly means, oldest first. A row of NaN stands for any run of lost days."""
        self._resting = np.empty(0, np.int64)
        self._learned = 0
        """Ordinal of the last date learned."""
        self.calibration: Array | None = None
        self.floor = 0.0
        self._today = np.full(HOURS, np.nan)
        self._date, self._hour = 0, 0
        """Ordinal and clock hour of the last hour closed."""

    def describe(self, calibration: Array, flows: Array, resting: Array) -> None:
        """Set the calibration's offset, scale, reach and phase from the window."""
        raise NotImplementedError

    def learn(self, day: Day, history: History) -> None:
        if day.date.toordinal() > self._learned + 1:
            self._append(np.full(HOURS, np.nan, np.float32), resting=False)
        self._append(to_hours(day.normal()), resting=not day.local.working)
        self._learned = day.date.toordinal()
        self._calibrate()

    def close_hour(
        self, local: LocalDay, hour: int, flow: float, normal: bool, tomorrow: LocalDay
    ) -> HourlyOutlook | None:
        """Count a normal hour's transition, and forecast the next 24. `flow` may be NaN."""
        seen = self.see_hour(local, hour, flow, normal, tomorrow)
        return None if seen is None else self._ahead(*seen, float(flow))

    def see_hour(
        self, local: LocalDay, hour: int, flow: float, normal: bool, tomorrow: LocalDay
    ) -> tuple[Array, Array] | None:
        """The first half of that. Returns `today` and `cells` for `kernels.propagate`."""
        date = local.date.toordinal()
        repeated = date == self._date and hour == self._hour
        if date != self._date:
            self._today.fill(np.nan)
        self._date, self._hour = date, hour
        self._today[hour] = flow if normal else math.nan
        if self.calibration is None:
            return None
        today = self._today if date > self._learned else _NO_HOURS
        return today, self._cells_from(local, hour, repeated, tomorrow)

    def predict(self, targets: Sequence[Target], history: History) -> Array | None:
        if self.calibration is None:
            return None
        follows = targets[0].local.date.toordinal() == self._learned + 1
        last_flow = float(self._flows[-1, -1]) if follows else math.nan
        cells = [int(self._resting[-1]) * HOURS + HOURS - 1]
        for target in targets:
            cells += range(HOURS) if target.local.working else range(HOURS, 2 * HOURS)
        flow = self._ahead(_NO_HOURS, np.array(cells), last_flow).flow
        return flow.repeat(self._slots // HOURS).reshape(len(targets), -1)

    def follow(self, change: LevelChange) -> None:
        self._flows = np.maximum(change.of(self._flows), self.floor)
        self._calibrate()

    def state(self) -> State:
        return {"flows": self._flows, "resting": self._resting, "learned": self._learned}

    def restore(self, state: State) -> None:
        self._flows, self._resting = np.array(state["flows"]), np.array(state["resting"])
        self._learned = state["learned"]
        self._calibrate()

    def hourly_state(self) -> State:
        return {"today": self._today, "date": self._date, "hour": self._hour}

    def restore_hourly(self, state: State) -> None:
        self._today = np.array(state["today"])
        self._date, self._hour = state["date"], state["hour"]

    def _ahead(self, today: Array, cells: Array, flow: float) -> HourlyOutlook:
        assert self.calibration is not None
        flows, edges, shares = kernels.room(len(cells) - 1)
        kernels.propagate(self.calibration, today, flow, cells, self.floor, flows, edges, shares)
        return HourlyOutlook(flows[0], flows[1], flows[2], edges, shares, self.name, 0.0)

    def _append(self, flows: Array, resting: bool) -> None:
        # Empty days share a row, or a long incident would push all that is normal out.
        replaced = (
            len(self._flows) > 0 and np.isnan(flows).all() and np.isnan(self._flows[-1]).all()
        )
        kept = slice(-WINDOW_DAYS, -1) if replaced else slice(1 - WINDOW_DAYS, None)
        self._flows = np.concatenate([self._flows[kept], flows[None]])
        self._resting = np.concatenate([self._resting[kept], [int(resting)]])

    def _calibrate(self) -> None:
        lowest = np.fmin.reduce(self._flows, axis=None, initial=math.inf)
        if lowest == math.inf:
            self.calibration = None
            return
        self.floor = 0.0 if lowest >= 0 else -math.inf
        self.calibration = kernel_records.blank(kernels.CALIBRATION)
        self.describe(self.calibration, self._flows, self._resting)
        kernels.calibrate(self.calibration, self._flows, self._resting)

    def _cells_from(self, local: LocalDay, hour: int, repeated: bool, tomorrow: LocalDay) -> Array:
        """The cell of this hour and of the 24 real hours after it."""
        if local.slots == tomorrow.slots == local.clock_slots:
            return _regular_cells(local.working, tomorrow.working, hour)
        today, *after = map(_cells, (local, tomorrow, self._calendar.after(tomorrow)))
        now = np.searchsorted(today % HOURS, hour, "right" if repeated else "left") - repeated
        return np.concatenate([today[now:], *after])[: HOURS + 1]


@cache
def _regular_cells(working: bool, working_tomorrow: bool, hour: int) -> Array:
    today = np.arange(hour, HOURS) + (not working) * HOURS
    return np.concatenate([today, np.arange(hour + 1) + (not working_tomorrow) * HOURS])


def _cells(local: LocalDay) -> Array:
    per_hour = local.clock_slots // HOURS
    return local.clock_index[::per_hour] // per_hour + (not local.working) * HOURS
