"""A simulated district's days, fed straight to a register."""

import datetime as dt

import numpy as np

from streamd.config import MeterSettings
from streamd.detect.register import Register
from streamd.messages import Alert, instant
from streamd.series.calendar import Calendar
from streamd.series.history import Day
from streamd.series.quality import MEASURED, MISSING
from tests.simulated import when

FIRST = dt.date(2024, 1, 1)  # a Monday


def demand(days, seed=0, per_hour=1, noise=0.03):
    """A row a day with a mean of 100 L/s, of which about 45 at night."""
    hour = np.arange(24 * per_hour) / per_hour
    shape = 0.4 + sum(np.exp(-(((hour - peak) / 4) ** 2)) for peak in (10, 19))
    rng = np.random.default_rng(seed)
    flow = 100 * shape / shape.mean() * rng.normal(1, noise, (days, len(hour)))
    return flow * rng.normal(1, noise / 2, (days, 1))


def age(flow):
    """Each slot's time, in days."""
    return np.arange(flow.size).reshape(flow.shape) / flow.shape[1]


def leak(flow, size, start, end=np.inf, growing=0):
    days = age(flow)
    grown = np.clip((days - start) / growing, 0, 1) if growing else 1
    return flow + size * grown * ((days >= start) & (days < end))


def alert(start, at, excess, id="incident", kind="leak", resolution=None):
    return Alert(
        id=id, seq=0, sensor="a", kind=kind, status="open", severity="warning",
        at=instant(when(at)), started_at=instant(when(start)), unit="L/s", observed=None,
        expected=None, excess_flow=excess, lost_m3=None, fob=None, summary="",
        resolution=resolution,
    )  # fmt: skip


class Run:
    def __init__(self, flow, first=0, **settings):
        self.settings = MeterSettings(step=86400 // flow.shape[1], **{"unit": "L/s", **settings})
        self.flow, self.next, self.said = flow, first, []
        self.register = Register("a", self.settings)

    def day(self, number):
        flow = self.flow[number].astype(np.float32)
        local = Calendar.of(self.settings).day(FIRST + dt.timedelta(number))
        return Day(local, flow, np.where(np.isnan(flow), MISSING, MEASURED).astype(np.uint8))

    def until(self, end=None, **more):
        """Close every day before `end`."""
        self.said += self.register.entries.drain()
        while self.next < (len(self.flow) if end is None else end):
            self.register.close_day(self.day(self.next), when(self.next + 1), **more)
            self.said += self.register.entries.drain()
            self.next += 1
        return self

    @property
    def last(self):
        """Each entry's last message, in the order that they opened."""
        self.said += self.register.entries.drain()
        return list({leak.id: leak for leak in self.said}.values())

    @property
    def statuses(self):
        return [leak.status for leak in self.last]
