"""A table's timestamps."""

import re
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import suppress

import numpy as np

from streamd.config.input import DateOrder
from streamd.ingest.dates import day_number, readings_of
from streamd.ingest.files.cells import Cells, Chunk, Refusals
from streamd.ingest.files.date_order import ORDER_NAMES, find_date_order
from streamd.ingest.files.layout import Layout
from streamd.ingest.files.sample import Kind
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
)
from streamd.ingest.values import LONGEST, number
from streamd.jit import Array

_SERIAL_1970 = 25569
"""A spreadsheet's number for 1 January 1970."""
_SERIALS = range(29221, 109575)
"""1980 to 2200."""
_NONE = np.iinfo(np.int64).min
_SUFFIX = np.dtype([("half_day_ms", "i8"), ("offset_ms", "i8")])
_HEADING_ZONE = re.compile(r"(?<![a-z])(?:utc|gmt)(?: ?[-+]\d\d?(?::?\d\d)?)?(?![a-z/]|-[a-z])")


class TimeCells:
    def __init__(
        self, layout: Layout, order: DateOrder | None, all_chunks: Callable[[], Iterator[Chunk]]
    ) -> None:
        self._date, self._clock = layout.time.index, layout.clock.index if layout.clock else None
        self._offset, self._all_chunks = layout.offset, all_chunks
        title = " ".join(c.heading.text.lower() for c in (layout.time, layout.clock) if c)
        self._order, self._title = order, title
        self._order_used = False
        zone = _HEADING_ZONE.search(title)
        self._zone = zone[0].upper() if zone else None
        self._serial = layout.time.kind == Kind.NUMBER and _is_serial(layout.time.cells[0])

    @property
    def notes(self) -> list[str]:
        notes = [ORDER_NAMES[self._order]] if self._order and self._order_used else []
        notes += ["spreadsheet day numbers"] if self._serial else []
        notes += [f"offset in {self._offset}"] if self._offset else []
        return notes + ([f"{self._zone} by the header"] if self._zone else [])

    def read(self, chunk: Chunk) -> tuple[Array, Array, Refusals]:
        """Each row's epoch ms, and whether that is still on the meter's wall clock."""
        dates = chunk.cells(self._date)
        clocks = None if self._clock is None else chunk.cells(self._clock)
        ms, local = np.zeros(len(chunk), np.int64), np.zeros(len(chunk), bool)
        left = np.arange(len(chunk))
        if clocks is None:
            numbers, plain = dates.numbers(".")
            epochs = epochs_ms(numbers)
            done = plain & (epochs >= PLAUSIBLE_MS) & (epochs < LAST_MS)
            ms[done], left = epochs[done], left[~done]
        if len(left) and not self._serial:
            ms[left], local[left], done = self._by_parts(dates[left], clocks)
            left = left[~done]
        refusals = {}
        times = [""] * len(left) if clocks is None else clocks[left].texts()
        for row, date, time in zip(left.tolist(), dates[left].texts(), times, strict=True):
            try:
                ms[row], local[row] = self._one(date, time)
            except Refusal as refusal:
                refusals[row] = refusal.with_traceback(None)
        if self._offset:
            suffixes, unknown = chunk.cells(self._offset.index).map(_suffix, _SUFFIX)
            stated = local & (suffixes["offset_ms"] != _NONE)
            ms[stated] -= suffixes["offset_ms"][stated]
            local, refusals = local & ~stated, unknown | refusals
        if self._zone:
            with suppress(Refusal):
                ms[local] -= suffix(self._zone).offset_ms or 0
                local[:] = False
        return ms, local, refusals

    def _by_parts(self, dates: Cells, clocks: Cells | None) -> tuple[Array, Array, Array]:
        """Dates and offsets recur from row to row, so each is read once."""
        before, clock_ms, after = (dates if clocks is None else clocks).clocks()
        days, bad_days = (before if clocks is None else dates).map(self._day, np.int64)
        suffixes, bad_suffixes = after.map(_suffix, _SUFFIX)
        half_day_ms, offset_ms = suffixes["half_day_ms"], suffixes["offset_ms"]
        twelve_hour, local = half_day_ms != _NONE, offset_ms == _NONE
        done = (clock_ms >= 0) & ~(twelve_hour & (clock_ms >= 13 * HOUR_MS))
        if twelve_hour.any():
            clock_ms = np.where(twelve_hour, clock_ms % (12 * HOUR_MS) + half_day_ms, clock_ms)
        ms = days * DAY_MS + clock_ms - np.where(local, 0, offset_ms)
        done &= (ms >= 0) & (ms < LAST_MS)
        done[[*bad_days, *bad_suffixes]] = False
        if clocks is not None:
            done &= before.starts == before.ends
        return ms, local, done

    def _day(self, text: str) -> int:
        date = _date_part(text)
        if (days := readings_of(date)) and None not in days:
            self._order, self._order_used = self._order or self._find_order(), True
        return day_number(date, self._order)

    def _one(self, date: str, time: str) -> Stamp:
        if self._serial and _is_serial(date):
            seconds = round((number(date.replace(",", "."), "point") - _SERIAL_1970) * 86400)
            return Stamp(seconds * 1000 + (split_clock(time)[1] or 0), local=True)
        if self._clock is not None and not time:
            raise Refusal("bad_timestamp", f"there is no time of day beside {shown(date)}")
        with suppress(Refusal):
            self._day(date)  # settles the order, if this date is the first to need it
        return timestamp(f"{_date_part(date)} {time}" if time else date, self._order)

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


def _suffix(text: str) -> tuple[int, ...]:
    return tuple(_NONE if part is None else part for part in suffix(text[: LONGEST + 1]))


def _is_serial(text: str) -> bool:
    match = re.fullmatch(r"([0-9]{5,6})([.,][0-9]{0,20})?", text)
    return match is not None and int(match[1]) in _SERIALS
