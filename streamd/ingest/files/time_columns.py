"""Which of a table's columns have the time."""

import re
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import NamedTuple

from streamd.errors import InputError
from streamd.ingest import headings
from streamd.ingest.files.sample import Column, Kind, listed
from streamd.ingest.values import is_volume, known_unit

_SERIALS = range(29221, 109575)
"""A spreadsheet's numbers for the days from 1980 to 2200."""


class Times(NamedTuple):
    date: Column
    clock: Column | None
    """The time of day, where `date` has only the date."""

    @property
    def columns(self) -> list[Column]:
        return list(filter(None, self))


def one_for_all(free: Sequence[Column], ts_name: str) -> Column:
    """The column with every value's time. Raises InputError if it would have to guess."""
    named = [c for c in free if c.heading.words & headings.TIME]
    dated = _dated(free)
    timed = [c for c in dated if c.kind == Kind.EPOCH or any(":" in cell for cell in c.cells)]
    has_clock = any(c.kind == Kind.CLOCK for c in free)
    found = (
        [c for c in dated if c.heading.name.lower() in (ts_name, "timestamp")]
        or (timed if not has_clock else [])
        or dated
        or [c for c in free if c.kind == Kind.EPOCH][:1]
        or [c for c in named if c.kind != Kind.EMPTY][:1]
    )
    if len(found) > 1:  # such as the start and end of the query, on every row
        found = [c for c in found if len(set(c.cells)) > 1] or found
    if len(found) > 1:  # the same instants in UTC are safer than local time
        found = [c for c in found if "utc" in c.heading.words] or found
    if len(found) == 2 and any(map(_is_about_volume, free)):  # either end of an interval will do
        start, end = (c.heading.words for c in found)
        found = found[:1] if start & headings.START and end & headings.END else found
    if len(found) != 1:
        problem = f"{listed(found)} all have" if found else "no column has"
        raise InputError(f"{problem} timestamps: choose one with --time-column")
    return found[0]


def one_for_each(free: Sequence[Column], holds_values: Callable[[Column], bool]) -> list[Column]:
    """The time columns of a table in which each series follows its own; none for any other.

    They are headed alike, or each is named for its series. `ts, flow, received, seq` has one.
    """
    serials = [c for c in free if c.heading.words & headings.TIME and has_serials(c)]
    dated = sorted(_dated(free) + serials, key=lambda column: column.index)
    edges = pairwise([*(c.index for c in dated), max(c.index for c in free) + 1])
    series = [[c for c in free if a < c.index < b and holds_values(c)] for a, b in edges]
    if (
        len(dated) < 2
        or not all(series)
        or any(c.index < dated[0].index for c in free if _is_name(c))
    ):
        return []
    alike = len({frozenset(filter(str.isalpha, c.heading.words)) for c in dated}) == 1
    named = all(
        (time.heading.words - headings.TIME) & values[0].heading.words
        or (time.heading.words - headings.TIME and values[0].heading.words == {"value"})
        for time, values in zip(dated, series, strict=True)
    )
    return dated if alike or named else []


def with_clock(time: Column, free: Sequence[Column]) -> Times:
    clocks = [c for c in free if c.kind == Kind.CLOCK]
    has_times = any(":" in cell and not cell.endswith(("00:00", " 0:00")) for cell in time.cells)
    varies = len({cell.partition(" ")[2] for cell in time.cells if ":" in cell}) > 1
    if has_times or varies or (time.kind == Kind.EPOCH and len(time.cells[0]) > len("20260301")):
        return Times(time, None)
    return Times(time, min(clocks, key=lambda c: c.index < time.index, default=None))


def has_serials(column: Column) -> bool:
    return column.kind == Kind.NUMBER and is_serial(column.cells[0])


def is_serial(text: str) -> bool:
    match = re.fullmatch(r"([0-9]{5,6})([.,][0-9]{0,20})?", text)
    return match is not None and int(match[1]) in _SERIALS


def _dated(free: Sequence[Column]) -> list[Column]:
    epochs = [c for c in free if c.kind == Kind.EPOCH and c.heading.words & headings.TIME]
    return [c for c in free if c.kind == Kind.STAMP] + epochs


def _is_name(column: Column) -> bool:
    return not column.heading.words.isdisjoint(headings.SENSOR)


def _is_about_volume(column: Column) -> bool:
    units = column.heading.unit, known_unit(column.cells[0])
    return bool(column.heading.words & headings.USAGE) or any(map(is_volume, units))
