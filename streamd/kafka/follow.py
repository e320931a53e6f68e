"""Reading a topic from outside the consumer group, only to look."""

import asyncio
import heapq
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import Any

from aiokafka import AIOKafkaClient, TopicPartition

from streamd.config import Settings
from streamd.kafka import client
from streamd.kafka.reader import Reader

POLL_S = 0.1
"""The embedded broker answers an empty fetch at once, so waiting in fetches would spin."""
METADATA_AGE_MS = 30_000
"""How soon an added partition is noticed."""
RECENT_TIMEOUT_S = 120


class Follower:
    """The committed records of every partition of one topic."""

    def __init__(self, reader: Reader, topic: str) -> None:
        self._reader = reader
        self._topic = topic
        self._next: dict[TopicPartition, int] = {}
        self.begun_again = False
        """The topic has been deleted and made anew."""

    async def recent(self, offsets: int) -> dict[TopicPartition, list[Any]]:
        """The records in each partition's last so many offsets."""
        async with asyncio.timeout(RECENT_TIMEOUT_S):
            ends = await self._ends()
            self._next = {partition: max(end - offsets, 0) for partition, end in ends.items()}
            return {p: [record async for record in self._read(p, end)] for p, end in ends.items()}

    async def news(self) -> AsyncIterator[tuple[int, Any]]:
        """The records up to the present end that have not been read, each with its partition."""
        for partition, end in (await self._ends()).items():
            async for record in self._read(partition, end):
                yield partition.partition, record

    async def __aiter__(self) -> AsyncIterator[Any]:
        """Records as they come, from where `recent` ended or else from the start."""
        while True:
            async for _, record in self.news():
                yield record
            await asyncio.sleep(POLL_S)

    async def _ends(self) -> dict[TopicPartition, int]:
        return await self._reader.ends(await self._reader.partitions(self._topic))

    async def _read(self, partition: TopicPartition, end: int) -> AsyncIterator[Any]:
        start = self._next.get(partition, 0)
        if start > end:
            start, self.begun_again = 0, True
        async for fetched in self._reader.read(partition, start, end):
            for record in fetched.records:
                yield record
        self._next[partition] = end


@asynccontextmanager
async def follow(settings: Settings, topic: str) -> AsyncIterator[Follower]:
    """A follower of a topic that exists."""
    link = AIOKafkaClient(**client.connection(settings), metadata_max_age_ms=METADATA_AGE_MS)
    async with client.connected(link, settings):
        yield Follower(Reader(link), topic)


def oldest_first(partitions: dict[TopicPartition, list[Any]]) -> list[Any]:
    """Several partitions' records in one list, each partition's still in their order."""
    return list(heapq.merge(*partitions.values(), key=lambda record: record.timestamp))
