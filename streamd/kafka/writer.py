"""Writing records in batches: all or nothing if the writer has a transactional id."""

import asyncio
import contextlib
from collections.abc import AsyncIterable, AsyncIterator, Iterable
from functools import lru_cache
from typing import Any, TypeAlias

from aiokafka import AIOKafkaProducer, TopicPartition
from aiokafka.partitioner import murmur2

from streamd.config import Settings
from streamd.kafka import client

Record: TypeAlias = tuple[TopicPartition, bytes | None, bytes | None]
"""Where it goes, its key and its value."""

BATCH_BYTES = 512 << 10
"""Half of what a broker takes by default. A larger record has a batch to itself."""
CLOSE_S = 1.0


def partition_of(name: str, count: int) -> int:
    """Where Java's producer would put a record with this key."""
    return keyed(name)[1] % count


@lru_cache(maxsize=1 << 17)
def keyed(name: str) -> tuple[bytes, int]:
    """The key, and its hash."""
    key = name.encode()
    return key, murmur2(key) & 0x7FFFFFFF


class Writer:
    """After any failure it must be closed: only a new one knows where the broker stands."""

    def __init__(self, settings: Settings, **options: Any) -> None:
        self._transactional = "transactional_id" in options
        self._in_transaction = False
        self._producer = AIOKafkaProducer(
            **client.connection(settings),
            enable_idempotence=True,
            max_batch_size=BATCH_BYTES,
            **options,
        )

    async def start(self) -> None:
        """Connect. This fences any earlier writer with the same transactional id."""
        await self._producer.start()

    async def partition_count(self, topic: str) -> int:
        return len(await self._producer.partitions_for(topic))

    async def write(self, records: Iterable[Record]) -> None:
        """Return once the brokers have them all."""
        async with self.transaction():
            await self.send(records)

    async def write_lots(self, lots: AsyncIterable[Iterable[Record]]) -> None:
        """The same, for more records than should be in memory at once."""
        async with self.transaction():
            async for records in lots:
                await self.send(records)

    async def close(self) -> None:
        """Give up on anything unsent, quickly even if the brokers are away."""
        producer = self._producer
        if self._in_transaction:
            # Left open, it would hold up `read_committed` subscribers until it timed out.
            with contextlib.suppress(Exception):
                await asyncio.wait_for(producer.abort_transaction(), CLOSE_S)
        try:
            await asyncio.wait_for(producer.stop(), CLOSE_S)
        except client.FAILURES:
            # stop() waits for ever to flush, and has no public way to say "don't".
            with contextlib.suppress(*client.FAILURES):
                await asyncio.wait_for(producer._sender.close(), CLOSE_S)
            await producer.client.close()

    @contextlib.asynccontextmanager
    async def transaction(self) -> AsyncIterator[None]:
        """A block in which to `send`."""
        if self._transactional:
            await self._producer.begin_transaction()
            self._in_transaction = True
        yield  # aiokafka would commit though batches had failed, so the block must wait for them
        if self._transactional:
            self._in_transaction = False
            await self._producer.commit_transaction()

    async def send(self, records: Iterable[Record]) -> None:
        """A part of a transaction. It returns once the brokers have these."""
        producer = self._producer
        filling: dict[TopicPartition, Any] = {}
        flying: dict[TopicPartition, asyncio.Future[Any]] = {}

        async def launch(to: TopicPartition) -> None:
            # One batch in flight for each partition bounds memory, and none overtakes a failure.
            if to in flying:
                await flying[to]
            flying[to] = await producer.send_batch(filling[to], to.topic, partition=to.partition)

        try:
            for to, key, value in records:
                if to not in filling:
                    filling[to] = producer.create_batch()
                if filling[to].append(timestamp=None, key=key, value=value) is None:
                    await launch(to)
                    filling[to] = producer.create_batch()
                    filling[to].append(timestamp=None, key=key, value=value)
            for to in filling:
                await launch(to)
            for to in flying:
                await flying[to]
        except client.FAILURES as error:
            error.add_note(f"while writing to {to.topic}")
            raise
        finally:
            for future in flying.values():
                future.cancel()
