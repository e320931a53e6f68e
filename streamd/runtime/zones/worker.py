"""The zones of one partition: their commands, their members' slots, and giving late members up.

Each of these is an event in the journal before its outputs go out, so a successor redoes them in
the same order. None need wait for the partition's readings, of which a zone knows nothing.
"""

import logging
import time

from aiokafka import TopicPartition

from streamd.kafka.reader import place
from streamd.kafka.writer import partition_of
from streamd.runtime import faults
from streamd.runtime.control import Import
from streamd.runtime.partition_session import PartitionSession
from streamd.runtime.processor import lost
from streamd.runtime.recorder import Recorder
from streamd.runtime.state.recovery import Recovered
from streamd.runtime.state.schema import GaveUp, Joined, Notices
from streamd.runtime.zones import topic
from streamd.runtime.zones.catching_up import ZoneClock
from streamd.runtime.zones.topic import Settled, Slots

TURN_EVERY_S = 0.4
"""Once caught up. Each turn with slots costs a transaction."""
FETCH_BYTES = 256 << 10
"""Of slots joined at a time, while the partition's readings wait."""
LONG_WAIT_MS = 60_000
"""A round that has taken this long is logged."""


class ZoneWorker:
    """Takes turns with the partition's readings."""

    def __init__(self, session: PartitionSession, recovered: Recovered, recorder: Recorder) -> None:
        self.busy = False
        """It has more to do at once."""
        self._session, self._recorder = session, recorder
        self._processor, self._pending = recovered.processor, recovered.pending
        self._settings, self._progress = session.settings, session.publisher.progress
        self._reader = session.instance.reader
        self._input = TopicPartition(self._settings.topics.zones, session.number)
        self._turn_at = 0.0
        self._told_ms: dict[str, int] = {}
        self._clocks: dict[str, ZoneClock] = {}
        zones = self._settings.zones
        for name, zone in zones.items():
            if partition_of(name, session.side_inputs.zone_partitions) == session.number:
                inner = {member: 0 for member in zone.members if member in zones}
                channels = set(zone.members) - inner.keys()
                self._clocks[name] = ZoneClock(channels, inner, recovered.homes.get(name, {}))
            elif name in self._processor.known:
                text = "a zone has the name of a meter here, or has moved: `ctl forget` it"
                session.say(logging.ERROR, text, sensor=name)
        self._pending.zones = self._clocks.keys()

    def names(self) -> list[str]:
        return list(self._clocks)

    async def take_turn(self) -> None:
        if self._clocks and (self.busy or time.monotonic() - self._turn_at >= TURN_EVERY_S):
            self._turn_at = time.monotonic()
            self.busy = await self._obey()
            if not self.busy:
                self.busy = await self._join()
                await self._go_round()

    async def _obey(self) -> bool:
        """Carry out what is due, up to one import. Returns whether there was one."""
        for name, clock in self._clocks.items():
            while command := self._pending.next_for_zone(name, clock.settled_ms):
                await self._recorder.carry_out(command)
                if isinstance(command, Import):
                    return True
        return False

    async def _join(self) -> bool:
        """Join one fetch. Returns whether there are more."""
        # The position moves only with the event, or a failure would lose other zones' slots.
        where, positions = place(self._input), self._progress.side_inputs
        moved = dict(positions)
        fetched = await self._session.side_inputs.read_zones(moved, FETCH_BYTES)
        if fetched is None:
            positions.update(moved)
            return False
        records = topic.records_of(fetched, self._input)
        if told := [record for record in records if isinstance(record, Slots)]:
            aside = faults.set_aside(self._progress.faults, self._clocks)
            event = Joined(self._input.topic, fetched.start, fetched.stop, aside)
            outputs = await self._recorder.apply(event, [record.slots for record in told])
            positions[where] = fetched.stop
            homes = [self._session.state.record(*change) for change in self._note_homes(told)]
            await self._recorder.commit([event], outputs, homes)
        positions[where] = fetched.stop
        if fetched.lost and fetched.start:
            await self._recorder.record(Notices([lost(where, fetched)]))
        for record in records:
            if isinstance(record, Settled) and record.zone in self._clocks:
                self._clocks[record.zone].hear(record.member, record.as_of_ms)
        return fetched.stop < self._session.side_inputs.zones_end

    def _note_homes(self, told: list[Slots]) -> list[tuple[str, dict[str, int]]]:
        """Returns the state records that have changed."""
        changed = {}
        for record in told:
            zone, member = record.slots.zone, record.slots.member
            clock = self._clocks.get(zone)
            if clock and member in clock.members and clock.homes.get(member) != record.partition:
                clock.homes[member] = record.partition
                changed[f"homes/{zone}"] = clock.homes
        return list(changed.items())

    async def _go_round(self) -> None:
        overdue = dict(await self._session.compute(self._processor.engine.overdue_zones))
        for name in faults.set_aside(self._progress.faults, self._clocks):
            overdue.pop(name, None)
        now_ms = time.time_ns() // 1_000_000
        for name, clock in self._clocks.items():
            wanted_ms = now_ms if self._settings.zones_of(name) else self._pending.read_ms(name)
            clock.see(overdue.get(name), wanted_ms, now_ms)
        await self._watch_partitions(now_ms)
        position = self._progress.side_inputs.get(place(self._input), 0)
        ended = {name: clock.finish(position) for name, clock in self._clocks.items()}
        late = (
            GaveUp(name, ms) for name, ms in ended.items() if ms is not None and name in overdue
        )
        await self._recorder.record(*late)
        await self._tell_outer_zones()

    async def _watch_partitions(self, now_ms: int) -> None:
        """Take each round as far as it can go, with one request of each kind for them all."""
        reader, group = self._reader, self._session.instance.group
        rounds = {name: clock.round for name, clock in self._clocks.items() if clock.round}
        if fresh := [rounds[name] for name in rounds if self._clocks[name].needs_ends(now_ms)]:
            ends = await reader.ends(await reader.partitions(self._settings.topics.readings))
            for each in fresh:
                each.ends = {partition.partition: end for partition, end in ends.items()}
        if not (waiting := {n: r for n, r in rounds.items() if r.ends and r.slots_end is None}):
            return
        committed = await group.committed({n for r in waiting.values() for n in r.ends or ()})
        # Past any open transaction too: the slots may lie behind another partition's.
        end = (await reader.ends([self._input], committed=False))[self._input]
        for name, each in waiting.items():
            if not (awaited := ", ".join(self._clocks[name].awaited(committed))):
                each.slots_end = end
            elif now_ms - each.began_ms > LONG_WAIT_MS and not each.logged:
                each.logged = True
                self._session.say(logging.WARNING, f"a zone waits for {awaited}", sensor=name)

    async def _tell_outer_zones(self) -> None:
        outputs = []
        for name, clock in self._clocks.items():
            if clock.settled_ms > self._told_ms.get(name, 0):
                self._told_ms[name] = clock.settled_ms
                outer = self._settings.zones_of(name)
                outputs += [topic.output(Settled(zone, name, clock.settled_ms)) for zone in outer]
        if outputs:
            await self._recorder.publish(outputs)
