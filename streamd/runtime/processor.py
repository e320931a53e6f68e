"""A partition's engine and its backlog: all the work that is done off the event loop."""

import time
from collections import defaultdict, deque
from collections.abc import Container, Iterable
from typing import TypeAlias

import numpy as np
from aiokafka import TopicPartition

from streamd.commands import Forget
from streamd.config import Settings
from streamd.engine import Engine
from streamd.ingest.batch import Batch
from streamd.ingest.decoder import offset_of
from streamd.jit import Array
from streamd.kafka.fetched import Fetched
from streamd.kafka.reader import place
from streamd.messages import Message, Rejected, Report
from streamd.runtime import faults
from streamd.runtime.backlog import Backlog, Queued, Slice, Unusable
from streamd.runtime.control import Import, ZoneImport
from streamd.runtime.decoding import Decoding
from streamd.runtime.publisher import Output
from streamd.runtime.silence import Silence
from streamd.runtime.state.arrears import Arrears
from streamd.runtime.state.schema import (
    Event,
    GaveUp,
    Joined,
    Notices,
    Progress,
    Silenced,
    WeatherNews,
)
from streamd.runtime.zones import topic
from streamd.zones.slots import MemberSlots

Content: TypeAlias = Batch | list[MemberSlots] | None
"""What an event names but does not hold: an import's history, or the slots that are joined."""

TURN_S = 0.05
"""Work between one publication and the next."""
PRESSED_SLICE = 32
"""Readings at a time when they are costly: this many days close in less than a turn."""
LIVE_SLICE = 64
"""When they may become so at any moment."""
LARGE_SLICE = 16_384
"""When far behind, and only the cost of a reading matters."""
SLOW_READING_S = 20e-6
"""Readings that cost more than this are closing hours or days."""
MOST_AHEAD = 1000
"""Meters that may be out of turn at once. Their names are stored with the progress."""
CLOCK_TICK_MS = 10_000
"""The clock is rounded up to this, so that a meter set wrong does not fill the state log."""
NO_LIMIT = 1 << 62


class Processor:
    """For one thread at a time. It adds to the `clocks` of the progress, and obeys its `faults`."""

    def __init__(
        self,
        settings: Settings,
        partition: TopicPartition,
        engine: Engine,
        offset: int,
        progress: Progress,
        suspects: range,
    ) -> None:
        self.engine = engine
        self.backlog = Backlog(offset)
        self.silence = Silence(engine.silence_s)
        self.known = set(engine.names())
        self.arrears = Arrears()
        self.readings = 0
        """Readings processed since the caller last reset this."""
        self.pressed = False
        """The last turn ended among costly readings, near the end of the input but not at it."""
        self._settings, self._progress, self._suspects = settings, progress, suspects
        self._number = partition.partition
        self._place, self._decoding = place(partition), Decoding(settings, place(partition))

    def receive(self, fetched: Fetched, now_ms: int) -> None:
        """Decode a fetch, and queue it."""
        self.arrears.note(fetched)
        for chunk in self._decoding.chunks(fetched):
            self._queue(*chunk, now_ms)
        if fetched.lost:
            notice = Unusable(fetched.start, 0, lost(self._place, fetched))
            self.backlog.chunks[-1].refusals.append(notice)

    def replay(self, fetched: Fetched) -> None:
        """Take in records whose outputs are published already."""
        self.receive(fetched, NO_LIMIT)
        while self.backlog.chunks:
            self._process(self.backlog.take(LARGE_SLICE, NO_LIMIT))

    def strangers(self) -> dict[str, int]:
        """The new meters that come next, with the offsets of their first readings."""
        chunk = self.backlog.chunks[0]
        first: dict[str, int] = {}
        room = self._settings.limits.meters - len(self.known)
        if not chunk.introduced and room > 0:
            meters, at = np.unique(chunk.batch.meter[chunk.todo], return_index=True)
            offsets = chunk.offsets[chunk.todo[at]]
            for offset, meter in sorted(zip(offsets.tolist(), meters.tolist(), strict=True)):
                name = chunk.batch.names[meter]
                is_new = name not in self.known and name not in self._settings.zones
                if is_new and len(first) < room:
                    first.setdefault(name, offset)
        chunk.introduced = not first
        return first

    def introduce(self, names: Iterable[str]) -> None:
        """These strangers may now be processed."""
        self.known.update(names)
        self.silence.recent.update(names)
        self.backlog.chunks[0].introduced = True

    def work(self, before: int, live: bool) -> list[Output]:
        """One turn at the oldest readings. It stops short of any stranger, and of `before`."""
        backlog, outputs = self.backlog, []
        deadline = time.monotonic() + TURN_S
        while backlog.chunks and backlog.offset < before and time.monotonic() < deadline:
            if self.strangers():
                break
            size = LARGE_SLICE if not live else PRESSED_SLICE if self.pressed else LIVE_SLICE
            piece = backlog.take(size, before)
            started = time.thread_time()
            outputs += self._outputs(piece)
            allowed_s = SLOW_READING_S * max(len(piece.batch), LIVE_SLICE)
            self.pressed = time.thread_time() - started > allowed_s
        self.pressed = self.pressed and live and bool(backlog.chunks)
        return outputs

    def hurry(self, held: Container[str] = ()) -> list[Output]:
        """Take out of turn the meters that may be about to alert, unless they are `held`."""
        urgent: dict[str, None] = {}
        for chunk in self.backlog.chunks:
            if not chunk.screened:
                chunk.screened = True
                batch = chunk.select(chunk.todo).batch
                meters = np.unique(batch.meter[self.engine.urgent(batch)])
                found = (batch.names[meter] for meter in meters.tolist())
                urgent.update((name, None) for name in found if name not in held)
        ahead = self.backlog.ahead
        fresh = [name for name in urgent if name in self.known and name not in ahead]
        names = {*fresh[: max(0, MOST_AHEAD - len(ahead))], *(urgent.keys() & ahead.keys())}
        outputs = []
        for piece in self.backlog.take_ahead(names) if names else ():
            piece.batch.rejected = []
            outputs += self._outputs(piece)
        return outputs

    def apply(self, event: Event, content: Content) -> list[Output]:
        """Carry out an event."""
        engine = self.engine
        made: list[Message]
        match event:
            case Notices():
                made = list(event.rejected)
            case Silenced():
                made = [message for name in event.sensors for message in engine.mark_silent(name)]
            case WeatherNews():
                made = [message for day in event.days for message in engine.apply(day)]
            case ZoneImport():
                assert isinstance(content, Batch)
                made = engine.import_zone(event.sensor, content)
            case Import():
                assert isinstance(content, Batch)
                made = engine.import_history(content)
            case Joined():
                assert isinstance(content, list)
                made = self._join(s for s in content if s.zone not in event.without)
            case GaveUp():
                with faults.of_zone(event.zone):
                    made = engine.give_up(event.zone, event.through_ms)
            case _:
                made = engine.apply(event)
        if isinstance(event, Forget):
            self.known.discard(event.sensor)
            self.silence.forget(event.sensor)
            for chunk in self.backlog.chunks:
                chunk.introduced = False
        return self._encoded(made)

    def silent(self) -> list[str]:
        """The meters to call silent now."""
        overdue = self.engine.overdue(time.time_ns() // 1_000_000)
        return self.silence.sweep(overdue, time.monotonic())

    def _join(self, slots: Iterable[MemberSlots]) -> list[Message]:
        by_zone, made = defaultdict(list), []
        for record in slots:
            by_zone[record.zone].append(record)
        for zone, own in by_zone.items():
            with faults.of_zone(zone):
                made += self.engine.join(own)
        return made

    def _encoded(self, made: Iterable[Message]) -> list[Output]:
        """What the engine has just made, and what it has for zones."""
        told = (topic.output(topic.Slots(s, self._number)) for s in self.engine.member_slots())
        return [*map(Output.of, made), *told]

    def _queue(self, batch: Batch, offsets: Array, stop: int, now_ms: int) -> None:
        refusals = deque(Unusable(offset_of(m), before, m) for before, m in batch.rejected)
        batch.clock = self._clock(batch, offsets, stop, now_ms)
        names = set(batch.names)
        chunk = Queued(batch, offsets, refusals, stop, introduced=names <= self.known)
        if not chunk.introduced:
            names &= self.known
        self.silence.recent |= names - {f.sensor for f in self._progress.faults if f.stop is None}
        if published := self.backlog.add(chunk):
            published.batch.rejected = []
            self._process(published)

    def _outputs(self, piece: Slice) -> list[Output]:
        self.readings += len(piece.batch)
        return self._process(piece, encode=True)

    def _process(self, piece: Slice, *, encode: bool = False) -> list[Output]:
        if self._progress.faults and len(piece.batch):
            piece = faults.without(self._progress.faults, piece)
        batch, offsets = piece
        span = range(offsets[0], offsets[-1] + 1) if len(batch) else range(0)
        if span.start < self._suspects.stop and self._suspects.start < span.stop:
            return self._process_singly(piece)
        try:
            made = self.engine.process(batch)
            self.arrears.readings += len(batch)
            self.arrears.days += sum(type(message) is Report for message in made)
            if encode:
                return self._encoded(made)
            self.engine.member_slots()
            return []
        except MemoryError:
            raise
        except Exception as error:
            raise faults.EngineFailed(span) from error

    def _process_singly(self, piece: Slice) -> list[Output]:
        batch, offsets = piece
        outputs = self._encoded(message for _, message in batch.rejected)
        for index, offset in enumerate(offsets.tolist()):
            try:
                outputs += self._encoded(self.engine.process(batch.take(np.array([index]))))
            except MemoryError:
                raise
            except Exception as error:
                name = batch.names[batch.meter[index]]
                raise faults.EngineFailed(range(offset, offset + 1), name) from error
        return outputs

    def _clock(self, batch: Batch, offsets: Array, stop: int, now_ms: int) -> Array:
        """When each reading counts as received.

        A reading that is not in the future now never will be, so the clock needs storing only
        when it refuses one. A record's own timestamp will not do: producers set it as they like.
        """
        clocks = self._progress.clocks
        now_ms += -now_ms % CLOCK_TICK_MS
        stops, times = np.array([*clocks, (NO_LIMIT, now_ms)]).T
        which = np.searchsorted(stops, offsets, side="right")
        latest = batch.ts if batch.fold_ms is None else batch.ts + batch.fold_ms
        if (latest[which == len(clocks)] > now_ms + self._settings.limits.future * 1000).any():
            earlier = clocks[:-1] if clocks and clocks[-1][1] == now_ms else clocks
            self._progress.clocks = [*earlier, (stop, now_ms)]
        return times[which]


def lost(where: str, fetched: Fetched) -> Rejected:
    """The notice for offsets that could not be read."""
    return Rejected(
        reason="input_lost",
        detail=f"offsets {fetched.start} to {fetched.stop - 1} were skipped: {fetched.lost}",
        origin=f"{where}@{fetched.start}",
        raw="",
    )
