"""A meter's closed days."""

import datetime as dt
from collections.abc import Iterable, Iterator

import numpy as np
from zlib_ng import zlib_ng

from streamd.commands import Weather
from streamd.jit import Array
from streamd.series import packing
from streamd.series.calendar import LocalDay
from streamd.series.quality import ABNORMAL, MEASURED, is_normal

TYPICAL_SHARE = 0.8
"""Share of a day that must be real and normal for the day to serve as a neighbour."""

PackedDay = tuple[bytes, bytes | None, float]
"""Its flow, its quality if that varies, and its normal share."""


class Day:
    """A closed day. It never changes: a mended day is a new one."""

    __slots__ = ("_flow", "_quality", "date", "local", "normal_share", "weather")

    def __init__(
        self, local: LocalDay, flow: Array, quality: Array | None, weather: Weather | None = None
    ) -> None:
        """With no `quality`, it was measured throughout, as most days are."""
        self.local, self.date, self.weather = local, local.date, weather
        self._flow: Array | bytes = flow
        self._quality: Array | bytes | None = None
        self.normal_share = 1.0
        if quality is not None and np.count_nonzero(quality != MEASURED):
            self._quality, self.normal_share = quality, float(is_normal(quality).mean())

    @classmethod
    def of_packed(cls, local: LocalDay, packed: PackedDay, weather: Weather | None) -> "Day":
        """A day that takes under half the memory, and unpacks what is asked of it each time."""
        day = cls.__new__(cls)
        day.local, day.date, day.weather = local, local.date, weather
        day._flow, day._quality, share = packed
        day.normal_share = 1.0 if share == 1 else share
        return day

    def packed(self) -> PackedDay:
        flow, quality = self._flow, self._quality
        return (
            flow if isinstance(flow, bytes) else packing.pack(flow),
            zlib_ng.compress(quality.tobytes()) if isinstance(quality, np.ndarray) else quality,
            self.normal_share,
        )

    @property
    def flow(self) -> Array:
        """float32, one value a real slot, filled ones included; NaN where there is none."""
        return packing.unpack(self._flow) if isinstance(self._flow, bytes) else self._flow

    @property
    def all_measured(self) -> bool:
        return self._quality is None

    @property
    def quality(self) -> Array:
        """uint8, one a real slot."""
        if self._quality is None:
            return np.full(self.local.slots, MEASURED, np.uint8)
        if isinstance(self._quality, bytes):
            return np.frombuffer(zlib_ng.decompress(self._quality), np.uint8).copy()
        return self._quality

    @property
    def typical(self) -> bool:
        """Neither mostly missing nor much touched by an incident or planned work."""
        return self.normal_share >= TYPICAL_SHARE

    def normal(self) -> Array:
        """By clock slot, what may be learned: NaN where flow was missing, filled or abnormal."""
        if self._quality is None:
            return self.local.to_clock(self.flow)
        return self.local.to_clock(np.where(is_normal(self.quality), self.flow, np.nan))

    def mended(self) -> Array:
        """By clock slot, `normal` with its gaps filled where they could be."""
        if self._quality is None:
            return self.local.to_clock(self.flow)
        return self.local.to_clock(np.where(self.quality & ABNORMAL, np.nan, self.flow))


class History:
    """The last `keep` dates. A date without any reading has no day."""

    def __init__(self, keep: int, days: Iterable[Day] = ()) -> None:
        """`days` are in order, and no more than it keeps."""
        self.keep = keep
        self.revision = 0
        """Grows with each change."""
        self._days = {day.date: day for day in days}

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
