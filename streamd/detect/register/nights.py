"""Each day in two figures: its night flow, and its swing, which is mean flow less night flow.

A leak adds the same flow at every hour, so it lifts the night and leaves the swing alone.
Customers lift both.
"""

import datetime as dt
import math
from typing import Any

import numpy as np

from streamd.config.base import HOUR
from streamd.detect.register.quantiles import known, median, middle, quantile
from streamd.jit import Array, kernel
from streamd.series.calendar import Calendar
from streamd.series.history import Day
from streamd.series.quality import is_real

KEPT_DAYS = 400
"""A year and a month, so that a chart shows this season beside the last."""
HOURLY_DAYS = 14
"""Days kept by the hour, to time a change against the week before it."""
QUIET_HOURS = 5
"""The night is a meter's own quietest hours, whatever the clock says."""
LEAST_HOURS, LEAST_QUIET_HOURS = 12, 2
"""Hours with readings that a day, and its night, need to count as evidence."""
SHAPE_DAYS, MEAN_DAYS, PUMP_DAYS = 20, 180, 14
"""Days over which the usual day, mean flow and the signs of a pump are averaged."""
STOPPED_SHARE = 0.1
"""A meter whose usual day, less its leaks, stays above this share of mean flow never stops."""
PUMP_MARGIN = 0.1
"""Share of the day's peak within which a slot counts as fully on, or as off."""
PUMPED_SHARE = 0.7
"""Share of the volume that a pump delivers fully on. The rest is in slots that it starts in."""
SMALL_HOURS = 5
"""A single daily run is a pump's, and no working day, if it is on before this hour."""


class Nights:
    """A meter's last days, newest last. NaN is a day that gives no evidence."""

    def __init__(self, calendar: Calendar) -> None:
        self.calendar = calendar
        self.night = np.full(KEPT_DAYS, np.nan, np.float32)
        self.swing = np.full(KEPT_DAYS, np.nan, np.float32)
        self.weekday = np.zeros(KEPT_DAYS, np.uint8)
        self.hours = np.full((HOURLY_DAYS, 24), np.nan, np.float32)
        self.shape = np.zeros(24)
        """The usual day, by the hour."""
        self.last = 0
        """The newest day, as an ordinal."""
        self.count = 0
        self.mean = 0.0
        """Of the flow's size, whichever way it runs."""
        self.pump_share = 0.0

    @property
    def pumped(self) -> bool:
        """A pump is on or off, so a leak beyond it shows in volume alone."""
        return self.pump_share > PUMPED_SHARE

    def add(self, day: Day, muted: Array | None, listed: float) -> bool:
        """Take in the next closed day, and say whether it gives evidence. `listed` is leakage."""
        ordinal = day.date.toordinal()
        if ordinal <= self.last:
            return False
        self._advance_to(ordinal)
        self.weekday[-1] = day.local.weekday
        flow = day.flow if day.all_measured else np.where(is_real(day.quality), day.flow, np.nan)
        if muted is not None:
            flow = np.where(muted, np.nan, flow)
        flow, hours = day.local.to_clock(flow), self.hours[-1]
        size = hourly_means(flow, hours)
        # A meter that is not yet fitted reads zero, and so does a district's that is shut or dead.
        never_stops = self.shape.min() - listed > STOPPED_SHARE * self.mean
        if known(hours) < LEAST_HOURS or (size == 0 and (never_stops or not self.count)):
            return False
        if not self.count and known(hours) < 24 and known(self.hours[-2]) < LEAST_HOURS:
            return False  # readings began during it, so it cannot show which hours are quiet
        self.count += 1
        if self.count == 1:
            self.shape[:] = np.where(np.isnan(hours), np.nanmean(hours), hours)
        night, swing = split_day(hours, self.shape, 1 / min(self.count, SHAPE_DAYS))
        self.night[-1], self.swing[-1] = night, swing
        self.mean += (size - self.mean) / min(self.count, MEAN_DAYS)
        self.pump_share += (pump_share(flow) - self.pump_share) / min(self.count, PUMP_DAYS)
        return not math.isnan(night)

    def fill_from(self, other: "Nights") -> None:
        """Take the days that only the other has."""
        if other.last > self.last:
            self._advance_to(other.last)
        ahead = min(self.last - other.last, KEPT_DAYS)
        lacking = np.flatnonzero(np.isnan(self.night[: KEPT_DAYS - ahead]))
        for name in ("night", "swing", "weekday"):
            getattr(self, name)[lacking] = getattr(other, name)[lacking + ahead]

    def series(self) -> tuple[list[dt.date], Array]:
        """Dates and night flows, from the first that is known."""
        there = np.flatnonzero(~np.isnan(self.night))
        days = KEPT_DAYS - int(there[0]) if len(there) else 0
        dates = [dt.date.fromordinal(self.last - back) for back in reversed(range(days))]
        return dates, self.night[KEPT_DAYS - days :].copy()

    def day_at(self, ms: int) -> int:
        return self.calendar.day_of(self.calendar.slot_at(ms)).date.toordinal()

    def start_ms(self, day: int) -> int:
        return self.calendar.start_ms(self.calendar.day(dt.date.fromordinal(day)).first_slot)

    def time_of(self, day: int, change: float) -> int:
        """When a change of flow came that is known to hold from this day on.

        It is the hour from which flow, less that of a week before, was nearest to what it is since.
        """
        end = HOURLY_DAYS - (self.last - day)
        first = max(end - 3, 7)
        if end <= first:
            return self.start_ms(day)
        rises = (self.hours[first:] - self.hours[first - 7 : -7]).ravel().astype(np.float64)
        since = median(rises[(end - 1 - first) * 24 :])
        backwards = rises[: (end - first) * 24][::-1]
        changed = np.clip((backwards - since) / change + 0.5, -1.5, 1.5)
        # Where there is nothing to compare, the likeliest time is noon of the day before.
        unknown = np.where(np.arange(len(changed)) < 24 + 12, 0.01, -0.01)
        hours = int(np.where(np.isnan(changed), unknown, changed).cumsum().argmax()) + 1
        return self.start_ms(day + 1) - hours * HOUR * 1000

    def rescale(self, factor: float) -> None:
        for flows in (self.night, self.swing, self.hours, self.shape):
            flows *= factor
        self.mean *= factor

    def state(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if name != "calendar"}

    def restore(self, state: dict[str, Any]) -> None:
        vars(self).update(state)

    def _advance_to(self, last: int) -> None:
        by, self.last = last - self.last, last
        self.weekday[:-by] = self.weekday[by:]
        for days in (self.night, self.swing, self.hours):
            days[:-by], days[-by:] = days[by:], np.nan


@kernel
def hourly_means(flow: Array, hours: Array) -> float:
    """Fill `hours` from a day's clock slots, and return the mean of their sizes."""
    per_hour, sizes = len(flow) // 24, 0.0
    for hour in range(24):
        total, count = 0.0, 0
        for value in flow[hour * per_hour : (hour + 1) * per_hour]:
            if not np.isnan(value):
                total, count = total + value, count + 1
        hours[hour] = total / count
        sizes += abs(total / count) if count else 0.0
    return sizes / known(hours)


@kernel
def split_day(hours: Array, shape: Array, gain: float) -> tuple[float, float]:
    """A day's night flow and swing, and a move of the usual `shape` towards it.

    Both are measured from the usual day, so that a missing hour biases neither.
    """
    rises, quiet = np.empty(24), np.empty(QUIET_HOURS)
    usual = usual_night = rise = 0.0
    for hour in range(24):
        rises[hour], rank = hours[hour] - shape[hour], 0
        usual += shape[hour] / 24
        rise += 0.0 if np.isnan(rises[hour]) else rises[hour]
        for other in range(24):
            rank += shape[other] < shape[hour] or (shape[other] == shape[hour] and other < hour)
        if rank < QUIET_HOURS:
            quiet[rank] = rises[hour]
            usual_night += shape[hour] / QUIET_HOURS
    rise /= known(rises)
    for hour in range(24):
        shape[hour] += gain * (rise if np.isnan(rises[hour]) else rises[hour])
    night = usual_night + middle(quiet) if known(quiet) >= LEAST_QUIET_HOURS else np.nan
    if night < 0 <= quantile(hours, 0.0):  # a building that stops
        night = 0.0
    return night, usual + rise - night


@kernel
def pump_share(flow: Array) -> float:
    """The share of a day's volume that came at its peak rate, if flow runs as a pump does."""
    peak = 0.0
    for value in flow:
        peak = value if value > peak else peak
    total = full = 0.0
    stops, running, early = 0, False, False
    for i, value in enumerate(flow):
        if value > (1 - PUMP_MARGIN) * peak:
            full, running = full + value, True
            early |= i * 24 < SMALL_HOURS * len(flow)
        elif running and value < PUMP_MARGIN * peak:
            stops, running = stops + 1, False
        total += value if value > 0 else 0.0
    return full / total if stops > (0 if early else 1) else 0.0
