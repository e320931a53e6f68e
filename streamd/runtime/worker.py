"""A partition's loop: fetch, obey commands, process, tend zones, and now and then checkpoint."""

import asyncio
import logging
import time
from typing import TypeVar

from streamd.kafka.fetched import Fetched
from streamd.runtime.control import Import
from streamd.runtime.doubts import Doubts
from streamd.runtime.partition_session import PartitionSession
from streamd.runtime.processor import NO_LIMIT
from streamd.runtime.recorder import Recorder
from streamd.runtime.state.checkpoints import Checkpoints
from streamd.runtime.state.recovery import Recovered
from streamd.runtime.state.schema import Notices, Silenced, WeatherNews
from streamd.runtime.zones.worker import ZoneWorker

T = TypeVar("T")

LOOK_EVERY_S = 0.5
"""With no readings coming, how long a command may go unnoticed."""
BEAT_S = 0.125
"""Once caught up, all partitions fetch on this beat. A fetch costs as much as 300 readings, and
much of that is waking up, which they then share."""
FETCH_WAIT_S = 2.0
MOST_READINGS = 200_000
"""Fetching pauses at this backlog, which is several minutes of the largest partition."""
LIVE_RECORDS, LIVE_RECORDS_PER_METER = 1000, 5
"""With less lag than this, alerts can still be prompt, and that is worth some throughput."""
SWEEP_EVERY_S = 1.0
ENTRY_ITEMS = 50
"""Names, days or notices in one journal entry: under 1 MB at their largest."""


class Worker:
    """After each method the publisher is level with the backlog: all taken is published."""

    def __init__(self, session: PartitionSession, recovered: Recovered) -> None:
        self.processor = recovered.processor
        self._session, self._pending, self._horizon = session, recovered.pending, recovered.horizon
        self._publisher, self._side_inputs = session.publisher, session.side_inputs
        self._compute = session.compute
        self._metrics, self._stopping = session.instance.metrics, session.instance.stopping
        self._progress, self._backlog = session.publisher.progress, self.processor.backlog
        self._checkpoints = Checkpoints(
            session, self.processor, recovered.checkpoint_age_s, recovered.checkpoint_entries
        )
        self._recorder = Recorder(session, recovered, self._checkpoints)
        self._doubts = Doubts(session, self.processor.engine)
        self.zones = ZoneWorker(session, recovered, self._recorder)
        self._fetching = asyncio.create_task(self._fetch(self._backlog.offset, 0))
        self._end = self._backlog.offset
        self._looked_at = self._swept_at = 0.0
        self._at_end = self._importing = False

    async def run(self) -> None:
        """Work until the daemon stops, and leave a last checkpoint."""
        try:
            while self._backlog.ahead or not self._stopping.is_set():
                await self._receive()
                await self._obey()
                await self._work()
                await self.zones.take_turn()
                await self._sweep()
                await self._doubts.tell(self._backlog.offset)
                await self._checkpoints.tend()
                await self._publisher.catch_up()
                self._metrics.set_lag(self._session.number, self._lag)
            await self._checkpoints.last()
            await self._publisher.catch_up(now=True)
        finally:
            self._fetching.cancel()
            self._checkpoints.cancel()

    @property
    def _lag(self) -> int:
        return max(0, self._end - self._backlog.offset)

    @property
    def _settled(self) -> bool:
        """Any event may take effect here: nothing past this offset is, or ever was, published."""
        return not self._backlog.ahead and self._backlog.offset >= self._horizon

    async def _fetch(self, offset: int, delay_s: float) -> Fetched:
        await asyncio.sleep(delay_s)
        session = self._session
        fetched = await session.reader.fetch(
            session.input, offset, wait_s=FETCH_WAIT_S, packed=True
        )
        return await session.with_schemas(fetched)

    async def _receive(self) -> None:
        """Queue the next readings, then any commands that were given before they were sent."""
        if not (self._backlog.chunks or self._importing or self.zones.busy):
            await asyncio.wait([self._fetching], timeout=LOOK_EVERY_S)
        if self._fetching.done() and self._backlog.readings < MOST_READINGS:
            fetched = self._fetching.result()
            self._at_end = fetched.stop >= fetched.end
            linger_s = -time.monotonic() % BEAT_S if self._at_end else 0
            self._fetching = asyncio.create_task(self._fetch(fetched.stop, linger_s))
            if fetched.stop > fetched.start:
                await self._queue(fetched)
                self._looked_at = 0
        if time.monotonic() - self._looked_at >= LOOK_EVERY_S:
            self._looked_at = time.monotonic()
            self._end = await self._side_inputs.look()
            await self._read_control()

    async def _queue(self, fetched: Fetched) -> None:
        if fetched.lost:
            text = f"offsets {fetched.start} to {fetched.stop - 1} were skipped: {fetched.lost}"
            self._session.say(logging.ERROR, text)
        clocks = self._progress.clocks
        processor, now_ms = self.processor, time.time_ns() // 1_000_000
        await self._compute(processor.receive, fetched, now_ms, now=processor.pressed)
        if self._progress.clocks != clocks:
            await self._publisher.mark()

    async def _read_control(self) -> None:
        positions, known = self._progress.side_inputs, self.processor.known
        while (
            notices := await self._side_inputs.read_control(positions, self._pending, known)
        ) is not None:
            for notice in notices:
                self._session.say(logging.ERROR, notice.detail, sensor=notice.sensor)
            self._metrics.split_meters.inc(sum(n.reason == "wrong_partition" for n in notices))
            await self._recorder.record(*map(Notices, _entries(notices)))

    async def _obey(self) -> None:
        """Carry out the weather and the commands that are due. Imports take turns with readings."""
        self._importing = False
        if self._backlog.offset < self._horizon:
            return
        while self._settled and (
            news := await self._side_inputs.read_weather(self._progress.side_inputs)
        ):
            days, notices = news
            await self._recorder.record(
                *map(WeatherNews, _entries(days)), *map(Notices, _entries(notices))
            )
        known, offset, ahead = self.processor.known, self._backlog.offset, self._backlog.ahead
        while command := self._pending.next_due(known, offset, ahead, imports=not self._importing):
            self._importing |= isinstance(command, Import)
            await self._recorder.carry_out(command)

    async def _work(self) -> None:
        processor, backlog = self.processor, self._backlog
        if not backlog.chunks or not (backlog.chunks[0].introduced or await self._meet()):
            return
        if processor.pressed:
            await self._hurry()
        before = self._pending.next_stop(backlog.offset) or NO_LIMIT
        if backlog.offset < self._horizon:
            before = min(before, self._horizon)
        live = self._lag <= max(LIVE_RECORDS, LIVE_RECORDS_PER_METER * len(processor.known))
        with self._metrics.batch_seconds.time():
            outputs = await self._compute(processor.work, before, live)
        await self._recorder.publish(outputs)

    async def _hurry(self) -> None:
        # A checkpoint needs a moment with nothing out of turn, and cannot wait for ever.
        if not self._checkpoints.overdue and not self._stopping.is_set():
            outputs = await self._compute(self.processor.hurry, self._pending.pending, now=True)
            await self._recorder.publish(outputs)

    async def _meet(self) -> bool:
        """Give new meters what waits for them. Returns whether their readings may now follow."""
        strangers = await self._compute(self.processor.strangers)
        # An earlier owner may have published the first outputs of the others already.
        unmet = {name: first for name, first in strangers.items() if first >= self._progress.met}
        for name, first in unmet.items():
            while command := self._pending.welcome(name, first):
                await self._recorder.carry_out(command)
                if self._stopping.is_set():
                    return False
                await self._receive()
                await self._hurry()
        if unmet:
            self._progress.met = self._backlog.chunks[0].stop
            await self._recorder.record(along=self._side_inputs.announce(list(unmet)))
        self.processor.introduce(strangers)
        for name in strangers:
            self._pending.wake(name)
        return True

    async def _sweep(self) -> None:
        listening = self._at_end and not self._backlog.chunks and not self._session.trouble
        if listening and self._settled and time.monotonic() - self._swept_at >= SWEEP_EVERY_S:
            self._swept_at = time.monotonic()
            silent = await self._compute(self.processor.silent)
            await self._recorder.record(*map(Silenced, _entries(silent)))


def _entries(items: list[T]) -> list[list[T]]:
    return [items[i : i + ENTRY_ITEMS] for i in range(0, len(items), ENTRY_ITEMS)]
