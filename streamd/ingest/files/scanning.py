"""Kernels over the bytes of delimited text.

A library parser gives neither a bad row's line nor the cell that spoiled a column. These find
the cells and read the plain ones; what they decline goes to the general parsers.
"""

import math

import numpy as np

from streamd.ingest.spans import byte_at, is_digit
from streamd.jit import Array, kernel, part

ROW = np.dtype([("begin", "i8"), ("line", "i8"), ("cells", "i8"), ("filled", "i8")])
"""Where a row begins, its line, its number of cells, and that number up to the last with text."""
CLOCK = np.dtype([("ms", "i8"), ("date_end", "i8"), ("suffix_start", "i8")])

QUOTED_BYTES = 4096
"""A quote that is not closed this soon is taken as text, so that it cannot swallow the file."""
OTHER, EXACT, LONG = 0, 1, 2
"""What `read_numbers` makes of a cell. LONG is a plain number with more digits than a float."""

_LF, _CR, _TAB, _SPACE, _QUOTE, _COLON, _MINUS, _ZERO = b'\n\r\t ":-0'
_POINT, _COMMA, _T = b".,T"


@kernel
def split_rows(
    data: Array, stop: int, delimiter: int, rows: Array, starts: Array, ends: Array
) -> tuple[int, int, int]:
    """Find the trimmed cells of the rows that end by `stop`, leaving out empty rows.

    `data` must end in a line feed. Returns the numbers of rows found, bytes used and lines used.
    """
    found = at = line = 0
    while found < len(rows) and at < stop:
        row = rows[found]
        row.begin, row.line, row.cells, row.filled = at, line, 0, 0
        while row.cells == 0 or byte_at(data, at - 1) == delimiter:
            start, end, at, line_breaks = _next_cell(data, at, delimiter)
            line += line_breaks
            if row.cells < starts.shape[1]:
                starts[found, row.cells], ends[found, row.cells] = start, end
            row.cells += 1
            if start < end:
                row.filled = row.cells
        for absent in range(row.cells, starts.shape[1]):
            starts[found, absent] = ends[found, absent] = 0
        if byte_at(data, at - 1) == _CR and byte_at(data, at) == _LF:
            at += 1
        if at > stop:
            return found, row.begin, row.line
        line += 1
        found += row.filled > 0
    return found, at, line


@part
def _next_cell(data: Array, at: int, delimiter: int) -> tuple[int, int, int, int]:
    """Where a cell's text starts and ends, where the next begins, and the line breaks inside."""
    while byte_at(data, at) == _SPACE:
        at += 1
    start, line_breaks = at, 0
    end = _closing_quote(data, at, delimiter) if byte_at(data, at) == _QUOTE else -1
    if end >= 0:
        start, at = at + 1, end
        for i in range(start, end):
            lone_cr = byte_at(data, i) == _CR and byte_at(data, i + 1) != _LF
            line_breaks += lone_cr or byte_at(data, i) == _LF
    while not _ends_cell(byte_at(data, at), delimiter):
        at += 1
    if end < 0:
        end = at
    while start < end and _is_blank(byte_at(data, start)):
        start += 1
    while start < end and _is_blank(byte_at(data, end - 1)):
        end -= 1
    return start, end, at + 1, line_breaks


@part
def _closing_quote(data: Array, opening: int, delimiter: int) -> int:
    """The quote that ends a quoted cell, or -1 if the cell does not end with one."""
    at, limit = opening + 1, min(opening + QUOTED_BYTES, len(data) - 1)
    while at < limit:
        if byte_at(data, at) == _QUOTE:
            after = at + 1
            if byte_at(data, after) != _QUOTE:
                while byte_at(data, after) == _SPACE:
                    after += 1
                return at if _ends_cell(byte_at(data, after), delimiter) else -1
            at += 1
        at += 1
    return -1


@part
def _ends_cell(byte: int, delimiter: int) -> bool:
    return (byte == delimiter) | (byte == _LF) | (byte == _CR)


@part
def _is_blank(byte: int) -> bool:
    return (byte == _SPACE) | (byte == _TAB)


@kernel
def read_numbers(
    data: Array, starts: Array, ends: Array, mark: int, values: Array, kinds: Array
) -> None:
    """Read cells of digits, with a minus and one decimal `mark` at most. An empty one is NaN."""
    for i in range(len(starts)):
        start, end = starts[i], ends[i]
        negative = start < end and byte_at(data, start) == _MINUS
        whole, digits, scale, fraction, kind = 0, 0, 1.0, False, EXACT
        for at in range(start + negative, end):
            if is_digit(byte_at(data, at)):
                digits += 1
                if whole < 9 * 10**17:
                    whole = whole * 10 + (byte_at(data, at) - _ZERO)
                else:
                    kind = LONG
                if fraction:
                    scale *= 10
            elif byte_at(data, at) == mark and not fraction:
                fraction = True
            else:
                digits = 0
                break
        # Dividing one exact float by another rounds once, just as parsing the decimal would.
        if fraction and (whole > 2**53 or scale > 1e22):
            kind = LONG
        if digits == 0 or digits > 40:
            values[i], kinds[i] = math.nan, EXACT if start == end else OTHER
        else:
            values[i], kinds[i] = -(whole / scale) if negative else whole / scale, kind


@kernel
def read_clocks(data: Array, starts: Array, ends: Array, clocks: Array) -> None:
    """Find `h:mm[:ss[.fff]]` in each cell, and what stands around it. Without one, ms is -1."""
    for i in range(len(starts)):
        start, end, clock = starts[i], ends[i], clocks[i]
        clock.ms, clock.date_end, clock.suffix_start = -1, start, end
        colon = start
        while colon < end and byte_at(data, colon) != _COLON:
            colon += 1
        first = colon
        while first > start and is_digit(byte_at(data, first - 1)):
            first -= 1
        minutes = _sexagesimal(data, colon, end, _COLON)
        if minutes < 0 or not 1 <= colon - first <= 2:
            continue
        hours = (
            byte_at(data, colon - 1)
            - _ZERO
            + (10 * (byte_at(data, first) - _ZERO) if colon - first == 2 else 0)
        )
        ms, at = (hours * 60 + minutes) * 60_000, colon + 3
        seconds = _sexagesimal(data, at, end, _POINT)
        if seconds >= 0:
            ms, at = ms + seconds * 1000, at + 3
            marked = at + 1 < end and (byte_at(data, at) == _POINT or byte_at(data, at) == _COMMA)
            if marked and is_digit(byte_at(data, at + 1)):
                at, worth = at + 1, 100
                while at < end and is_digit(byte_at(data, at)):
                    ms, at, worth = ms + worth * (byte_at(data, at) - _ZERO), at + 1, worth // 10
        if first > start and (byte_at(data, first - 1) == _T or byte_at(data, first - 1) == _SPACE):
            first -= 1
        if hours < 24:
            clock.ms, clock.date_end, clock.suffix_start = ms, first, at


@part
def _sexagesimal(data: Array, at: int, end: int, mark: int) -> int:
    """The value of `:00` to `:59` at this place, or -1. `mark` may stand for the colon."""
    if at + 3 > end or (byte_at(data, at) != _COLON and byte_at(data, at) != mark):
        return -1
    tens, ones = byte_at(data, at + 1) - _ZERO, byte_at(data, at + 2) - _ZERO
    return tens * 10 + ones if 0 <= tens <= 5 and 0 <= ones <= 9 else -1
