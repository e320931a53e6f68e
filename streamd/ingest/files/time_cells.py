"""A table's timestamps."""

import re
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import suppress

import numpy as np

from streamd.config.input import DateOrder, InputSettings
from streamd.ingest.dates import day_number, readings_of
from streamd.ingest.files.cells import Cells, Chunk, Refusals
from streamd.ingest.files.date_order import ORDER_NAMES, find_date_order
from streamd.ingest.files.sample import Column
from streamd.ingest.files.time_columns import Times, has_serials, is_serial
from streamd.ingest.refusal import Refusal, shown
from streamd.ingest.timestamps import (
    DAY_MS,
    HOUR_MS,
    LAST_MS,
    PLAUSIBLE_MS,
    Stamp,
    epochs_ms,
    split_clock,
    suffix,
    timestamp,
    zone_in,
)
from streamd.ingest.values import LONGEST, number
from streamd.jit import Array

UTC, METERS_CLOCK = -2, -1
_SERIAL_1970 = 25569
"""A spreadsheet's number for 1 January 1970."""
_NONE = np.iinfo(np.int64).min
_SUFFIX = np.dtype([("half_day_ms", "i8"), ("offset_ms", "i8"), ("zone", "i2")])
_HEADING_ZONE = re.compile(r"(?<![a-z])(?:utc|gmt)(?: ?[-+]\d\d?(?::?\d\d)?)?(?![a-z/]|-[a-z])")


class TimeCells:
    def __init__(
        self,
        times: Times,
        zone: Column | None,
        settings: InputSettings,
        all_chunks: Callable[[], Iterator[Chunk]],
        zones: list[str],
        title_zone: str,
    ) -> None:
        """It adds those that the table names to `zones`. `title_zone` may name one for all rows."""
        self._date, self._clock = times.date.index, times.clock.index if times.clock else None
        self._zone_column, self._all_chunks, self._zones = zone, all_chunks, zones
        self._title = " ".join(column.heading.text.lower() for column in times.columns)
        self._order, self._local_epochs = settings.date_order, settings.local_epochs
        self._order_used = False
        offset = _HEADING_ZONE.search(self._title)
        self._heading_zone = zone_in(self._title) or (offset[0].upper() if offset else None)
        self._title_zone = zone_in(title_zone)
        self._serial = has_serials(times.date)

    @property
    def notes(self) -> list[str]:
        notes = [ORDER_NAMES[self._order]] if self._order and self._order_used else []
        notes += ["spreadsheet day numbers"] if self._serial else []
        notes += [f"offset in {self._zone_column}"] if self._zone_column else []
        return notes + ([f"{self._heading_zone} by the header"] if self._heading_zone else [])

    def read(self, chunk: Chunk) -> tuple[Array, Array, Refusals]:
        """Each row's ms, and the clock that they count on: UTC, METERS_CLOCK, or one of `zones`."""
        dates = chunk.cells(self._date)
        clocks = None if self._clock is None else chunk.cells(self._clock)
        ms = np.zeros(len(chunk), np.int64)
        zone = np.full(len(chunk), METERS_CLOCK if self._local_epochs else UTC, np.int16)
        left = np.arange(len(chunk))
        if clocks is None:
            numbers, plain = dates.numbers(".")
            epochs = epochs_ms(numbers)
            done = plain & (epochs >= PLAUSIBLE_MS) & (epochs < LAST_MS)
            ms[done], left = epochs[done], left[~done]
        if len(left) and not self._serial:
            ms[left], zone[left], done = self._by_parts(dates[left], clocks)
            left = left[~done]
        refusals = {}
        times = [""] * len(left) if clocks is None else clocks[left].texts()
        for row, date, time in zip(left.tolist(), dates[left].texts(), times, strict=True):
            try:
                ms[row], local = self._one(date, time)
                zone[row] = self._number(zone_in(f"{date} {time}")) if local else UTC
            except Refusal as refusal:
                refusals[row] = refusal.with_traceback(None)
        if self._zone_column:
            stated, unknown = chunk.cells(self._zone_column.index).map(self._suffix, _SUFFIX)
            if self._heading_zone:  # beside `Time (UTC)`, a zone's name is that of the site
                stated["zone"][stated["zone"] != UTC] = METERS_CLOCK
            refusals = {r: why for r, why in unknown.items() if zone[r] == METERS_CLOCK} | refusals
            _apply(stated, ms, zone)
        with suppress(Refusal):
            if for_all := self._heading_zone or self._title_zone:
                _apply(np.array([self._suffix(for_all)], _SUFFIX), ms, zone)
        return ms, zone, refusals

    def _suffix(self, text: str) -> tuple[int, int, int]:
        half_day_ms, offset_ms, named = suffix(text[: LONGEST + 1])
        zone = self._number(named) if offset_ms is None else UTC
        return _NONE if half_day_ms is None else half_day_ms, offset_ms or 0, zone

    def _number(self, zone: str | None) -> int:
        if zone and zone not in self._zones:
            self._zones.append(zone)
        return self._zones.index(zone) if zone else METERS_CLOCK

    def _by_parts(self, dates: Cells, clocks: Cells | None) -> tuple[Array, Array, Array]:
        """Dates and offsets recur from row to row, so each is read once."""
        before, clock_ms, after = (dates if clocks is None else clocks).clocks()
        days, bad_days = (before if clocks is None else dates).map(self._day, np.int64)
        suffixes, bad_suffixes = after.map(self._suffix, _SUFFIX)
        half_day_ms = suffixes["half_day_ms"]
        twelve_hour = half_day_ms != _NONE
        done = (clock_ms >= 0) & ~(twelve_hour & (clock_ms >= 13 * HOUR_MS))
        if twelve_hour.any():
            clock_ms = np.where(twelve_hour, clock_ms % (12 * HOUR_MS) + half_day_ms, clock_ms)
        ms = days * DAY_MS + clock_ms - suffixes["offset_ms"]
        done &= (ms >= 0) & (ms < LAST_MS)
        done[[*bad_days, *bad_suffixes]] = False
        if clocks is not None:
            done &= before.starts == before.ends
        return ms, suffixes["zone"], done

    def _day(self, text: str) -> int:
        date = _date_part(text)
        if (days := readings_of(date)) and None not in days:
            self._order, self._order_used = self._order or self._find_order(), True
        return day_number(date, self._order)

    def _one(self, date: str, time: str) -> Stamp:
        if self._serial and is_serial(date):
            seconds = round((number(date.replace(",", "."), "point") - _SERIAL_1970) * 86400)
            return Stamp(seconds * 1000 + (split_clock(time)[1] or 0), local=True)
        if self._clock is not None and not time:
            raise Refusal("bad_timestamp", f"there is no time of day beside {shown(date)}")
        with suppress(Refusal):
            self._day(date)  # settles the order, if this date is the first to need it
        return timestamp(
            f"{_date_part(date)} {time}" if time else date, self._order, self._local_epochs
        )

    def _find_order(self) -> DateOrder:
        dates: Counter[str] = Counter()
        for chunk in self._all_chunks():
            cells = chunk.cells(self._date)
            before, clock_ms, _ = cells.clocks()
            for part in (before[clock_ms >= 0], cells[clock_ms < 0]):
                texts, codes = part.distinct()
                for text, count in zip(texts, np.bincount(codes).tolist(), strict=True):
                    if (days := readings_of(date := _date_part(text))) and None not in days:
                        dates[date] += count
        if not dates:
            raise Refusal("bad_timestamp", "its date cannot be told from its time")
        return find_date_order(dates, self._title)


def _date_part(text: str) -> str:
    try:
        return split_clock(text[: LONGEST + 1])[0]
    except Refusal:
        return text[: LONGEST + 1]


def _apply(stated: Array, ms: Array, zone: Array) -> None:
    """Give the times that have no zone of their own the one that is stated elsewhere."""
    local = zone == METERS_CLOCK
    np.subtract(ms, stated["offset_ms"], out=ms, where=local)
    np.copyto(zone, stated["zone"], where=local)
