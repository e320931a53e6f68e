"""What a fetch brings: its committed records, as objects or packed."""

import struct
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import Any

from aiokafka import codec, errors
from aiokafka.record.control_record import ABORT_MARKER, ControlRecord
from aiokafka.record.memory_records import MemoryRecords

from streamd.ingest.packed import Body, Packed

_HEADER = struct.Struct(">qi4xb4xh34xi")
"""Of a batch: its first offset, length, magic, attributes and number of records."""
_LENGTH_FROM = 12
_DECOMPRESS = (None, codec.gzip_decode, codec.snappy_decode, codec.lz4_decode, codec.zstd_decode)


@dataclass(slots=True)
class Fetched:
    """What lies between two offsets."""

    start: int
    stop: int
    end: int
    """Where the partition's committed records ended at the time."""
    batches: list[Iterable[Any]] = field(default_factory=list)
    raw: list[memoryview] = field(default_factory=list)
    """The same batches, as they came."""
    lost: str = ""
    """If these offsets cannot be read, why not."""

    def records(self) -> Iterator[Any]:
        """Each has `offset`, `timestamp`, `key`, `value` and `headers`. Ask only once.

        They are made as they are read: objects that wait for another thread cost far more.
        """
        start, stop = self.start, self.stop
        return (r for batch in self.batches for r in batch if start <= r.offset < stop)

    def packed(self) -> Packed | None:
        """The records for a kernel to read, unless some are in a format from before 2017."""
        bodies = []
        for raw in self.raw:
            if len(raw) < _HEADER.size:
                return None
            base_offset, _, magic, attributes, count = _HEADER.unpack_from(raw)
            if magic != 2:
                return None
            data, decompress = raw[_HEADER.size :], _DECOMPRESS[attributes & 7]
            bodies.append(Body(base_offset, count, decompress(bytes(data)) if decompress else data))
        return Packed.of(bodies, self.start, self.stop)


def unpack(data: bytes, aborted: list[tuple[int, int]], offset: int, end: int) -> Fetched:
    """The committed records of a response. `aborted` holds producers and their first offsets."""
    fetched = Fetched(offset, offset, end)
    upcoming = sorted(aborted, key=lambda transaction: -transaction[1])
    aborting = set()
    batches, rest = MemoryRecords(data), memoryview(data)
    while batches.has_next():
        batch = batches.next_batch()
        size = _LENGTH_FROM + int.from_bytes(rest[_LENGTH_FROM - 4 : _LENGTH_FROM])
        raw, rest = rest[:size], rest[size:]
        try:
            if not batch.validate_crc():
                raise errors.CorruptRecordException("its checksum is wrong")
            records = iter(batch)  # which decompresses it
        except Exception as error:  # each codec has errors of its own
            if fetched.stop == offset:
                fetched.stop = max(min(batch.next_offset, end), offset + 1)
                fetched.lost = f"their batch is corrupt ({error})"
            break
        while batch.is_transactional and upcoming and upcoming[-1][1] < batch.next_offset:
            aborting.add(upcoming.pop()[0])
        if batch.is_control_batch:
            if any(ControlRecord.parse(record.key) == ABORT_MARKER for record in records):
                aborting.discard(batch.producer_id)
        elif not (batch.is_transactional and batch.producer_id in aborting):
            fetched.batches.append(records)
            fetched.raw.append(raw)
        fetched.stop = max(batch.next_offset, offset)
    return fetched
