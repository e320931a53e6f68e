"""One partition of the state topic: reading it back, and adding to it.

Every write is a transaction, so it is whole or absent, whatever compaction has done since. The
transactional ids belong to the partition, so opening the log fences its last owner. There are two,
so that a long checkpoint does not hold up the small writes that alerts wait for.
"""

import asyncio
import time
from collections.abc import AsyncIterator, Awaitable, Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field

from aiokafka import TopicPartition
from zlib_ng.zlib_ng import crc32

from streamd.config import Settings
from streamd.errors import StateError
from streamd.kafka.reader import Reader, place
from streamd.kafka.writer import Record, Writer
from streamd.runtime.state.schema import (
    Checkpoint,
    Entry,
    Listing,
    Progress,
    Waiting,
    pack,
    unpack,
)

LOAD_BYTES = 8 << 20
LOT_BYTES = 1 << 20
"""Of a checkpoint, packed at a time. Readings wait for that, some milliseconds."""
SMALL_TIMEOUT_MS = 30_000
"""The longest that a dead instance's open transaction can hold up subscribers."""
CHECKPOINT_TIMEOUT_MS = 600_000
"""Time for gigabytes, and under the 15 minutes that brokers allow by default. If they allow less,
the writer makes do with that."""


@dataclass
class StoredPartition:
    """What a state partition held. One that was empty has no checkpoint."""

    checkpoint: Checkpoint | None = None
    progress: Progress = field(default_factory=Progress)
    journal: list[Entry] = field(default_factory=list)
    waiting: dict[str, list[Waiting]] = field(default_factory=dict)
    leaks: dict[str, Listing] = field(default_factory=dict)
    homes: dict[str, dict[str, int]] = field(default_factory=dict)
    engine: dict[str, bytes] = field(default_factory=dict)

    @classmethod
    def of(cls, records: Mapping[str, bytes]) -> "StoredPartition":
        """Raises StateError unless the records are all there and readable."""
        stored = cls()
        if not records:
            return stored

        def needed(key: str) -> tuple[str, bytes]:
            if key not in records:
                raise StateError(f"the state is damaged: its record {key!r} is missing")
            return key, records[key]

        stored.checkpoint = checkpoint = unpack(*needed("checkpoint"), Checkpoint)
        stored.progress = unpack(*needed("progress"), Progress)
        stored.journal = [
            unpack(*needed(f"journal/{number}"), Entry)
            for number in range(checkpoint.entries, stored.progress.entries)
        ]
        for key, value in records.items():
            kind, _, name = key.partition("/")
            if kind == "engine":
                stored.engine[name] = value
            elif kind == "waiting":
                stored.waiting[name] = unpack(key, value, list[Waiting])
            elif kind == "leak":
                stored.leaks[name] = unpack(key, value, Listing)
            elif kind == "homes":
                stored.homes[name] = unpack(key, value, dict[str, int])
            elif kind not in ("checkpoint", "progress", "journal"):
                raise StateError(f"the state is damaged: streamd did not write {key[:80]!r}")
        return stored


class StateLog:
    """The state of one input partition, in the state partition of the same number."""

    def __init__(self, settings: Settings, number: int) -> None:
        self.partition = TopicPartition(settings.topics.state, number)
        self._input = settings.topics.readings
        owner = f"{settings.topics.state}-{number}"
        self.writer = Writer(
            settings, transactional_id=f"{owner}-journal", transaction_timeout_ms=SMALL_TIMEOUT_MS
        )
        self._checkpoints = Writer(
            settings,
            transactional_id=f"{owner}-checkpoint",
            transaction_timeout_ms=CHECKPOINT_TIMEOUT_MS,
            compressed=True,
        )
        self._checksums: dict[str, int] = {}
        self._entries = 0

    async def open(self) -> None:
        """Fence the last owner, and abort whatever it left half written."""
        await self.writer.start()
        await self._checkpoints.start()

    async def close(self) -> None:
        await asyncio.gather(self.writer.close(), self._checkpoints.close())

    async def load(self, reader: Reader) -> StoredPartition:
        return StoredPartition.of(await latest(reader, self.partition))

    def verify(self, checkpoint: Checkpoint, engine: Mapping[str, bytes]) -> None:
        """Check that these are the very records of the checkpoint, and go on from it."""
        self._checksums = {key: _checksum(key, value) for key, value in engine.items()}
        self._entries = checkpoint.entries
        if len(engine) != checkpoint.records:
            raise StateError(
                f"the state is damaged: its checkpoint has {checkpoint.records} records, "
                f"but {len(engine)} were found"
            )
        if sum(self._checksums.values()) != checkpoint.digest:
            raise StateError("the state is damaged: a record is not as its checkpoint wrote it")

    def record(self, key: str, value: object) -> Record:
        """One of the daemon's own records. None deletes the key."""
        return self.partition, key.encode(), None if value is None else pack(value)

    def prepare(
        self, changes: Iterable[tuple[str, bytes | None]], offset: int, entries: int
    ) -> Iterator[Record]:
        """The next checkpoint's records. They must all be written, or the log closed."""
        for key, value in changes:
            if value is None:
                self._checksums.pop(key, None)
            else:
                self._checksums[key] = _checksum(key, value)
            yield self.partition, f"engine/{key}".encode(), value
        yield from (self.record(f"journal/{n}", None) for n in range(self._entries, entries))
        self._entries = entries
        marker = Checkpoint(
            topic=self._input,
            offset=offset,
            entries=entries,
            records=len(self._checksums),
            digest=sum(self._checksums.values()),
            written_ms=time.time_ns() // 1_000_000,
        )
        yield self.record("checkpoint", marker)

    async def write_checkpoint(
        self, records: Iterator[Record], run: Callable[..., Awaitable[list[Record]]]
    ) -> int:
        """Write prepared records, and return their size. `run` calls what packs them."""
        size = 0

        def pack_lot() -> list[Record]:
            nonlocal size
            lot, full = [], size + LOT_BYTES
            while size < full and (record := next(records, None)):
                lot.append(record)
                size += len(record[2] or b"")
            return lot

        async def lots() -> AsyncIterator[list[Record]]:
            while lot := await run(pack_lot):
                yield lot

        await self._checkpoints.write_lots(lots())
        return size


async def latest(reader: Reader, partition: TopicPartition) -> dict[str, bytes]:
    """The newest value of each key in a compacted partition."""
    start = (await reader.starts([partition]))[partition]
    end = (await reader.ends([partition], committed=False))[partition]
    records: dict[str, bytes] = {}
    async for fetched in reader.read(partition, start, end, LOAD_BYTES):
        if fetched.lost:
            raise StateError(
                f"the state is damaged: offsets {fetched.start} to {fetched.stop - 1} of "
                f"{place(partition)} cannot be read, as {fetched.lost}"
            )
        for record in fetched.records:
            key = (record.key or b"").decode(errors="replace")
            if record.value is None:
                records.pop(key, None)
            else:
                records[key] = record.value
    return records


def _checksum(key: str, value: bytes) -> int:
    return crc32(value, crc32(key.encode()))
