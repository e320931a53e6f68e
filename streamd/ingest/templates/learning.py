"""What each number of a record stands for, found by changing it and reading the record again."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
from msgspec.structs import replace

from streamd.ingest.batch import Batch
from streamd.ingest.decoder import offset_of
from streamd.ingest.packed import PackedRecord
from streamd.ingest.templates.holes import FLOAT, RECEIVED, spelled
from streamd.ingest.timestamps import DAY_MS, LAST_MS, PLAUSIBLE_MS, epoch_ms, epoch_unit
from streamd.jit import Array

Decode: TypeAlias = Callable[[Sequence[PackedRecord]], Batch]
NO_HOLE = -1
LATER_MS = 182 * DAY_MS + 7000
"""A time is tried in the other season."""
OTHER = 7777
"""Any other number is tried as this."""
LARGEST_EPOCH = 1e20


class Source(NamedTuple):
    """Where in a record one of its readings is."""

    channel: str
    kind: int
    time: int
    """A hole, which holds an epoch in `unit`."""
    unit: int
    value: int
    """A hole, whose number is multiplied by `factor`. With NO_HOLE, that is the value."""
    factor: float


class Template(NamedTuple):
    sources: Sequence[Source] = ()
    kept: int = 0
    """If any bits are set, those holes change more than a time or a value, as a meter's number
    does. The record must be cut again, with them kept."""


class Hole(NamedTuple):
    number: float
    start: int
    """In the record's value."""
    stop: int
    kind: int


class _Reading(NamedTuple):
    channel: str
    kind: int
    ts: int
    value: float


_Outcome: TypeAlias = list[_Reading] | None
"""None if any of the record was rejected."""


def learn(
    record: PackedRecord, holes: Sequence[Hole], kept: int, flags: Sequence[int], decode: Decode
) -> Template | None:
    """None if such records must be read one by one. `flags` are the numbers that mean good."""
    if not all(abs(hole.number) < LARGEST_EPOCH for hole in holes):
        return None
    tried = {i: [_other(hole), 1, *flags] for i, hole in enumerate(holes) if not kept >> i & 1}
    records = [record, *(_with(record, holes[i], n) for i in tried for n in tried[i])]
    outcomes = iter(_outcomes(records, decode))
    readings = next(outcomes)
    if readings is None or len({r.channel for r in readings}) < len(readings):
        return None  # one channel's readings are sorted, so their places would not be fixed
    if any(math.isnan(reading.value) for reading in readings):
        return None
    sources = [Source(r.channel, r.kind, NO_HOLE, 0, NO_HOLE, r.value) for r in readings]
    to_keep = 0
    for i, numbers in tried.items():
        found = [next(outcomes) for _ in numbers]
        if all(outcome == readings for outcome in found):
            continue
        if explained := _explain(sources, readings, i, holes[i].number, numbers[0], *found[:2]):
            sources = explained
        elif holes[i].kind == RECEIVED:
            return None
        else:
            to_keep |= 1 << i
    if to_keep:
        return Template(kept=kept | to_keep)
    return None if any(source.time == NO_HOLE for source in sources) else Template(sources)


def _explain(
    sources: list[Source],
    readings: list[_Reading],
    hole: int,
    number: float,
    other: float,
    with_other: _Outcome,
    with_one: _Outcome,
) -> list[Source] | None:
    """The sources with this hole as the time or the value of some, if it is exactly that."""
    if with_other is None or len(with_other) != len(readings):
        return None
    explained = []
    for i, (source, was, now) in enumerate(zip(sources, readings, with_other, strict=True)):
        if now == was:
            explained.append(source)
        elif source.time == NO_HOLE and (was, now) == tuple(
            was._replace(ts=epoch_ms(n)) for n in (number, other)
        ):
            explained.append(source._replace(time=hole, unit=epoch_unit(number)))
        elif source.value == NO_HOLE and with_one and len(with_one) == len(readings):
            factor = with_one[i].value
            if (was, now) != tuple(was._replace(value=n * factor) for n in (number, other)):
                return None
            explained.append(source._replace(value=hole, factor=factor))
        else:
            return None
    return explained if explained != sources else None


def _other(hole: Hole) -> float:
    number = hole.number
    if hole.kind != FLOAT and number > 0 and PLAUSIBLE_MS <= epoch_ms(number) < LAST_MS:
        return float(int(number) + LATER_MS * 1000 ** epoch_unit(number) // 1000)
    return OTHER + (number == OTHER)


def _with(record: PackedRecord, hole: Hole, number: float) -> PackedRecord:
    if hole.kind == RECEIVED:
        return replace(record, timestamp=int(number))
    value = record.value or b""
    return replace(
        record, value=value[: hole.start] + spelled(hole.kind, number) + value[hole.stop :]
    )


def _outcomes(records: list[PackedRecord], decode: Decode) -> list[_Outcome]:
    batch = decode([replace(record, offset=i) for i, record in enumerate(records)])
    assert batch.record is not None
    found: list[list[_Reading]] = [[] for _ in records]
    columns: tuple[Array, ...] = batch.record, batch.meter, batch.kinds, batch.ts, batch.value
    for record, meter, *rest in zip(*map(np.ndarray.tolist, columns), strict=True):
        found[record].append(_Reading(batch.names[meter], *rest))
    rejected = {offset_of(message) for _, message in batch.rejected}
    return [None if i in rejected else readings for i, readings in enumerate(found)]
