"""The control topic: operator actions, imported history, and which partition has met which meter.

The producer of readings picks a meter's partition, so nobody else knows where the meter lives.
Every partition's worker therefore reads all of this topic, in the one order of its partition 0.
Records are JSON, tagged by `action`. An action's `after` header lists the offsets at which the
readings' partitions ended when it was given, which is where it belongs among them.
"""

import asyncio
import time
import zlib
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from typing import Annotated, TypeAlias

import msgspec
import numpy as np
from aiokafka import AIOKafkaProducer

from streamd.commands import Action
from streamd.config import MeterSettings
from streamd.config.kafka import Topics
from streamd.ingest.batch import Batch
from streamd.ingest.values import conversion
from streamd.jit import Array
from streamd.kafka.reader import Reader

Natural = Annotated[int, msgspec.Meta(ge=0, lt=1 << 62)]
Units: TypeAlias = Callable[[str], tuple[str | None, str | None]]
"""The units of a meter's flows and totals. None is the meter's own."""

PARTITION = 0
AFTER = "after"
READING = np.dtype([("ts", "<i8"), ("value", "<f8"), ("is_total", "?"), ("fold_ms", "<i4")])
PART_READINGS = 40_000
"""Readings in one record: under a broker's default 1 MB even if they do not compress."""
HELD_READINGS = 4_000_000
"""Readings gathered before sending (84 MB), so that a wide file does not make tiny parts."""


class ImportPart(msgspec.Struct, tag_field="action", tag="history"):
    """A part of one meter's import. It has no effect until an `Import` names it."""

    sensor: str
    readings: bytes
    """READING rows, deflated."""

    def rows(self) -> Array:
        """Raises ValueError if they are damaged."""
        inflate = zlib.decompressobj()
        try:
            raw = inflate.decompress(self.readings, PART_READINGS * READING.itemsize + 1)
        except zlib.error as error:
            raise ValueError(str(error)) from None
        if not inflate.eof:
            raise ValueError("the readings are cut short or too many")
        return np.frombuffer(raw, READING)


class Import(msgspec.Struct, tag_field="action", tag="prime"):
    """Ends one meter's import: learn from the `ImportPart`s at these offsets, all at once."""

    sensor: str
    parts: list[Natural]
    sent_ms: Natural
    """The clock by which its readings may be in the future."""
    unit: str | None = None
    total_unit: str | None = None


class Met(msgspec.Struct, tag_field="action", tag="met"):
    """A partition has had its first readings of these meters. No other should know them."""

    partition: int
    sensors: list[str]


Control: TypeAlias = Action | ImportPart | Import | Met

encode = msgspec.json.Encoder().encode
decode = msgspec.json.Decoder(Control).decode


async def send_action(producer: AIOKafkaProducer, topics: Topics, action: Action) -> None:
    """Publish an operator's action, to follow all the readings that are published so far."""
    reader = Reader(producer.client)
    ends = await reader.ends(await reader.partitions(topics.readings))
    after = encode([end for _, end in sorted(ends.items())])
    await producer.send_and_wait(
        topics.control, encode(action), action.sensor.encode(), PARTITION, headers=[(AFTER, after)]
    )


async def send_history(
    producer: AIOKafkaProducer,
    topic: str,
    batches: Iterable[Batch],
    units: Units = lambda name: (None, None),
) -> dict[str, int]:
    """Publish an import, and return each meter's number of readings.

    No meter learns until all the history is with the broker, so an import that fails while
    its files are read changes nothing.
    """
    counts: dict[str, int] = defaultdict(int)
    parts = defaultdict(list)
    for name, rows in _parts(batches):
        record = encode(ImportPart(name, zlib.compress(rows.tobytes(), 1)))
        parts[name].append(await producer.send(topic, record, name.encode(), PARTITION))
        counts[name] += len(rows)
    now_ms = time.time_ns() // 1_000_000
    requests = [
        Import(name, [sent.offset for sent in await asyncio.gather(*futures)], now_ms, *units(name))
        for name, futures in parts.items()
    ]
    await asyncio.gather(
        *[await producer.send(topic, encode(p), p.sensor.encode(), PARTITION) for p in requests]
    )
    return dict(counts)


def history_batch(request: Import, parts: list[ImportPart], meter: MeterSettings) -> Batch:
    """The readings that `send_history` cut into these parts, in the meter's own units."""
    rows = np.concatenate([part.rows() for part in parts])
    batch = Batch.of_meter(request.sensor, rows["ts"], rows["value"])
    batch.is_total, batch.fold_ms = rows["is_total"].copy(), rows["fold_ms"].astype(np.int64)
    batch.clock = np.full(len(batch), request.sent_ms)
    for is_total, unit in ((False, request.unit), (True, request.total_unit)):
        if unit:
            batch.value[batch.is_total == is_total] *= conversion(unit, is_total, meter)
    return batch


def _parts(batches: Iterable[Batch]) -> Iterator[tuple[str, Array]]:
    held: dict[str, list[Array]] = defaultdict(list)
    count = 0
    for batch in batches:
        for name, rows in _by_meter(batch):
            held[name].append(rows)
        count += len(batch)
        if count >= HELD_READINGS:
            yield from _drain(held)
            count = 0
    yield from _drain(held)


def _by_meter(batch: Batch) -> Iterator[tuple[str, Array]]:
    names, of_name = np.unique(np.array(batch.names, object), return_inverse=True)
    meter = of_name[batch.meter]
    rows = np.empty(len(batch), READING)
    rows["ts"], rows["value"], rows["is_total"] = batch.ts, batch.value, batch.is_total
    rows["fold_ms"] = 0 if batch.fold_ms is None else batch.fold_ms
    ends = np.cumsum(np.bincount(meter, minlength=len(names)))
    groups = np.split(rows[np.argsort(meter, kind="stable")], ends[:-1])
    return zip(names, groups, strict=False)


def _drain(held: dict[str, list[Array]]) -> Iterator[tuple[str, Array]]:
    for name in list(held):
        rows = np.concatenate(held.pop(name))
        for start in range(0, len(rows), PART_READINGS):
            yield name, rows[start : start + PART_READINGS]
