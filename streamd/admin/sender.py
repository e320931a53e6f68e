"""Writing readings, history and actions from outside the daemon."""

import asyncio
from collections import deque
from collections.abc import AsyncIterator, Iterable
from contextlib import asynccontextmanager
from typing import Any

from aiokafka import AIOKafkaProducer

from streamd.admin.encoder import encode, own_units
from streamd.commands import Action
from streamd.config import Settings
from streamd.ingest.batch import Batch
from streamd.kafka import client, topics
from streamd.runtime import control
from streamd.runtime.control import Units

IN_FLIGHT = 256
"""Messages that may await the brokers' answer, which bounds memory."""
PROBE_EVERY_S, PROBES = 5, 6
"""Brokers that miss this many probes in a row are given up on."""


class Sender:
    """Sends in order. A failed write is raised by a later call, or at the end of the block."""

    def __init__(self, producer: Any, settings: Settings) -> None:
        self._producer = producer
        self._settings = settings
        self._unanswered: deque[asyncio.Future[Any]] = deque()

    async def readings(self, batch: Batch, units: Units = own_units) -> None:
        topic = self._settings.topics.readings
        for key, value in encode(self._settings, batch, units):
            self._unanswered.append(await self._producer.send(topic, value, key))
            await self.flush(IN_FLIGHT)

    async def history(
        self, batches: Iterable[Batch], units: Units = own_units
    ) -> dict[str, list[str]]:
        """Returns the zones that it touches, each with the flows and levels that it lacks."""
        return await control.send_history(self._producer, self._settings, batches, units)

    async def action(self, action: Action) -> None:
        await control.send_action(self._producer, self._settings.topics, action)

    async def flush(self, leave: int = 0) -> None:
        """Wait until the brokers have stored all but the newest `leave` messages."""
        while len(self._unanswered) > leave:
            await self._unanswered.popleft()


@asynccontextmanager
async def sender_to(settings: Settings, *roles: str) -> AsyncIterator[Sender]:
    """A sender to the topics with these roles, which are created if need be."""
    await topics.ensure(settings, roles)
    producer = AIOKafkaProducer(
        **client.connection(settings), enable_idempotence=True, max_batch_size=256 << 10
    )
    async with client.connected(producer, settings), asyncio.timeout(None) as deadline:
        watch = asyncio.create_task(_expire_when_lost(producer, deadline))
        try:
            out = Sender(producer, settings)
            yield out
            await out.flush()
        finally:
            watch.cancel()


async def _expire_when_lost(producer: Any, deadline: asyncio.Timeout) -> None:
    """An idempotent producer retries for ever, and someone at a terminal would rather be told."""
    missed = 0
    while missed < PROBES:
        await asyncio.sleep(PROBE_EVERY_S)
        missed = 0 if await producer.client.force_metadata_update() else missed + 1
    deadline.reschedule(0)
