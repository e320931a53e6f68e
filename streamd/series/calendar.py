"""A meter's local days, laid on a grid of slots.

Slots are numbered from the epoch, so they run evenly through clock changes. Models think in
*clock slots* instead: always 24 hours of them, by the time on the wall.
"""

import datetime as dt
from dataclasses import dataclass
from functools import cache, lru_cache
from typing import Any
from zoneinfo import ZoneInfo

import numpy as np

from streamd.config import MeterSettings
from streamd.config.base import DAY
from streamd.config.meter import Weekend
from streamd.jit import Array

SATURDAY, SUNDAY = 5, 6
"""The two days of the weekend, whatever they are called where the meter is."""
_WEEKEND_ENDS: dict[Weekend, int] = {"sat-sun": 6, "fri-sat": 5, "thu-fri": 4, "sun-mon": 0}
_WEEKENDS_OF = 2025
"""Countries change their weekends now and then, and a meter must not change by itself."""
_REFERENCE = dt.datetime(2020, 1, 1, tzinfo=dt.UTC)


@dataclass(frozen=True, slots=True, eq=False)
class LocalDay:
    """One date on one calendar."""

    date: dt.date
    holiday: bool
    first_slot: int
    slots: int
    """How many it really has: fewer or more than `clock_slots` when the clocks change."""
    clock_slots: int
    clock_index: Array
    """The clock slot of each real slot."""
    usual_weekday: int
    """The first day after the weekend is 0."""
    weekday: int
    """The same, but a holiday counts as a Sunday."""
    working: bool

    @property
    def end_slot(self) -> int:
        return self.first_slot + self.slots

    def to_clock(self, values: Array) -> Array:
        """Real slots to clock slots: a skipped hour is NaN, and a repeated one its second pass."""
        if self.slots == self.clock_slots:
            return values
        on_clock = np.full(self.clock_slots, np.nan, values.dtype)
        on_clock[self.clock_index] = values
        return on_clock

    def from_clock(self, values: Array) -> Array:
        """Clock slots to real slots."""
        return values if self.slots == self.clock_slots else values[self.clock_index]


class Calendar:
    """The days of a time zone, with its holidays, at one step."""

    def __init__(
        self, timezone: str, holidays: str, step: int, weekend: Weekend | None = None
    ) -> None:
        self.zone = ZoneInfo(timezone)
        self.step_ms = step * 1000
        self.phase_ms = -self._offset_s(_REFERENCE) % step * 1000
        """Where slot 0 starts. Not 0 where local hours are off the UTC grid, as in India."""
        self._holidays = holidays
        self.weekend = weekend or _weekend(holidays)
        self._regular = np.arange(DAY // step)
        self.day = lru_cache(maxsize=2048)(self._day)

    @staticmethod
    def of(settings: MeterSettings) -> "Calendar":
        """The calendar that all meters with these settings share."""
        return _shared(settings.timezone, settings.holidays, settings.step, settings.weekend)

    def slot_at(self, epoch_ms: int) -> int:
        return (epoch_ms - self.phase_ms) // self.step_ms

    def start_ms(self, slot: int) -> int:
        return slot * self.step_ms + self.phase_ms

    def day_of(self, slot: int) -> LocalDay:
        return self.day(self._local(slot).date())

    def after(self, day: LocalDay, days: int = 1) -> LocalDay:
        return self.day(dt.date.fromordinal(day.date.toordinal() + days))

    def _day(self, date: dt.date) -> LocalDay:
        first, end = self._midnight_slot(date), self._midnight_slot(date + dt.timedelta(1))
        index = self._regular
        if end - first != len(index):
            times = map(self._local, range(first, end))
            index = np.array([(t.hour * 60 + t.minute) * 60_000 for t in times], np.int64)
            index //= self.step_ms
        holiday = date in _holidays(self._holidays, date.year)
        usual = (date.weekday() - _WEEKEND_ENDS[self.weekend] - 1) % 7
        weekday = SUNDAY if holiday else usual
        slots = end - first, len(self._regular)
        return LocalDay(date, holiday, first, *slots, index, usual, weekday, weekday < SATURDAY)

    def _midnight_slot(self, date: dt.date) -> int:
        midnight = dt.datetime.combine(date, dt.time(), self.zone)
        return self.slot_at(int(midnight.timestamp()) * 1000 - 1) + 1

    def _local(self, slot: int) -> dt.datetime:
        return dt.datetime.fromtimestamp(self.start_ms(slot) // 1000, self.zone)

    def _offset_s(self, when: dt.datetime) -> int:
        return int((when.astimezone(self.zone).utcoffset() or dt.timedelta()).total_seconds())


_shared = cache(Calendar)


@cache
def _holidays(code: str, year: int) -> frozenset[dt.date]:
    """Frozen, as the library's own object fills itself when asked, and threads share this."""
    return frozenset(_country(code, year) if code else ())


@cache
def _weekend(code: str) -> Weekend:
    """The one that ends on the country's last day of rest."""
    last = max(_country(code, _WEEKENDS_OF).weekend, default=SUNDAY) if code else SUNDAY
    return next((name for name, end in _WEEKEND_ENDS.items() if end == last), "sat-sun")


def _country(code: str, year: int) -> Any:
    import holidays  # slow to load

    country, _, region = code.partition("-")
    return holidays.country_holidays(country.upper(), subdiv=region or None, years=year)
