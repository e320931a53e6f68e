"""What a fetch brings: its committed records, as objects or packed."""

import struct
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, TypeVar

from aiokafka import codec, errors
from aiokafka.record.control_record import ABORT_MARKER, ControlRecord
from aiokafka.record.memory_records import MemoryRecords

from streamd.ingest.packed import Body, Packed
from streamd.kafka.registry.schemas import Schema

T = TypeVar("T")

_HEADER = struct.Struct(">q13xh4xqq14xi")
"""Of a batch: its first offset, attributes, first and last timestamps, and number of records."""
_LENGTH, _MAGIC = slice(8, 12), 16
_CODEC_BITS, _BROKERS_TIME_BIT = 0b0111, 0b1000
_DECOMPRESS = (None, codec.gzip_decode, codec.snappy_decode, codec.lz4_decode, codec.zstd_decode)


@dataclass(slots=True)
class Fetched:
    """What lies between two offsets."""

    start: int
    stop: int
    end: int
    """Where the partition's committed records ended at the time."""
    records: list[Any] = field(default_factory=list)
    """Each has `offset`, `timestamp`, `key`, `value` and `headers`."""
    packed: Packed | None = None
    """In place of `records`, if that was asked for and could be done."""
    lost: str = ""
    """If these offsets cannot be read, why not."""
    schemas: Mapping[int, Schema] = field(default_factory=dict)
    """Those of its framed records, once a registry has been asked."""

    def cut(self, stop: int) -> None:
        """Leave out all from this offset on."""
        if self.stop > stop:
            self.stop = stop
            self.records = [record for record in self.records if record.offset < stop]
            self.packed = self.packed and self.packed.between(self.start, stop)


def unpack(
    data: bytes, aborted: list[tuple[int, int]], offset: int, end: int, packed: bool = False
) -> Fetched:
    """The committed records of a response. `aborted` holds producers and their first offsets."""
    fetched = Fetched(offset, offset, end)
    if not packed:
        batches = _committed(fetched, data, aborted, lambda batch, raw: list(batch))
        fetched.records = [r for records in batches for r in records if r.offset >= offset]
        return fetched
    bodies = _committed(fetched, data, aborted, _body)
    if None not in bodies and (found := Packed.of([body for body in bodies if body])):
        fetched.packed = found.between(offset, fetched.stop)
        return fetched
    return unpack(data, aborted, offset, end)


def _committed(
    fetched: Fetched,
    data: bytes,
    aborted: list[tuple[int, int]],
    read: Callable[[Any, memoryview], T],
) -> list[T]:
    """What `read` makes of each committed batch and its bytes. Sets `stop` and `lost`."""
    upcoming = sorted(aborted, key=lambda transaction: -transaction[1])
    aborting, committed = set(), []
    batches, rest = MemoryRecords(data), memoryview(data)
    while batches.has_next():
        batch = batches.next_batch()
        size = _LENGTH.stop + int.from_bytes(rest[_LENGTH])
        raw, rest = rest[:size], rest[size:]
        while batch.is_transactional and upcoming and upcoming[-1][1] < batch.next_offset:
            aborting.add(upcoming.pop()[0])
        try:
            if not batch.validate_crc():
                raise errors.CorruptRecordException("its checksum is wrong")
            if batch.is_control_batch:
                if any(ControlRecord.parse(record.key) == ABORT_MARKER for record in batch):
                    aborting.discard(batch.producer_id)
            elif not (batch.is_transactional and batch.producer_id in aborting):
                committed.append(read(batch, raw))
        except MemoryError:
            raise
        except Exception as error:  # each codec has errors of its own
            if fetched.stop == fetched.start:
                fetched.stop = max(min(batch.next_offset, fetched.end), fetched.start + 1)
                fetched.lost = f"their batch is corrupt ({error})"
            break
        fetched.stop = max(batch.next_offset, fetched.start)
    return committed


def _body(batch: Any, raw: memoryview) -> Body | None:
    """None for the formats from before Kafka 0.11."""
    if raw[_MAGIC] != 2:
        return None
    base_offset, attributes, first_ms, last_ms, count = _HEADER.unpack_from(raw)
    data, decompress = raw[_HEADER.size :], _DECOMPRESS[attributes & _CODEC_BITS]
    alike = bool(attributes & _BROKERS_TIME_BIT)
    text = decompress(bytes(data)) if decompress else data
    return Body(base_offset, last_ms if alike else first_ms, alike, count, text)
