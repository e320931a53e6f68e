"""Readings parked on disk, so that a file is parsed once and may be of any size."""

from collections.abc import Iterable, Iterator
from pathlib import Path

import msgspec
import numpy as np

from streamd import units
from streamd.ingest.values import SCALED_VOLUMES, is_volume
from streamd.jit import Array
from streamd.messages import Rejected

READING = np.dtype([
    ("ts", "i8"), ("value", "f8"), ("offset", "i8"), ("line", "u4"), ("text", "i4"),
    ("meter", "i4"), ("fold_min", "u1"), ("unit", "u1"), ("is_total", "?"), ("per_interval", "?"),
])  # fmt: skip
"""`text`, `line` and `offset` say where it was written. `unit` is an index into UNITS.

A pressure or level is in metres already, and its `unit` only says what it was written in.
"""
REJECTED = -1
"""The `meter` of an entry that stands for a rejection; its `offset` is where that is kept."""
COUNTS = "counts"
"""The unit of pulses and the like, which only the meter's `total_unit` gives a size."""
UNITS = (
    None,
    COUNTS,
    *units.VOLUMES_M3,
    *SCALED_VOLUMES,
    *(f"{volume}/{period}" for volume in units.VOLUMES_M3 for period in units.PERIODS_S),
    *units.HEADS_M,
)
IS_VOLUME = np.array([unit == COUNTS or is_volume(unit) for unit in UNITS])

BLOCK = 1 << 16
"""Readings in a batch: enough to hide Python's cost, and few enough to stay in the cache."""
SORT_BLOCK = 1 << 19
"""Readings sorted at a time."""
_OPAQUE = np.dtype((np.void, READING.itemsize))


def pick(readings: Array, which: Array) -> Array:
    """`readings[which]`, several times faster for not being copied field by field."""
    return readings.view(_OPAQUE)[which].view(READING)


class Spool:
    def __init__(self, folder: Path) -> None:
        self._readings, self._rejections = folder / "readings", folder / "rejections"
        self._readings.touch()
        self.size = 0

    def append(self, readings: Array) -> None:
        self.write(self.size, readings)
        self.size += len(readings)

    def write(self, start: int, readings: Array) -> None:
        with self._readings.open("r+b") as file:
            file.seek(start * READING.itemsize)
            file.write(readings.view(np.uint8).data)

    def read(self, start: int, stop: int) -> Array:
        return np.fromfile(self._readings, READING, stop - start, offset=start * READING.itemsize)

    def blocks(self, span: range, size: int = 0) -> Iterator[tuple[int, Array]]:
        """The readings of a span, each block with its place."""
        for start in span[:: size or BLOCK]:
            yield start, self.read(start, min(start + (size or BLOCK), span.stop))

    def keep(self, rejections: Iterable[Rejected]) -> list[int]:
        """Store rejections, and say where."""
        offsets = []
        with self._rejections.open("ab") as file:
            for rejection in rejections:
                offsets.append(file.tell())
                file.write(msgspec.json.encode(rejection) + b"\n")
        return offsets

    def rejections(self, offsets: Iterable[int]) -> Iterator[Rejected]:
        with self._rejections.open("rb") as file:
            for offset in offsets:
                file.seek(offset)
                yield msgspec.json.decode(file.readline(), type=Rejected)

    def sort(self, spans: list[range], meter_rank: Array) -> list[range]:
        """Put readings in order of time, then of meter. Ties keep the order of the spans.

        Each block is sorted where it lies. Every stretch of time is then one slice of each
        block, and those slices together are small enough to sort in memory.
        """
        total = sum(map(len, spans))
        stride = max(1, SORT_BLOCK >> 10)
        places, samples = [], []
        for span in spans:
            for start, block in self.blocks(span, SORT_BLOCK):
                block = pick(block, np.argsort(block["ts"], kind="stable"))
                self.write(start, block)
                places.append((start, start + len(block)))
                samples.append(block["ts"][stride // 2 :: stride].copy())
        per_stretch = SORT_BLOCK // stride
        cuts = np.unique(np.sort(np.concatenate(samples))[per_stretch::per_stretch])
        bounds = [
            (start, *(start + np.searchsorted(self.read(start, stop)["ts"], cuts)).tolist(), stop)
            for start, stop in places
        ]
        for i in range(len(cuts) + 1):
            slices = [self.read(bound[i], bound[i + 1]).view(_OPAQUE) for bound in bounds]
            stretch = np.concatenate(slices).view(READING)
            self.append(pick(stretch, np.lexsort((meter_rank[stretch["meter"]], stretch["ts"]))))
        return [range(self.size - total, self.size)]
