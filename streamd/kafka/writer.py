"""Writing records in batches: all or nothing if the writer has a transactional id."""

import asyncio
import contextlib
import logging
import time
from collections.abc import AsyncIterable, AsyncIterator, Iterable, Iterator
from functools import cache, lru_cache
from typing import Any, TypeAlias

from aiokafka import AIOKafkaProducer, TopicPartition, errors
from aiokafka.partitioner import murmur2

from streamd.config import Settings
from streamd.errors import StreamdError
from streamd.kafka import client

log = logging.getLogger(__name__)
Record: TypeAlias = tuple[TopicPartition, bytes | None, bytes | None]
"""Where it goes, its key and its value."""

BATCH_BYTES = 512 << 10
"""Half of what a broker takes by default. A larger record has a batch to itself."""
CLOSE_S = 1.0
SHORTER_TIMEOUTS_MS = (300_000, 120_000, 60_000, 30_000, 15_000, 10_000, 5000, 2000, 1000)
"""Tried in turn, as a client may not be allowed to read transaction.max.timeout.ms."""
_FORGOTTEN = (errors.InvalidProducerIdMapping, errors.UnknownProducerId)
_MAYBE_THE_CODEC = (errors.UnsupportedForMessageFormatError, errors.UnknownError)
"""aiokafka does not know UNSUPPORTED_COMPRESSION_TYPE."""


class Expired(errors.KafkaError):
    """The brokers have forgotten a writer that was idle, by default for a week."""


def _is_news(record: logging.LogRecord) -> bool:
    """aiokafka logs as unexpected errors what a Writer expects."""
    failure = record.exc_info[1] if record.exc_info else None
    too_long = record.args == (errors.InvalidTransactionTimeout,)
    return not (too_long or isinstance(failure, _FORGOTTEN))


logging.getLogger("aiokafka.producer.sender").addFilter(_is_news)


@cache
def _tell_once(text: str) -> None:
    log.info(text)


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

    def __init__(self, settings: Settings, *, compressed: bool = False, **options: Any) -> None:
        self._transactional = "transactional_id" in options
        self._in_transaction = self._shortened = False
        self.timeout_ms: int = options.pop("transaction_timeout_ms", 60_000)
        """For a transaction. Once started, it is no longer than the brokers allow."""
        if compressed and settings.kafka.compression != "none":
            options["compression_type"] = settings.kafka.compression
        self._options = client.connection(settings) | options
        self._producer = self._new_producer()

    def _new_producer(self) -> AIOKafkaProducer:
        return AIOKafkaProducer(
            **self._options,
            enable_idempotence=True,
            max_batch_size=BATCH_BYTES,
            transaction_timeout_ms=self.timeout_ms,
        )

    async def start(self) -> None:
        """Connect. This fences any earlier writer with the same transactional id."""
        shorter = [ms for ms in SHORTER_TIMEOUTS_MS if ms < self.timeout_ms]
        while True:
            try:
                await self._producer.start()
                break
            except errors.InvalidTransactionTimeout:
                if not shorter:
                    raise StreamdError(
                        "the brokers' transaction.max.timeout.ms is under a second: raise it"
                    ) from None
            await self._producer.stop()
            self.timeout_ms, self._shortened = shorter.pop(0), True
            self._producer = self._new_producer()
        if self._shortened:
            _tell_once(f"a transaction has {self._limit}")

    @property
    def _limit(self) -> str:
        return f"{self.timeout_ms // 1000} s, to fit the brokers' transaction.max.timeout.ms"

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

    async def rehearse(self, records: Iterable[Record]) -> None:
        """Write them in a transaction, and abort it."""
        with self._in_plain_words():
            await self._producer.begin_transaction()
            self._in_transaction = True
            await self.send(records)
            await self._producer.abort_transaction()
            self._in_transaction = False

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
        with self._in_plain_words():
            if self._transactional:
                await self._producer.begin_transaction()
                self._in_transaction = True
            yield  # aiokafka would commit though batches had failed, so the block waits for them
            if self._transactional:
                self._in_transaction = False
                await self._producer.commit_transaction()

    @contextlib.contextmanager
    def _in_plain_words(self) -> Iterator[None]:
        began = time.monotonic()
        try:
            yield
        except errors.KafkaError as error:
            # When aiokafka's sender dies, it tells its callers only of an "unexpected error".
            sender = self._producer._sender.sender_task
            death = sender.exception() if sender.done() and not sender.cancelled() else None
            cause = (death and death.__cause__) or error
            if isinstance(cause, _FORGOTTEN):
                raise Expired from None
            if self._shortened and time.monotonic() - began > self.timeout_ms / 1000:
                text = f"a transaction failed after more than its {self._limit}: raise that"
                raise StreamdError(text) from None
            if isinstance(cause, _MAYBE_THE_CODEC) and "compression_type" in self._options:
                cause.add_note("(if they lack its codec, change kafka.compression)")
            if cause is error or not isinstance(cause, errors.KafkaError):
                raise
            raise cause from None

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
