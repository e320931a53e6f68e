"""Reading a partition from a given offset, committed records only.

This uses aiokafka's connections and record parser without its consumer. The consumer's wrapping
of each record costs a quarter of all that the daemon may spend on it, and it cannot skip over a
damaged batch or say which offsets retention took.
"""

import asyncio
import logging
import math
import time
from collections import defaultdict
from collections.abc import AsyncIterator, Awaitable, Callable, Iterable
from typing import Any, TypeVar

from aiokafka import AIOKafkaClient, TopicPartition, errors
from aiokafka.protocol.fetch import FetchRequest
from aiokafka.protocol.offset import OffsetRequest

from streamd.kafka.fetched import Fetched, unpack

log = logging.getLogger(__name__)
T = TypeVar("T")

FETCH_BYTES = 2 << 20
"""Of readings, about a turn's work: each fetch of them brings a dozen other requests with it."""
RETRY_S = 0.25
CORRUPT_TRIES = 3
"""Damage that comes back this often is on the broker's disk, not on the wire."""
OVERDUE_S = 15
"""Longer than a change of leader, and than the 11 s over which a quota is measured by default."""
QUOTA_TOLD_EVERY_S = 600
_EARLIEST, _LATEST = -2, -1
_NOT_A_BROKER = -1


def place(partition: TopicPartition) -> str:
    """How a partition is named in messages."""
    return f"{partition.topic}/{partition.partition}"


class Reader:
    """Waits out brokers that are away, and raises what waiting will not mend."""

    def __init__(self, client: AIOKafkaClient) -> None:
        self.client = client
        self.trouble: str | None = None
        """Why a request is overdue or being tried again, while one is."""
        self._quota_told_at = -math.inf

    async def starts(self, partitions: Iterable[TopicPartition]) -> dict[TopicPartition, int]:
        """The oldest offset that each partition still has."""
        return await self._persist(self._offsets, list(partitions), _EARLIEST, True)

    async def ends(
        self, partitions: Iterable[TopicPartition], *, committed: bool = True
    ) -> dict[TopicPartition, int]:
        """The offset after each partition's last record."""
        return await self._persist(self._offsets, list(partitions), _LATEST, committed)

    async def partitions(self, topic: str) -> list[TopicPartition]:
        """A topic's partitions, as last heard."""
        numbers = await self.client._wait_on_metadata(topic)
        return [TopicPartition(topic, number) for number in sorted(numbers)]

    async def read(
        self,
        partition: TopicPartition,
        start: int,
        stop: int,
        size: int = FETCH_BYTES,
        *,
        packed: bool = False,
    ) -> AsyncIterator[Fetched]:
        """Everything from one offset up to another."""
        while start < stop:
            fetched = await self.fetch(partition, start, wait_s=RETRY_S, size=size, packed=packed)
            fetched.cut(stop)
            start = fetched.stop
            yield fetched

    async def fetch(
        self,
        partition: TopicPartition,
        offset: int,
        *,
        wait_s: float,
        size: int = FETCH_BYTES,
        packed: bool = False,
    ) -> Fetched:
        """The next records. While it waits for some, the connection serves nothing else."""
        for _ in range(CORRUPT_TRIES):
            try:
                fetched = await self._persist(self._fetch, partition, offset, wait_s, size, packed)
            except errors.OffsetOutOfRangeError:
                oldest = (await self.starts([partition]))[partition]
                if oldest <= offset:
                    raise
                return Fetched(offset, oldest, oldest, lost="retention removed them")
            if not fetched.lost:
                break
        return fetched

    async def _persist(self, request: Callable[..., Awaitable[T]], *arguments: Any) -> T:
        failed = False
        overdue = asyncio.get_running_loop().call_later(OVERDUE_S, self._complain, "no answer yet")
        try:
            while True:
                try:
                    answer = await request(*arguments)
                except errors.KafkaError as error:
                    if not error.retriable:
                        raise
                    if failed:  # once is routine: a leader has moved, or a token has expired
                        self._complain(str(error))
                    failed = True
                else:
                    self.trouble = None
                    return answer
                await asyncio.gather(self.client.force_metadata_update(), asyncio.sleep(RETRY_S))
        finally:
            overdue.cancel()

    def _complain(self, cause: str) -> None:
        if not self.trouble:
            log.warning("waiting for the brokers", extra={"cause": cause})
            self.trouble = f"waiting for the brokers: {cause}"

    async def _leader(self, partition: TopicPartition) -> int:
        if self.client.cluster.leader_for_partition(partition) is None:
            self.client.add_topic(partition.topic)
            await self.client.force_metadata_update()
        if partition.topic in self.client.cluster.unauthorized_topics:
            raise errors.TopicAuthorizationFailedError(partition.topic)
        leader = self.client.cluster.leader_for_partition(partition)
        if leader in (None, _NOT_A_BROKER):
            raise errors.LeaderNotAvailableError(place(partition))
        return leader

    async def _offsets(
        self, partitions: list[TopicPartition], which: int, committed: bool
    ) -> dict[TopicPartition, int]:
        asked: dict[int, dict[str, list[tuple[int, int]]]] = defaultdict(lambda: defaultdict(list))
        for partition in partitions:
            leader = await self._leader(partition)
            asked[leader][partition.topic].append((partition.partition, which))
        offsets = {}
        for leader, topics in asked.items():
            request = OffsetRequest(_NOT_A_BROKER, int(committed), list(topics.items()))
            for topic, answers in (await self.client.send(leader, request)).topics:
                for number, code, _, offset, *_ in answers:
                    if code:
                        raise errors.for_code(code)(f"{topic}/{number}")
                    offsets[TopicPartition(topic, number)] = offset
        return offsets

    async def _fetch(
        self, partition: TopicPartition, offset: int, wait_s: float, size: int, packed: bool
    ) -> Fetched:
        began = time.monotonic()
        while True:
            request = FetchRequest(
                max_wait_time=round(wait_s * 1000),
                min_bytes=1,
                max_bytes=size,
                isolation_level=1,
                topics=[(partition.topic, [(partition.partition, offset, size)])],
            )
            response = await self.client.send(await self._leader(partition), request)
            if code := getattr(response, "error_code", 0):
                raise errors.for_code(code)(place(partition))
            if response.topics:
                break
            await self._wait_out_quota(partition, response.throttle_time_ms / 1000, began)
            # All of a fetch must fit in what is left of the quota, which others are using too.
            size = max(size // 4, 1)
        ((_, (answer,)),) = response.topics
        _, code, _, end, *_, data = answer
        if code:
            raise errors.for_code(code)(f"{place(partition)}@{offset}")
        aborted = answer[-3 if response.API_VERSION >= 11 else -2]
        return unpack(data or b"", aborted or [], offset, end, packed)

    async def _wait_out_quota(self, partition: TopicPartition, wait_s: float, began: float) -> None:
        """A fetch that would exceed it is answered with no topics, and a time to wait (KIP-219)."""
        now = time.monotonic()
        held = f"the brokers' consumer_byte_rate or request quota holds back {place(partition)}"
        if now - self._quota_told_at >= QUOTA_TOLD_EVERY_S:
            self._quota_told_at = now
            log.warning(held, extra={"seconds": wait_s})
        if now + wait_s - began > OVERDUE_S:
            self.trouble = f"{held}: raise it, as a batch passes only if 10 s of it are free"
        await asyncio.sleep(max(wait_s, RETRY_S))
