"""History as an unbroken run of hourly means, which is what the library models need."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from streamd.forecast.curves import to_hours
from streamd.forecast.model import Stateless, Target
from streamd.jit import Array
from streamd.series.calendar import Calendar
from streamd.series.gaps import combined
from streamd.series.history import History

MIN_DAYS = 7
"""Days' worth of real hours that any of these models needs."""


class Hours(NamedTuple):
    """Consecutive days: those of history, and then the ones to forecast."""

    flow: Array
    """By [past day, clock hour], with gaps and incidents filled."""
    real: Array
    """Which of those hours were measured in ordinary operation."""
    days: list[Target]


class HourlyModel(Stateless):
    """Fitted afresh to history for each forecast, so there is no state to save or to pickle."""

    def predict(self, targets: Sequence[Target], history: History) -> Array | None:
        hours = hours_before(targets, history, Calendar.of(self.settings))
        flow = None if hours is None else self.predict_hours(hours, len(targets))
        if hours is None or flow is None or not np.isfinite(flow).all():
            return None
        slots = to_slots(flow, self.settings.slots_per_day // 24)
        return combined.bounded(slots, hours.flow).reshape(len(targets), -1)

    def predict_hours(self, hours: Hours, days: int) -> Array | None:
        """Mean flow in each hour of the next `days` days."""
        raise NotImplementedError


def hours_before(targets: Sequence[Target], history: History, calendar: Calendar) -> Hours | None:
    """History up to the first target, from the last gap that was too long to fill."""
    first = next(iter(history), None)
    if first is None:
        return None
    flow = np.full(((targets[0].local.date - first.date).days, 24), np.nan)
    days = []
    for i in range(len(flow)):
        local = calendar.after(first.local, i)
        day = history.get(local.date)
        days.append(Target(local, day.weather if day else None))
        if day:
            flow[i] = to_hours(day.normal())
    real = ~np.isnan(flow)
    weekdays = [day.local.weekday for day in days]
    flow = combined.fill(flow.ravel(), real.ravel(), 24, weekdays=weekdays).reshape(-1, 24)
    start = np.flatnonzero(np.isnan(flow).any(axis=1)).max(initial=-1) + 1
    if real[start:].sum() < MIN_DAYS * 24:
        return None
    return Hours(flow[start:], real[start:], [*days[start:], *targets])


def to_slots(hourly: Array, per_hour: int) -> Array:
    """Lines between the middles of the hours, each hour then moved back to its own mean."""
    times = (np.arange(len(hourly) * per_hour) + 0.5) / per_hour
    slots = np.interp(times, np.arange(len(hourly)) + 0.5, hourly).reshape(-1, per_hour)
    return (slots + (hourly - slots.mean(axis=1))[:, None]).ravel()
