"""Publishing a partition's outputs, and recording how far that has got."""

import asyncio
import math
import time
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from typing import Literal, NamedTuple

from aiokafka import TopicPartition, errors

from streamd.config import Settings
from streamd.kafka import client
from streamd.kafka.group import Group
from streamd.kafka.writer import Record, Writer, keyed, partition_of
from streamd.messages import STREAMS, Alert, Leak, Message, Rejected, Stream, encode
from streamd.metrics import Metrics
from streamd.runtime.leak_outbox import LeakOutbox
from streamd.runtime.leaks_topic import PATIENCE_S, LeaksTopic
from streamd.runtime.state.log import StateLog
from streamd.runtime.state.schema import Entry, Event, Listing, Progress

MARK_EVERY_S = 1.0
"""Without `exactly_once`, about this much output is repeated after a crash."""
MOST_GROWTH = 4
"""A rate measured over a moment says little, so each reach is at most this many times the last."""


class Output(NamedTuple):
    """A message, ready to publish."""

    stream: Stream | Literal["zones"]
    """The role of its topic."""
    sensor: str | None
    value: bytes
    notable: Alert | Leak | Rejected | None
    """The message, if its bytes are not enough. Others are let go of while still in cache."""

    @classmethod
    def of(cls, message: Message) -> "Output":
        notable = message if isinstance(message, (Alert, Leak, Rejected)) else None
        return cls(message.stream, message.sensor, encode(message), notable)


class Publisher:
    """`progress` never claims an output that the brokers do not have."""

    def __init__(
        self,
        settings: Settings,
        number: int,
        state: StateLog,
        group: Group,
        metrics: Metrics,
        leaks_topic: LeaksTopic,
    ) -> None:
        self.progress = Progress()
        self.leaks = LeakOutbox({})
        self._leaks_topic = leaks_topic
        self._topics, self._metrics = settings.topics, metrics
        self._state, self._group = state, group
        self._input = TopicPartition(settings.topics.readings, number)
        self._exactly_once = settings.daemon.exactly_once
        self._writer = state.writer if self._exactly_once else Writer(settings)
        self._rebalances = -1
        self._committed = -1
        self._unmarked = False
        self._marked_at = 0.0
        self._reached = -math.inf, 0
        self._spare = 0

    async def open(self) -> None:
        if not self._exactly_once:
            await self._writer.start()

    async def close(self) -> None:
        if not self._exactly_once:
            await self._writer.close()

    async def publish(self, outputs: Sequence[Output], offset: int, ahead: dict[str, int]) -> None:
        """Publish all the outputs that remain up to this point of the input and the journal."""
        records = await self._address(outputs)
        leaks = [(o.notable, o.value) for o in outputs if isinstance(o.notable, Leak)]
        if records or leaks:
            await self._reach(max([offset, *ahead.values()]))
        if records and not self._exactly_once:
            await self.prove_ownership()
            await self._writer.write(records)
            self._unmarked = True
        progress = self.progress
        progress.offset, progress.ahead = offset, dict(ahead)
        progress.entries_published = progress.entries
        for leak, message in leaks:
            self.leaks.add(leak, message)
        if leaks or (records and self._exactly_once):
            await self.mark(records if self._exactly_once else ())
        streams: Counter[Stream] = Counter(o.stream for o in outputs if o.stream in STREAMS)
        self._metrics.published(streams, [o.notable for o in outputs if o.notable])

    async def journal(self, events: Sequence[Event], along: Iterable[Record] = ()) -> None:
        """Record events at the present offset. Do this before publishing what they caused."""
        progress = self.progress
        entries = [
            self._state.record(f"journal/{number}", Entry(progress.offset, event))
            for number, event in enumerate(events, start=progress.entries)
        ]
        progress.entries += len(entries)
        self._draw_in()
        await self.mark([*entries, *along])

    async def mark(self, along: Iterable[Record] = ()) -> None:
        """Store the progress and these records, all or none. It fails if we have been fenced."""
        state, leaks = self._state, self._due_leaks()
        own = [*self.leaks.changes(), ("progress", self.progress)]
        async with state.writer.transaction():
            await state.writer.send([*along, *(state.record(*change) for change in own)])
            if leaks:
                await self._send_leaks(leaks)
        self._unmarked = False
        if leaks:
            self._metrics.published({"leaks": len(leaks)}, ())

    async def catch_up(self, *, now: bool = False) -> None:
        """Now and then, store the progress and tell the group, whose offsets show our lag."""
        if now or time.monotonic() - self._marked_at >= MARK_EVERY_S:
            self._marked_at = time.monotonic()
            if self._unmarked or self._spare or self._leaks_missed:
                self._draw_in()
                await self.mark()
            if self._committed != self.progress.offset:
                await self.prove_ownership()

    async def prove_ownership(self) -> None:
        """Return only if nobody else has taken over since all that is in hand was fetched.

        A successor changes nothing of its own accord until it has passed our `reach`, or the end
        of the input as it found it. So whatever follows from input fetched before this proof is
        what the successor would publish too, however long this process is frozen afterwards.
        """
        rebalances = await self._group.commit(self._input, self.progress.offset)
        self._committed = self.progress.offset
        if rebalances != self._rebalances:
            await self.mark()  # the partition may have been away and come back
            self._rebalances = rebalances

    @property
    def _leaks_missed(self) -> bool:
        topic, progress = self._leaks_topic, self.progress
        whole = topic.name == progress.leaks_topic and topic.made_ms <= progress.leaks_since_ms
        return topic.writable and not whole

    def _due_leaks(self) -> list[tuple[str, Listing]]:
        topic, progress = self._leaks_topic, self.progress
        if not topic.writable:
            progress.leaks_topic = ""
            self.leaks.hold()
            return []
        if missed := self._leaks_missed:
            progress.leaks_topic = topic.name
            progress.leaks_since_ms = max(time.time_ns() // 1_000_000, topic.made_ms)
        return self.leaks.send(missed=missed)

    async def _send_leaks(self, leaks: list[tuple[str, Listing]]) -> None:
        """Last in their transaction: the brokers have just taken the rest, so a fault is theirs."""
        writer, topic = self._state.writer, self._leaks_topic
        try:
            async with asyncio.timeout(PATIENCE_S):
                count = await writer.partition_count(topic.name)
                places = [TopicPartition(topic.name, number) for number in range(count)]
                await writer.send(
                    (places[partition_of(leak.sensor, count)], key.encode(), leak.message)
                    for key, leak in leaks
                )
        except errors.ProducerFenced:
            raise
        except client.FAILURES as error:
            raise topic.refused(error) from None

    async def _reach(self, offset: int) -> None:
        """Warn any successor before outputs go out for the input up to here."""
        if offset > self.progress.reach:
            (then, before), now = self._reached, time.monotonic()
            self._reached = now, offset
            # Some more, at the recent rate, so that a busy partition seldom has to ask.
            self._spare = int((offset - before) * min(MARK_EVERY_S / (now - then), MOST_GROWTH))
            self.progress.reach = offset + self._spare
            await self.mark()
        self._spare = min(self._spare, self.progress.reach - offset)

    def _draw_in(self) -> None:
        """Give up the reach that was not used, as a successor would hold commands back for it."""
        self.progress.reach -= self._spare
        self._spare = 0

    async def _address(self, outputs: Sequence[Output]) -> list[Record]:
        by_stream = defaultdict(list)
        for stream, sensor, value, _ in outputs:
            if stream != "leaks":
                by_stream[stream].append((sensor, value))
        records: list[Record] = []
        for stream, values in by_stream.items():
            topic = getattr(self._topics, stream)
            count = await self._writer.partition_count(topic)
            places = [TopicPartition(topic, number) for number in range(count)]
            for sensor, value in values:
                key, spread = keyed(sensor) if sensor else (None, self._input.partition)
                records.append((places[spread % count], key, value))
        return records
