"""The Kafka side: the backlog goes to the readings topic in order, however long that takes."""

import asyncio
import math
import time

from aiokafka import TopicPartition, errors

from streamd.admin.bridge.backlog import Backlog, Delivery
from streamd.admin.bridge.notices import Notices, log
from streamd.config import Settings
from streamd.errors import StreamdError
from streamd.kafka import client, topics
from streamd.kafka.writer import Writer, partition_of

LOT = 500
"""Messages in one write, at most."""
WRITE_TIMEOUT_S = 15
"""A producer retries for ever in silence. After this, the cause is looked for and logged."""
RETRY_S = 1.0
TALLY_S = 600.0
"""Between the lines that show that messages are passing."""
WAITING = "waiting for Kafka"


class Publisher:
    def __init__(self, settings: Settings, backlog: Backlog, notices: Notices) -> None:
        self._settings, self._backlog, self._notices = settings, backlog, notices
        self._topic = settings.topics.readings
        self._suspects = 0
        """The oldest messages, of which one is too large. They are written one at a time."""
        self._tallied = -math.inf
        self.written = 0

    async def run(self) -> None:
        while True:
            try:
                await topics.ensure(self._settings, ["readings"])
                await self._write_until_failure()
            except errors.MessageSizeTooLargeError:
                await self._find_too_large()
            except (StreamdError, *client.FAILURES) as error:
                self._notices.warn(WAITING, cause=await self._why(error), held=len(self._backlog))
                await asyncio.sleep(RETRY_S)

    async def _write_until_failure(self) -> None:
        writer = Writer(self._settings)
        try:
            async with asyncio.timeout(WRITE_TIMEOUT_S):
                await writer.start()
            log.info("connected to Kafka", extra={"topic": self._topic})
            while True:
                lot = await self._backlog.oldest(1 if self._suspects else LOT)
                async with asyncio.timeout(WRITE_TIMEOUT_S):
                    await self._write(writer, lot)
                self._settle(len(lot))
                self._notices.clear(WAITING)
                self._tally(sum(bool(delivery.records) for delivery in lot))
        finally:
            await writer.close()

    async def _write(self, writer: Writer, lot: list[Delivery]) -> None:
        count = await writer.partition_count(self._topic)
        await writer.write(
            (TopicPartition(self._topic, partition_of(placed_by, count)), key, value)
            for delivery in lot
            for placed_by, key, value in delivery.records
        )

    async def _find_too_large(self) -> None:
        """No attempt would ever succeed, and the message would hold up all that follow it."""
        lot = await self._backlog.oldest(1 if self._suspects else LOT)
        if len(lot) > 1:
            self._suspects = len(lot)
        else:
            text = "a message is dropped: it is over the readings topic's max.message.bytes"
            self._notices.warn(text, topic=lot[0].topic)
            self._settle(1)

    def _settle(self, count: int) -> None:
        self._backlog.settle(count)
        self._suspects = max(0, self._suspects - count)

    def _tally(self, count: int) -> None:
        self.written += count
        if count and (now := time.monotonic()) - self._tallied >= TALLY_S:
            log.info("messages are reaching Kafka", extra={"written": self.written})
            self._tallied = now

    async def _why(self, error: BaseException) -> str:
        if isinstance(error, StreamdError):
            return str(error)
        try:
            return await client.diagnose(self._settings) or client.describe(error)
        except StreamdError as unreadable:  # a secret that is being replaced
            return str(unreadable)
