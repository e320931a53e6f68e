"""Readings in columns: what every format and file becomes, and what the engine takes."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, Self, get_args

import numpy as np

from streamd.config.meter import Kind
from streamd.jit import Array
from streamd.messages import Rejected

KINDS: tuple[Kind, ...] = get_args(Kind)
FLOW, TOTAL, VOLUME = range(len(KINDS))
"""Of a meter that gives several, the first is used."""


def _no_source(index: int) -> tuple[str, str]:
    return f"reading {index}", ""


@dataclass(slots=True)
class Batch:
    """Readings in the order they arrived. All arrays are contiguous and of one length."""

    names: Sequence[str]
    """Channels' names, already checked. One may stand here twice, or have no reading."""
    meter: Array
    """int32: each reading's index into `names`."""
    ts: Array
    """int64: epoch milliseconds."""
    value: Array
    """float64, in the meter's `unit` or, for a total, its `volume_unit`. A pressure or level is
    in metres. NaN is missing."""
    is_total: Array
    """bool: the value is a volume, not a flow: a totalizer's count, unless `per_interval`."""
    clock: Array | None = None
    """int64: the epoch ms at which each reading was received, to tell one from the future."""
    fold_ms: Array | None = None
    """int64: 0 or, for a local time in the repeated autumn hour, how much later than `ts` it
    comes the second time. Only the meter's earlier readings can tell which is meant."""
    record: Array | None = None
    """int64: each reading's index into the Kafka records that it was decoded from."""
    source: Callable[[int], tuple[str, str]] = _no_source
    """A reading's origin and raw text, by its index. Asked for only when it is rejected."""
    rejected: list[tuple[int, Rejected]] = field(default_factory=list)
    """Input that gave no reading, each with the number of this batch's readings before it."""
    per_interval: Array | None = None
    """bool: the volume is what passed in one interval."""

    def __len__(self) -> int:
        return len(self.ts)

    @property
    def kinds(self) -> Array:
        """uint8: each reading's FLOW, TOTAL or VOLUME."""
        kinds = self.is_total.astype(np.uint8)
        return kinds if self.per_interval is None else kinds + self.per_interval

    @classmethod
    def of_kinds(
        cls, names: Sequence[str], meter: Array, ts: Array, value: Array, kinds: Array, **rest: Any
    ) -> Self:
        """A batch whose values may be of any kind."""
        volumes = kinds == VOLUME
        per_interval = volumes if volumes.any() else None
        return cls(names, meter, ts, value, kinds != FLOW, per_interval=per_interval, **rest)

    @classmethod
    def of(cls, readings: Iterable[tuple[str, int, float]], *, totals: bool = False) -> Self:
        """A batch of (meter, epoch ms, value) rows."""
        rows = list(readings)
        return cls(
            names=[row[0] for row in rows],
            meter=np.arange(len(rows), dtype=np.int32),
            ts=np.array([row[1] for row in rows], np.int64),
            value=np.array([row[2] for row in rows], np.float64),
            is_total=np.full(len(rows), totals),
        )

    @classmethod
    def of_meter(cls, name: str, ts: Array, value: Array, *, totals: bool = False) -> Self:
        """A batch of one meter's readings."""
        return cls(
            names=[name],
            meter=np.zeros(len(ts), np.int32),
            ts=np.array(ts, np.int64),
            value=np.array(value, np.float64),
            is_total=np.full(len(ts), totals),
        )

    def take(self, indices: Array) -> "Batch":
        """The readings at these indices, without `rejected`."""
        used, meter = np.unique(self.meter[indices], return_inverse=True)
        return Batch(
            names=[self.names[i] for i in used.tolist()],
            meter=meter.astype(np.int32),
            ts=self.ts[indices],
            value=self.value[indices],
            is_total=self.is_total[indices],
            clock=None if self.clock is None else self.clock[indices],
            fold_ms=None if self.fold_ms is None else self.fold_ms[indices],
            record=None if self.record is None else self.record[indices],
            source=lambda index: self.source(int(indices[index])),
            per_interval=None if self.per_interval is None else self.per_interval[indices],
        )


def interleaved(first: Batch, second: Batch, refused: Sequence[int] | Array = ()) -> Batch:
    """Two batches of different records as one, in the order of those, with no `source`.

    Only the second has rejections, and `refused` has the record of each.
    """
    assert first.record is not None and second.record is not None
    record = np.concatenate([first.record, second.record])
    order = np.argsort(record, kind="stable")

    def merged(own: Array, other: Array) -> Array:
        return np.concatenate([own, other])[order]

    folds = [np.zeros_like(b.ts) if b.fold_ms is None else b.fold_ms for b in (first, second)]
    earlier = zip(first.record.searchsorted(refused).tolist(), second.rejected, strict=True)
    return Batch.of_kinds(
        names=[*first.names, *second.names],
        meter=merged(first.meter, second.meter + len(first.names)),
        ts=merged(first.ts, second.ts),
        value=merged(first.value, second.value),
        kinds=merged(first.kinds, second.kinds),
        fold_ms=merged(*folds) if any(map(np.any, folds)) else None,
        record=record[order],
        rejected=[(before + own, message) for before, (own, message) in earlier],
    )
