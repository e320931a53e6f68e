"""A meter's closed days."""

import datetime as dt
from collections.abc import Iterator

import numpy as np

from streamd.commands import Weather
from streamd.jit import Array
from streamd.series.calendar import LocalDay
from streamd.series.quality import ABNORMAL, MEASURED, is_normal

TYPICAL_SHARE = 0.8
"""Share of a day that must be real and normal for the day to serve as a neighbour."""


class Day:
    """A closed day. It never changes: a mended day is a new one."""

    __slots__ = ("_quality", "date", "flow", "local", "normal_share", "weather")

    def __init__(
        self, local: LocalDay, flow: Array, quality: Array | None, weather: Weather | None = None
    ) -> None:
        """With no `quality`, it was measured throughout."""
        self.local, self.date = local, local.date
        self.flow = flow
        """float32, one value a real slot, filled ones included; NaN where there is none."""
        self.weather = weather
        self._quality: Array | None = None  # for most days: it would be a fifth of history
        self.normal_share = 1.0
        if quality is not None and np.count_nonzero(quality != MEASURED):
            self._quality, self.normal_share = quality, float(is_normal(quality).mean())

    @property
    def all_measured(self) -> bool:
        return self._quality is None

    @property
    def quality(self) -> Array:
        """uint8, one a real slot."""
        if self._quality is None:
            return np.full(len(self.flow), MEASURED, np.uint8)
        return self._quality

    @property
    def typical(self) -> bool:
        """Neither mostly missing nor much touched by an incident or planned work."""
        return self.normal_share >= TYPICAL_SHARE

    def normal(self) -> Array:
        """By clock slot, what may be learned: NaN where flow was missing, filled or abnormal."""
        if self._quality is None:
            return self.local.to_clock(self.flow)
        return self.local.to_clock(np.where(is_normal(self._quality), self.flow, np.nan))

    def mended(self) -> Array:
        """By clock slot, `normal` with its gaps filled where they could be."""
        if self._quality is None:
            return self.local.to_clock(self.flow)
        return self.local.to_clock(np.where(self._quality & ABNORMAL, np.nan, self.flow))


class History:
    """The last `keep` dates. A date without any reading has no day."""

    def __init__(self, keep: int) -> None:
        self.keep = keep
        self.revision = 0
        """Grows with each change."""
        self._days: dict[dt.date, Day] = {}

    def __len__(self) -> int:
        return len(self._days)

    def __iter__(self) -> Iterator[Day]:
        """Oldest first."""
        return iter(self._days.values())

    def __reversed__(self) -> Iterator[Day]:
        return reversed(self._days.values())

    def get(self, date: dt.date) -> Day | None:
        return self._days.get(date)

    @property
    def last(self) -> Day | None:
        return next(reversed(self._days.values()), None)

    def put(self, day: Day) -> list[dt.date]:
        """Add or replace a day, and return the dates that fell out."""
        last = self.last
        out_of_order = last is not None and day.date < last.date and day.date not in self._days
        self._days[day.date] = day
        self.revision += 1
        if out_of_order:
            self._days = dict(sorted(self._days.items()))
        newest, dropped = next(reversed(self._days)), []
        while (newest - (oldest := next(iter(self._days)))).days >= self.keep:
            del self._days[oldest]
            dropped.append(oldest)
        return dropped
