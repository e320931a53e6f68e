"""The top of a table: its delimiter, title, header and first rows."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from enum import Enum, auto
from functools import cached_property, lru_cache
from statistics import mode

from streamd.config.input import FileSettings
from streamd.errors import InputError
from streamd.ingest import headings
from streamd.ingest.dates import readings_of
from streamd.ingest.files.cells import Chunk, chunks
from streamd.ingest.files.text import Text
from streamd.ingest.headings import Heading, heading
from streamd.ingest.refusal import Refusal, shown
from streamd.ingest.timestamps import PLAUSIBLE_MS, split_clock, timestamp
from streamd.ingest.values import LONGEST, MISSING, head_unit, known_unit, measure

DELIMITERS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars"}
SAMPLE_ROWS = 300
_SAMPLE_CELLS = 10_000
_LEAST_ROWS = 40
"""A very wide table is sampled by fewer rows, but by enough to get past its title."""
_LISTED = 12
"""Items that a message names before it only counts them."""
_DIGITS = re.compile(r"\+?\d{8}T?\d*([.,]\d+)?Z?|\d[.,]\d+e\+?\d\d?", re.IGNORECASE)
_SHORT_NUMBER = re.compile(r"-?[0-9]{1,7}(\.[0-9]{1,30})?")

Row = Sequence[str]


class Kind(Enum):
    EMPTY = auto()
    STAMP = auto()
    """A date, with or without a time."""
    CLOCK = auto()
    EPOCH = auto()
    NUMBER = auto()
    TEXT = auto()


class NoTable(InputError):
    """There is nothing like readings here, as on a workbook's cover sheet."""


@dataclass(frozen=True, eq=False)
class Column:
    index: int
    heading: Heading
    cells: list[str]

    @cached_property
    def kind(self) -> Kind:
        """That of most of its cells that are not empty."""
        kinds = Counter(kind for cell in self.cells if (kind := kind_of(cell)) != Kind.EMPTY)
        return kinds.most_common(1)[0][0] if kinds else Kind.EMPTY

    def __str__(self) -> str:
        return shown(self.heading.text) if self.heading.text else f"column {self.index + 1}"


@dataclass(frozen=True)
class Sample:
    delimiter: str
    titles: list[Row]
    header: Row
    """Empty if there is none."""
    columns: list[Column]
    least_cells: int
    """A row with fewer has lost some, and there is no telling which."""
    offset: int
    line: int
    """Where the rows of readings start."""

    @property
    def title(self) -> str:
        return " ".join(cell for row in self.titles for cell in row)


def listed(items: Iterable[object]) -> str:
    names = list(map(str, items))
    more = f" and {len(names) - _LISTED} more" if len(names) > _LISTED else ""
    return ", ".join(names[:_LISTED]) + more


@lru_cache(maxsize=4096)
def kind_of(cell: str) -> Kind:
    if _SHORT_NUMBER.fullmatch(cell):
        return Kind.NUMBER
    if cell.lower() in MISSING:
        return Kind.EMPTY
    if len(cell) > LONGEST:
        return Kind.TEXT
    try:
        if _DIGITS.fullmatch(cell) and timestamp(cell, None).ms >= PLAUSIBLE_MS:
            return Kind.EPOCH
    except Refusal:
        pass
    try:
        _, unit = measure(cell, "point")
    except Refusal:
        try:
            date, clock_ms, _ = split_clock(cell)
        except Refusal:
            if any(mark in cell for mark in DELIMITERS):
                return Kind.TEXT  # several cells, split at the wrong delimiter
            date, clock_ms = cell.partition(" ")[0], None  # the reader will say what is wrong
        if readings_of(date):
            return Kind.STAMP
        return Kind.CLOCK if clock_ms is not None and not date else Kind.TEXT
    return Kind.TEXT if head_unit(unit) else Kind.NUMBER  # 300 mm is no candidate for a flow


def take_sample(text: Text, settings: FileSettings) -> Sample:
    tops = {mark: _top(text, mark) for mark in ("," if text.is_sheet else DELIMITERS)}
    tables = {mark: [top.row(i) for i in range(len(top))] for mark, top in tops.items()}
    delimiter = max(tables, key=lambda mark: _fit(tables[mark]))
    rows, places = tables[delimiter], tops[delimiter].rows

    time, first = _first_reading(rows, settings)
    if first is None:
        raise NoTable(
            f"{text.name} has no rows with a timestamp and a value"
            + (f"; it ends with {shown(delimiter.join(rows[-1]))}" if len(rows) < 5 else "")
            + ". Columns must be set apart by commas, semicolons, tabs or bars"
        )
    above = _header_row(rows, time, first, settings)
    header, start = ([], first) if above is None else _header(rows, above, time, first)
    body = [row for row in rows[first:] if len(row) > time and kind_of(row[time]) != Kind.TEXT]
    body = body or rows[first:]
    usual_cells = mode(map(len, body))
    width = _filled(header) or sorted(map(_filled, body))[len(body) * 9 // 10]
    columns = [
        Column(i, heading(header[i] if header else ""), [_cell(row, i) for row in body])
        for i in range(width)
    ]
    return Sample(
        delimiter=delimiter,
        titles=rows[: first if above is None else above],
        header=[] if above is None else rows[above],
        columns=columns,
        least_cells=min(usual_cells, width),
        offset=tops[delimiter].offset + int(places["begin"][start]),
        line=int(places["line"][start]),
    )


def _top(text: Text, delimiter: str) -> Chunk:
    narrow = next(chunks(text, delimiter, 1, most_rows=SAMPLE_ROWS), None)
    if narrow is None:
        raise NoTable(f"{text.name} is empty")
    width = int(narrow.rows["cells"].max())
    most_rows = min(SAMPLE_ROWS, max(_LEAST_ROWS, _SAMPLE_CELLS // width))
    return next(chunks(text, delimiter, width, most_rows=most_rows))


def _fit(rows: list[Row]) -> tuple[int, int, int]:
    """How well a delimiter splits: into rows with a timestamp, and cells with no other in them."""
    split = [row for row in rows if len(row) > 1]
    unsplit = sum(any(mark in "".join(row) for mark in ";\t|") for row in split)
    return sum(_time_index(row) is not None for row in split), -unsplit, len(split)


def _time_index(row: Row) -> int | None:
    kinds = [kind_of(cell) for cell in row[:50]]
    return next((kinds.index(kind) for kind in (Kind.STAMP, Kind.EPOCH) if kind in kinds), None)


def _first_reading(rows: list[Row], settings: FileSettings) -> tuple[int, int | None]:
    """A column with timestamps, and the first row of readings."""
    indices = [i for row in rows if len(row) > 1 and (i := _time_index(row)) is not None]
    if not indices:
        return _under_time_heading(rows, settings)
    time = mode(reversed(indices))
    dated = [kind_of(_cell(row, time)) in (Kind.STAMP, Kind.EPOCH) for row in rows]

    def has_value(row: Row) -> bool:
        return any(kind_of(c) in (Kind.NUMBER, Kind.EPOCH) for c in (*row[:time], *row[time + 1 :]))

    # A title may have a date too, but has no number beside it.
    valued = (i for i, row in enumerate(rows) if dated[i] and has_value(row))
    first = next(valued, dated.index(True))
    while first and dated[first - 1] and len(rows[first - 1]) > 1:
        first -= 1
    return time, first


def _under_time_heading(rows: list[Row], settings: FileSettings) -> tuple[int, int | None]:
    """Times that do not look it, such as a spreadsheet's day numbers, need a heading."""
    for above, row in enumerate(rows[:-1]):
        for index, cell in enumerate(row if len(row) > 1 else ()):
            if _names_time(cell, settings) and _cell(rows[above + 1], index)[:1].isdigit():
                return index, above + 1
    return 0, None


def _header_row(rows: list[Row], time: int, first: int, settings: FileSettings) -> int | None:
    """The likeliest header above the first reading; of two alike, the nearer."""
    headers = [
        i
        for i in reversed(range(first))
        if _filled(rows[i]) > 1
        and not _cell(rows[i], time)[:1].isdigit()
        and Kind.STAMP not in map(kind_of, rows[i])
    ]
    headers = [i for i in headers if not _is_unit_row(rows[i])] or headers
    named = [i for i in headers if any(_names_time(cell, settings) for cell in rows[i])]
    wordy = [i for i in headers if Kind.NUMBER not in map(kind_of, rows[i])]
    numbered = [
        i
        for i in headers
        if all(cell.isdigit() for cell in rows[i] if kind_of(cell) == Kind.NUMBER)
    ]
    # A title such as `Time zone,UTC` names time too, but does not reach across the table.
    full = [i for i in named if _filled(rows[i]) >= _filled(rows[first]) and i >= headers[0] - 3]
    full = [i for i in full if "zone" not in headings.words_of(_cell(rows[i], time))]
    return next(iter(full + wordy + named + numbered), None)


def _header(rows: list[Row], above: int, time: int, first: int) -> tuple[list[str], int]:
    """The headings, with those of further header rows joined on, and the row after them."""
    header = list(rows[above])
    repeated = len(set(filter(None, header))) < len(list(filter(None, header)))
    if above and repeated and _filled(rows[above - 1]) > 1:
        header = _stacked(rows[above - 1], header, time)
    start = above + 1
    while start < first and not _has_number(rows[start]):
        below = ["" if cell.strip("()[]").lower() in MISSING else cell for cell in rows[start]]
        if _is_unit_row(below):
            units = [f"({cell.strip('()[]')})" if cell else "" for cell in below]
            pairs = ((name, _cell(units, i)) for i, name in enumerate(header))
            header = [name if unit in name else f"{name} {unit}".strip() for name, unit in pairs]
        elif not _cell(below, time):
            header = _stacked(header, below, time)
        else:
            break
        start += 1
    return header, start


def _stacked(upper: Row, lower: Row, time: int) -> list[str]:
    """Two rows as one. A merged cell above has its text in the first of its columns only."""
    joined, over = [], ""
    under_own = time + 1 if lower.count(_cell(lower, time)) < 2 or not _cell(lower, time) else None
    for i in range(max(len(upper), len(lower))):
        over = _cell(upper, i) or (over if i != under_own and _cell(lower, i) else "")
        joined.append(f"{over} {_cell(lower, i)}".strip())
    return joined


def _is_unit_row(row: Row) -> bool:
    # Without brackets, L or MC is as likely the name of a meter, and so is m3 next to m2.
    short = () if {"m1", "m2", "m4"} & set(row) else ("m3", "m³")
    units = (cell.strip("()[]") for cell in row if len(cell) > 2 or cell in short)
    heads = [head_unit(cell.strip("()[]")) for cell in row[1:] if cell]
    has_units = any(map(known_unit, units)) or (bool(heads) and all(heads))
    return has_units and not _has_number(row)


def _has_number(row: Row) -> bool:
    """Above the readings, `100 gal` is a unit."""
    return any(kind_of(cell) == Kind.NUMBER and not known_unit(cell) for cell in row)


def _names_time(cell: str, settings: FileSettings) -> bool:
    return cell == settings.time_column or bool(headings.words_of(cell) & headings.TIME)


def _cell(row: Row, index: int) -> str:
    return row[index] if index < len(row) else ""


def _filled(row: Row) -> int:
    """The number of cells up to the last that has text."""
    return next((i for i in range(len(row), 0, -1) if row[i - 1]), 0)
