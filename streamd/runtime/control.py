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
from typing import Annotated, Any, TypeAlias

import msgspec
import numpy as np
from aiokafka import AIOKafkaProducer

from streamd.channels import quantity_of, sensor_of
from streamd.commands import Action
from streamd.config import MeterSettings, Settings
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
READING = np.dtype([("ts", "<i8"), ("value", "<f8"), ("kind", "u1"), ("fold_ms", "<i4")])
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


class ZoneImport(Import, tag="prime_zone"):
    """Learn a zone from its members' history. The `parts` are the offsets of their `Import`s."""


class Met(msgspec.Struct, tag_field="action", tag="met"):
    """A partition has had its first readings of these meters. No other should know them."""

    partition: int
    sensors: list[str]


Control: TypeAlias = Action | ImportPart | Import | ZoneImport | Met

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
    settings: Settings,
    batches: Iterable[Batch],
    units: Units = lambda name: (None, None),
) -> dict[str, list[str]]:
    """Publish an import, for meters and their zones. Returns what each zone that it touches lacks.

    No meter learns until all the history is with the broker, so an import that fails while
    its files are read changes nothing.
    """

    async def send(record: ImportPart | Import) -> asyncio.Future[Any]:
        key = sensor_of(record.sensor).encode()
        return await producer.send(settings.topics.control, encode(record), key, PARTITION)

    async def offsets(sent: Iterable[asyncio.Future[Any]]) -> list[int]:
        return [record.offset for record in await asyncio.gather(*sent)]

    parts = defaultdict(list)
    for name, rows in _parts(batches):
        if quantity_of(name) == "flow" or settings.zones_of(name):
            parts[name].append(await send(ImportPart(name, zlib.compress(rows.tobytes(), 1))))
    now_ms = time.time_ns() // 1_000_000
    requests = [Import(n, await offsets(sent), now_ms, *units(n)) for n, sent in parts.items()]
    imports = dict(zip(parts, await offsets([await send(r) for r in requests]), strict=True))
    lacking, for_zones = {}, []
    for zone in settings.zones:
        channels = channels_of(settings, zone)
        if found := [imports[name] for name in channels if name in imports]:
            needed = (name for name in channels if quantity_of(name) != "pressure")
            lacking[zone] = [name for name in needed if name not in imports]
            if not lacking[zone]:
                for_zones.append(await send(ZoneImport(zone, found, now_ms)))
    await offsets(for_zones)
    return lacking


def channels_of(settings: Settings, name: str) -> list[str]:
    """All that a zone is worked out from, through the zones that are its members."""
    if name not in settings.zones:
        return [name]
    members = settings.zones[name].members
    return list(dict.fromkeys(c for member in members for c in channels_of(settings, member)))


def history_batch(request: Import, parts: list[ImportPart], meter: MeterSettings) -> Batch:
    """The readings that `send_history` cut into these parts, in the meter's own units."""
    rows = np.concatenate([part.rows() for part in parts])
    meters, columns = (
        np.zeros(len(rows), np.int32),
        (rows[c].copy() for c in ("ts", "value", "kind")),
    )
    batch = Batch.of_kinds(
        [request.sensor], meters, *columns, fold_ms=rows["fold_ms"].astype(np.int64)
    )
    batch.clock = np.full(len(batch), request.sent_ms)
    for is_total, unit in ((False, request.unit), (True, request.total_unit)):
        if unit:
            batch.value[batch.is_total == is_total] *= conversion(unit, is_total, meter)
    return batch


def together(batches: list[Batch]) -> Batch:
    """One batch of several channels' history."""
    meter = np.repeat(np.arange(len(batches), dtype=np.int32), [len(b) for b in batches])
    ts, value, kinds, clock, fold_ms = (
        np.concatenate([getattr(batch, column) for batch in batches])
        for column in ("ts", "value", "kinds", "clock", "fold_ms")
    )
    names = [batch.names[0] for batch in batches]
    return Batch.of_kinds(names, meter, ts, value, kinds, clock=clock, fold_ms=fold_ms)


def _parts(batches: Iterable[Batch]) -> Iterator[tuple[str, Array]]:
    held: dict[str, list[Array]] = defaultdict(list)
    count = 0
    for batch in batches:
        for name, rows in by_channel(batch):
            held[name].append(rows)
        count += len(batch)
        if count >= HELD_READINGS:
            yield from _drain(held)
            count = 0
    yield from _drain(held)


def by_channel(batch: Batch) -> Iterator[tuple[str, Array]]:
    """Each channel's READING rows, in their order."""
    names, of_name = np.unique(np.array(batch.names, object), return_inverse=True)
    meter = of_name[batch.meter]
    rows = np.empty(len(batch), READING)
    rows["ts"], rows["value"], rows["kind"] = batch.ts, batch.value, batch.kinds
    rows["fold_ms"] = 0 if batch.fold_ms is None else batch.fold_ms
    ends = np.cumsum(np.bincount(meter, minlength=len(names)))
    groups = np.split(rows[np.argsort(meter, kind="stable")], ends[:-1])
    return zip(names, groups, strict=False)


def _drain(held: dict[str, list[Array]]) -> Iterator[tuple[str, Array]]:
    for name in list(held):
        rows = np.concatenate(held.pop(name))
        for start in range(0, len(rows), PART_READINGS):
            yield name, rows[start : start + PART_READINGS]
