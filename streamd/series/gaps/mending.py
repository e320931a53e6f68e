"""Filling the gaps of closed days: at once by the forecast, then from both sides."""

import datetime as dt

import numpy as np

from streamd.jit import Array
from streamd.series.calendar import Calendar
from streamd.series.gaps import combined
from streamd.series.history import Day, History
from streamd.series.quality import ABNORMAL, FILLED, LUMPED, MISSING, is_real

CONTEXT_DAYS = 28
"""The four weeks that the gap model reads on each side."""


def fill_by_forecast(flow: Array, quality: Array, forecast: Array) -> None:
    """Fill a day's gaps in place. A totalizer's lump takes the forecast's shape, not its volume."""
    empty = np.isnan(flow) & ~np.isnan(forecast)
    flow[empty], quality[empty] = forecast[empty], FILLED
    for start, end in combined.runs(quality == LUMPED):
        shape = forecast[start:end]
        if (shape >= 0).all() and shape.sum() > 0:
            flow[start:end] = shape * (flow[start:end].sum() / shape.sum())


def mend(history: History, calendar: Calendar) -> Day | None:
    """The last day of the newest one's type, with any gaps refilled by the combined method.

    A backcast needs such a day after the gap: a Monday says little about Sunday morning.
    """
    days = reversed(history)
    newest = next(days)
    day = next((day for day in days if day.local.working == newest.local.working), None)
    if day is None or day.normal_share == 1 or not _gaps(day).any():
        return None
    after = min((newest.date - day.date).days, CONTEXT_DAYS)
    dates = [day.date + dt.timedelta(i) for i in range(-CONTEXT_DAYS, after + 1)]
    width = day.local.clock_slots
    flow = np.full((len(dates), width), np.nan)
    for row, date in enumerate(dates):
        if known := history.get(date):
            flow[row] = known.normal()
    own = slice(CONTEXT_DAYS * width, (CONTEXT_DAYS + 1) * width)
    weekdays = [calendar.day(date).weekday for date in dates]
    filled = combined.fill(
        flow.ravel(), ~np.isnan(flow.ravel()), width, weekdays=weekdays, only=own
    )
    return _refilled(day, filled[own])


def _gaps(day: Day) -> Array:
    return ~is_real(day.quality) & (day.quality & (ABNORMAL - 1) != LUMPED)


def _refilled(day: Day, estimate: Array) -> Day:
    estimate = day.local.from_clock(estimate)
    refill = _gaps(day) & ~np.isnan(estimate)
    flow = np.where(refill, estimate, day.flow).astype(np.float32)
    return Day(day.local, flow, np.where(refill, FILLED, day.quality).astype(np.uint8), day.weather)


def empty_day(slots: int) -> tuple[Array, Array]:
    """The flow and quality of a day with no readings."""
    return np.full(slots, np.nan, np.float32), np.full(slots, MISSING, np.uint8)
