"""When a partition is checkpointed. Readings go on while the records are packed and written."""

import asyncio
import logging
import time
from collections.abc import Iterator
from functools import partial

from streamd.config.base import MINUTE
from streamd.kafka.writer import Record
from streamd.runtime.memory import trim
from streamd.runtime.partition_session import PartitionSession
from streamd.runtime.processor import Processor
from streamd.runtime.state.arrears import Arrears

WEIGH_EVERY_S = 5 * MINUTE
"""With no `checkpoint_every`, how often a checkpoint is considered."""
PATIENCE_S = 60
"""How long a checkpoint gives way to midnight or some other rush."""
AFTER_IMPORT_S = 10
"""A recovery would have to learn an import all over again, so a checkpoint follows this soon."""


class Checkpoints:
    """Its methods are for moments when all that the engine has processed is published."""

    def __init__(
        self, session: PartitionSession, processor: Processor, age_s: float, entries: int
    ) -> None:
        """The last one is `age_s` old, and includes so many `entries` of the journal."""
        self._session, self._processor = session, processor
        self._progress, self._under_way = session.publisher.progress, session.instance.checkpoints
        self._every_s = session.settings.daemon.checkpoint_every or WEIGH_EVERY_S
        self._made_at, self._entries, self._asked = time.monotonic() - age_s, entries, False
        # By the last one's age, so that an instance that keeps dying young still makes them.
        self._due = time.monotonic() + max(0, self._every_s - age_s)
        self._writing: asyncio.Task[int] | None = None
        self._last: tuple[int, int] | None = None

    @property
    def overdue(self) -> bool:
        return time.monotonic() > self._due + PATIENCE_S

    def soon(self) -> None:
        self._due = min(self._due, time.monotonic() + AFTER_IMPORT_S)
        self._asked = True

    async def tend(self) -> None:
        """Begin one if it is due, and raise whatever the last one failed on."""
        if self._writing and self._writing.done():
            await self._finish()
        if time.monotonic() >= self._due and not self._is_wanted():
            self._due = time.monotonic() + self._every_s
        processor = self._processor
        quiet = not processor.backlog.ahead and (not processor.pressed or self.overdue)
        if time.monotonic() >= self._due and quiet and not (self._writing or self._under_way):
            self._begin()

    async def last(self) -> None:
        """Make one as soon as can be, and wait for it."""
        await self._finish()
        while self._under_way:  # all at once would be no quicker, and none might end in time
            await asyncio.wait(self._under_way)
        self._begin()
        await self._finish()

    def cancel(self) -> None:
        if self._writing:
            self._writing.cancel()

    def _is_wanted(self) -> bool:
        if self._asked or self._session.settings.daemon.checkpoint_every:
            return True
        arrears, progress = self._processor.arrears, self._progress
        channels, entries = len(self._processor.known), progress.entries - self._entries
        return arrears.are_costly(channels, entries, len(progress.clocks)) or arrears.are_at_risk(
            time.monotonic() - self._made_at, self._session.instance.retention.retained
        )

    def _begin(self) -> None:
        processor, now = self._processor, time.monotonic()
        self._made_at, self._due, self._asked = now, now + self._every_s, False
        self._entries, before, processor.arrears = (
            self._progress.entries,
            processor.arrears,
            Arrears(),
        )
        if processor.backlog.chunks:  # noted when it was fetched, and not in this checkpoint
            processor.arrears.oldest_s = before.oldest_s
        point = self._progress.offset, self._progress.entries
        if point == self._last:
            return
        self._last = point
        changes = processor.engine.changes()
        records = self._session.state.prepare(changes, *point)
        self._writing = asyncio.create_task(self._write(records, point[0]))
        self._under_way.add(self._writing)
        self._writing.add_done_callback(self._under_way.discard)

    async def _write(self, records: Iterator[Record], offset: int) -> int:
        session, started = self._session, time.monotonic()
        session.say(logging.DEBUG, "writing a checkpoint", offset=offset)
        # Not in turn: behind every other partition's work, its transaction could time out.
        size = await session.state.write_checkpoint(records, partial(session.compute, now=True))
        seconds = time.monotonic() - started
        await asyncio.to_thread(trim)
        session.instance.metrics.checkpoint_seconds.observe(seconds)
        session.say(
            logging.INFO, "checkpoint", offset=offset, bytes=size, seconds=round(seconds, 3)
        )
        return offset

    async def _finish(self) -> None:
        if self._writing:
            offset = await self._writing
            self._writing = None
            self._progress.clocks = [clock for clock in self._progress.clocks if clock[0] > offset]
