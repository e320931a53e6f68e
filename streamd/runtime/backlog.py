"""Readings that are fetched but not yet processed, and the order in which they are taken."""

from collections import deque
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from streamd.ingest.batch import Batch
from streamd.jit import Array
from streamd.messages import Rejected


class Slice(NamedTuple):
    """Readings to process together, and the offset of each one's record."""

    batch: Batch
    offsets: Array


class Unusable(NamedTuple):
    """Input that gave no reading."""

    offset: int
    readings_before: int
    message: Rejected


@dataclass
class Queued:
    """The readings of one fetch, or of part of a large one."""

    batch: Batch
    offsets: Array
    refusals: deque[Unusable]
    stop: int
    """The offset that follows it."""
    todo: Array = field(init=False)
    """The indices of the readings that have not been taken."""
    screened: bool = False
    """It has been searched for urgent readings."""
    introduced: bool = False
    """None of its meters is a stranger."""

    def __post_init__(self) -> None:
        self.todo = np.arange(len(self.batch))

    def select(self, indices: Array) -> Slice:
        if len(indices) == len(self.batch):
            return Slice(self.batch, self.offsets)
        return Slice(self.batch.take(indices), self.offsets[indices])

    def remove(self, chosen: Array) -> Slice:
        """Take the remaining readings for which `chosen` is true."""
        taken, self.todo = self.todo[chosen], self.todo[~chosen]
        return self.select(taken)

    def by_meter(self, values: list[int] | list[bool]) -> Array:
        """Spread one value for each of the batch's names over the remaining readings."""
        return np.array(values)[self.batch.meter[self.todo]]


class Backlog:
    """Whatever is taken, each meter's readings keep their order and no record is split in time.

    So `offset` and `ahead` say exactly which readings have been taken.
    """

    def __init__(self, offset: int) -> None:
        self.offset = offset
        """Everything before it has been taken."""
        self.ahead: dict[str, int] = {}
        """For meters taken out of turn, the offset before which all theirs have been."""
        self.chunks: deque[Queued] = deque()

    @property
    def readings(self) -> int:
        return sum(len(chunk.todo) for chunk in self.chunks)

    def add(self, chunk: Queued) -> Slice | None:
        """Queue a chunk. Returns those of its readings that `ahead` says were taken before."""
        self.chunks.append(chunk)
        if not self.ahead or not len(chunk.todo):
            return None
        stops = chunk.by_meter([self.ahead.get(name, 0) for name in chunk.batch.names])
        taken = chunk.offsets < stops
        return chunk.remove(taken) if taken.any() else None

    def take(self, readings: int, before: int) -> Slice:
        """About this many of the oldest readings, in whole records, from before an offset."""
        chunk = self.chunks[0]
        stop = min(before, chunk.stop)
        if len(chunk.todo) > readings:
            stop = min(stop, int(chunk.offsets[chunk.todo[readings - 1]]) + 1)
        count = np.searchsorted(chunk.todo, np.searchsorted(chunk.offsets, stop))
        taken, chunk.todo = chunk.todo[:count], chunk.todo[count:]
        piece = chunk.select(taken)
        piece.batch.rejected = []
        while chunk.refusals and chunk.refusals[0].offset < stop:
            _, readings_before, message = chunk.refusals.popleft()
            piece.batch.rejected.append((int(np.searchsorted(taken, readings_before)), message))
        if stop == chunk.stop:
            self.chunks.popleft()
        self.offset = stop
        self.ahead = {name: offset for name, offset in self.ahead.items() if offset > stop}
        return piece

    def take_ahead(self, names: Collection[str]) -> Iterator[Slice]:
        """All the readings of these meters, out of turn."""
        for chunk in self.chunks:
            if len(chunk.todo):
                chosen = chunk.by_meter([name in names for name in chunk.batch.names])
                if chosen.any():
                    yield chunk.remove(chosen)
        for name in names:
            self.ahead[name] = max(self.chunks[-1].stop, self.ahead.get(name, 0))
