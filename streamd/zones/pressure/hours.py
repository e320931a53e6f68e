"""A zone's last six weeks, as one row of means for each hour."""

import datetime as dt
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from streamd.jit import Array

DAY = 24
WEEK = 7 * DAY
KEPT = 6 * WEEK
"""Hours. The slowest leak that can be seen is one that shows within them."""
STUCK_HOURS = 3
"""A pressure that has not moved at all for this long is not being measured."""


class Hours:
    """Hours are numbered from the epoch. A column is a sensor; the first is the balance."""

    def __init__(self, sensors: int, pressures: int, step: int, timezone: str) -> None:
        self._zone, self._pressures = ZoneInfo(timezone), pressures
        self.per_hour = 3600 // step
        self.end = 0
        """The hour that is being filled. Those before it are closed."""
        self.means = np.full((KEPT + 1, sensors), np.nan, np.float32)
        self.swings = np.zeros((KEPT + 1, sensors - pressures), np.float32)
        """How far each flow and level ranged, from the slot before the hour to its last."""
        self.clock = np.zeros(KEPT + 1, np.int16)
        """Hour of the local week."""
        self.odd = np.zeros(KEPT + 1, bool)
        """Hours of a passing disturbance, which nothing is measured against."""
        self._slots = np.full((1 + self.per_hour, sensors), np.nan)
        self._last = np.full(pressures, np.nan)
        self._unmoved = np.zeros(pressures, int)

    def add(self, first_slot: int, values: Array) -> None:
        while len(values):
            hour, place = divmod(first_slot, self.per_hour)
            part, values = values[: self.per_hour - place], values[self.per_hour - place :]
            first_slot += len(part)
            if hour < self.end:
                continue
            self._advance(hour)
            self._slots[1 + place : 1 + place + len(part)] = part
            self._advance(first_slot // self.per_hour)

    def rows(self, first: int, end: int) -> slice:
        """Where those hours are in the arrays, as far back as they are kept."""
        return slice(max(first - self.end + KEPT, 0), max(end - self.end + KEPT, 0))

    def set_aside(self, first: int, end: int) -> None:
        self.odd[self.rows(first, end)] = True

    def end_at(self, end_slot: int) -> int:
        """The end of the hours that hold nothing from that slot on, the open one included."""
        hour, place = divmod(end_slot, self.per_hour)
        if hour < self.end or not place:
            return min(hour, self.end)
        self._average(place if hour == self.end else self.per_hour)
        return self.end + 1

    def state(self) -> dict[str, Any]:
        return {
            "end": self.end,
            "means": self.means[:-1].copy(),
            "swings": self.swings[:-1].copy(),
            "clock": self.clock[:-1].copy(),
            "odd": self.odd[:-1].copy(),
            "slots": self._slots.copy(),
            "last": self._last.copy(),
            "unmoved": self._unmoved.copy(),
        }

    def restore(self, state: dict[str, Any], columns: Array) -> None:
        """`columns` has each present column's place in the state, or -1 for a new sensor."""
        self.end = state["end"]
        self.means[:-1] = taken(state["means"], columns, np.nan)
        self.swings[:-1] = state["swings"][:, columns[: -self._pressures]]
        self.clock[:-1], self.odd[:-1] = state["clock"], state["odd"]
        if len(state["slots"]) == len(self._slots):
            self._slots[:] = taken(state["slots"], columns, np.nan)
        gauges = columns[-self._pressures :] - self.swings.shape[1]
        self._last = taken(state["last"], gauges, np.nan)
        self._unmoved = taken(state["unmoved"], gauges, 0)

    def _advance(self, hour: int) -> None:
        passed = hour - self.end
        if passed <= 0:
            return
        self._average(self.per_hour)
        self._drop_stuck()
        kept = max(KEPT + 1 - passed, 0)
        for array, empty in (self.means, np.nan), (self.swings, 0), (self.clock, 0), (self.odd, 0):
            array[:kept], array[kept:] = array[KEPT + 1 - kept :], empty
        self._slots[0] = self._slots[-1] if passed == 1 else np.nan
        self._slots[1:] = np.nan
        self.end = hour

    def _average(self, slots: int) -> None:
        values = self._slots[1 : 1 + slots]
        # A pressure is comparable with the flow only if both stand for much the same slots.
        present = np.isfinite(values) & np.isfinite(values[:, :1])
        counts = present.sum(axis=0)
        means = np.where(present, values, 0).sum(axis=0) / counts.clip(1)
        self.means[-1] = np.where(2 * counts > counts[0], means, np.nan)
        flows = self._slots[: 1 + slots, : -self._pressures]
        self.swings[-1] = np.fmax(np.fmax.reduce(flows) - np.fmin.reduce(flows), 0)
        local = dt.datetime.fromtimestamp(self.end * 3600, self._zone)
        self.clock[-1] = local.weekday() * DAY + local.hour

    def _drop_stuck(self) -> None:
        pressures = self._slots[1:, -self._pressures :]
        low, high = np.fmin.reduce(pressures), np.fmax.reduce(pressures)
        still = (low == high) & ((high == self._last) | (self._unmoved == 0))
        self._unmoved = np.where(still, self._unmoved + 1, self._unmoved * np.isnan(high))
        self._last = np.where(np.isnan(high), self._last, high)
        self.means[-STUCK_HOURS:, -self._pressures :][:, self._unmoved >= STUCK_HOURS] = np.nan


def taken(values: Array, columns: Array, new: float) -> Array:
    """Those columns of an array, with `new` in place of each negative one."""
    return np.where(columns >= 0, values[..., columns.clip(0)], new)
