"""Delimited text as chunks of rows, and their columns as cells that are read all at once."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from streamd.errors import InputError
from streamd.ingest.files import scanning
from streamd.ingest.files.text import Text
from streamd.ingest.refusal import Refusal
from streamd.ingest.spans import numbered
from streamd.jit import Array
from streamd.messages import RAW_LIMIT

CHUNK_BYTES = 2 << 20
"""Read at a time. It is also the longest row."""
CHUNK_CELLS = 1 << 18

Refusals = dict[int, Refusal]
"""Why cells or rows could not be read, by their index."""

_LINE_END = re.compile(rb"[\r\n]")


@dataclass(frozen=True, slots=True)
class Cells:
    data: bytes
    starts: Array
    ends: Array

    def __len__(self) -> int:
        return len(self.starts)

    def __getitem__(self, which: Array) -> "Cells":
        return Cells(self.data, self.starts[which], self.ends[which])

    def texts(self) -> list[str]:
        spans = zip(self.starts.tolist(), self.ends.tolist(), strict=True)
        return [self.data[a:b].decode(errors="replace").replace('""', '"') for a, b in spans]

    def each(self) -> Iterator[str]:
        """The different texts, each decoded only when it is asked for."""
        firsts, _ = numbered(self.data, self.starts, self.ends)
        for i in range(len(firsts)):
            yield from self[firsts[i : i + 1]].texts()

    def distinct(self) -> tuple[list[str], Array]:
        """The different texts, and each cell's index among them."""
        firsts, codes = numbered(self.data, self.starts, self.ends)
        return self[firsts].texts(), codes

    def map(self, read: Callable[[str], Any], dtype: Any) -> tuple[Array, Refusals]:
        """Read each different text once. A cell that is refused gets zero."""
        return mapped(*self.distinct(), read, dtype)

    def numbers(self, mark: str) -> tuple[Array, Array]:
        """The value of each plain number or empty cell, and which cells those are.

        With no decimal `mark`, only whole numbers are plain.
        """
        values, kinds = np.empty(len(self)), np.empty(len(self), np.int8)
        scanning.read_numbers(*self._spans(), ord(mark) if mark else -1, values, kinds)
        if len(long := np.flatnonzero(kinds == scanning.LONG)):
            data = self.data.replace(b",", b".") if mark == "," else self.data
            spans = zip(self.starts[long].tolist(), self.ends[long].tolist(), strict=True)
            values[long] = [float(data[start:end]) for start, end in spans]
        return values, kinds != scanning.OTHER

    def clocks(self) -> tuple["Cells", Array, "Cells"]:
        """What stands before a time of day, that time in ms (or -1), and what stands after it."""
        found = np.empty(len(self), scanning.CLOCK)
        scanning.read_clocks(*self._spans(), found)
        before = Cells(self.data, self.starts, found["date_end"].astype(np.int32))
        after = Cells(self.data, found["suffix_start"].astype(np.int32), self.ends)
        return before, found["ms"], after

    def _spans(self) -> tuple[Array, Array, Array]:
        return np.frombuffer(self.data, np.uint8), self.starts, self.ends


@dataclass(frozen=True, slots=True)
class Chunk:
    data: bytes
    offset: int
    """Where `data` starts in the text."""
    rows: Array
    starts: Array
    ends: Array

    def __len__(self) -> int:
        return len(self.rows)

    def cells(self, *columns: int) -> Cells:
        """Some columns' cells, row by row. Those that a row lacks are empty."""
        starts, ends = (spans.take(columns, axis=1) for spans in (self.starts, self.ends))
        return Cells(self.data, starts.ravel(), ends.ravel())

    def row(self, index: int) -> Sequence[str]:
        count = self.rows["cells"][index]
        return Cells(self.data, self.starts[index, :count], self.ends[index, :count]).texts()

    def raw(self, index: int) -> bytes:
        begin = self.rows["begin"][index]
        return _LINE_END.split(self.data[begin : begin + RAW_LIMIT], maxsplit=1)[0]


def mapped(
    texts: list[str], codes: Array, read: Callable[[str], Any], dtype: Any
) -> tuple[Array, Refusals]:
    """`Cells.map`, given the different texts and each cell's index among them."""
    results, refused = np.zeros(len(texts), dtype), {}
    for code, text in enumerate(texts):
        try:
            results[code] = read(text)
        except Refusal as refusal:
            refused[code] = refusal.with_traceback(None)
    spoiled = np.flatnonzero(np.isin(codes, list(refused))).tolist() if refused else []
    return results[codes], {i: refused[int(codes[i])] for i in spoiled}


def chunks(
    text: Text, delimiter: str, width: int, offset: int = 0, line: int = 1, most_rows: int = 0
) -> Iterator[Chunk]:
    """The rows from an offset on, with the first `width` cells of each."""
    capacity = most_rows or max(1, CHUNK_CELLS // width)
    with text.path.open("rb") as file:
        while offset < text.size:
            file.seek(offset)
            data = file.read(CHUNK_BYTES)
            # Short of the end, leave room to see how a row's last quote closes.
            last = len(data) < CHUNK_BYTES
            stop = len(data) + 1 if last else len(data) - scanning.QUOTED_BYTES
            data += b"\n"
            rows = np.empty(capacity, scanning.ROW)
            starts, ends = np.empty((2, capacity, width), np.int32)
            count, used, lines = scanning.split_rows(
                np.frombuffer(data, np.uint8), stop, ord(delimiter), rows, starts, ends
            )
            if not used:
                raise InputError(f"{text.name}:{line}: the row is over {CHUNK_BYTES >> 20} MB long")
            rows["line"] += line
            if count:
                yield Chunk(data, offset, rows[:count], starts[:count], ends[:count])
            offset, line = offset + used, line + lines
