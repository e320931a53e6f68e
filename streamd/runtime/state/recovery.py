"""Bringing a partition's engine back to exactly where its last owner had published to."""

import asyncio
import logging
import time
from dataclasses import dataclass
from itertools import chain

from aiokafka import TopicPartition

from streamd.engine import Engine
from streamd.errors import StateError
from streamd.ingest.refusal import Refusal
from streamd.messages import Rejected
from streamd.runtime import faults
from streamd.runtime.control import Import
from streamd.runtime.leak_outbox import LeakOutbox
from streamd.runtime.memory import settle, trim
from streamd.runtime.partition_session import PartitionSession
from streamd.runtime.pending_commands import PendingCommands
from streamd.runtime.processor import Content, Processor
from streamd.runtime.publisher import Output
from streamd.runtime.state.log import StoredPartition
from streamd.runtime.state.schema import Checkpoint, Entry, GaveUp, Joined, Notices
from streamd.runtime.zones.topic import reread
from streamd.zones.slots import MemberSlots


@dataclass
class Recovered:
    """A partition that is ready to go on."""

    processor: Processor
    pending: PendingCommands
    horizon: int
    """Earlier owners may have published up to here, so nothing new may take effect before it."""
    homes: dict[str, dict[str, int]]
    checkpoint_age_s: float = 0
    checkpoint_entries: int = 0


async def recover(session: PartitionSession, suspects: range) -> Recovered:
    """Raises StateError, having written nothing, if the stored state cannot be trusted."""
    publisher, state = session.publisher, session.state
    await session.open()
    session.step = "loading its state"
    await session.reader.ends([state.partition])  # if it has no leader, wait without the lock
    async with session.instance.loading:
        stored = await state.load(session.reader)
        engine = await session.compute(_restore, session, stored)
    await asyncio.sleep(0)
    if not session.instance.loading.locked():  # or the next partition will use what is free
        await asyncio.to_thread(trim)
    checkpoint, progress = stored.checkpoint, stored.progress
    offset = checkpoint.offset if checkpoint else 0
    progress.offset = max(progress.offset, offset)
    publisher.progress, publisher.leaks = progress, LeakOutbox(stored.leaks)
    processor = Processor(session.settings, session.input, engine, offset, progress, suspects)
    pending = PendingCommands(stored.waiting)

    if checkpoint is None:
        session.step = "writing its first checkpoint"
        await _begin(session, processor, pending)
        session.step = "committing to the group"
        await publisher.prove_ownership()
        await session.side_inputs.look()
        return Recovered(processor, pending, horizon=0, homes={})

    session.step = "committing to the group and the state topic"
    await publisher.prove_ownership()
    session.step = "going over the input since its checkpoint"
    end = await session.side_inputs.look()
    same_input = checkpoint.topic == session.input.topic and progress.offset <= end
    unpublished: list[Output] = []
    for number, entry in enumerate(stored.journal, start=checkpoint.entries):
        # A zone knows nothing of the readings, and a fetch of them for each join would be slow.
        if same_input and not isinstance(entry.event, Joined | GaveUp):
            await _replay(session, processor, entry.offset)
        outputs = await _redo(session, processor, entry)
        if number >= progress.entries_published:
            unpublished += outputs
    if same_input:
        await _replay(session, processor, progress.offset)
        processor.backlog.ahead = {n: o for n, o in progress.ahead.items() if o > progress.offset}
    processor.known = set(engine.names())
    session.step = "publishing its progress"
    await publisher.publish(unpublished, progress.offset, processor.backlog.ahead)
    if not same_input:
        await _begin_again(session, processor, pending, checkpoint)
    horizon = progress.reach = max(progress.offset, min(progress.reach, end))
    faults.pardon(progress.faults, horizon)
    await publisher.mark()
    age_s = max(0.0, time.time() - checkpoint.written_ms / 1000)
    return Recovered(processor, pending, horizon, stored.homes, age_s, checkpoint.entries)


def _restore(session: PartitionSession, stored: StoredPartition) -> Engine:
    networks = session.instance.networks
    if stored.checkpoint is None:
        return Engine(session.settings, networks=networks)
    # The engine goes first, as it can say which record is wrong and how.
    engine = Engine.restore(session.settings, stored.engine, networks)
    session.state.verify(stored.checkpoint, stored.engine)
    stored.engine.clear()
    settle()
    return engine


async def _replay(session: PartitionSession, processor: Processor, stop: int) -> None:
    start = processor.backlog.offset
    async for fetched in session.reader.read(session.input, start, stop, packed=True):
        if fetched.lost:
            session.say(
                logging.ERROR,
                f"offsets {fetched.start} to {fetched.stop - 1} came after the last checkpoint, "
                f"and {fetched.lost}: the meters have a gap there",
            )
        await session.compute(processor.replay, await session.with_schemas(fetched))


async def _redo(session: PartitionSession, processor: Processor, entry: Entry) -> list[Output]:
    event = entry.event
    content: Content = None
    if isinstance(event, Import):
        try:
            content = await session.side_inputs.history(event)
        except Refusal as refusal:
            text = f"an import is undone: {refusal.detail}"
            session.say(logging.ERROR, text, sensor=event.sensor)
            return []
    elif isinstance(event, Joined):
        content = await _slots(session, event)
    try:
        return await session.compute(processor.apply, event, content)
    except MemoryError:
        raise
    except Exception as error:
        raise StateError(
            f"this release fails on the journal's entry at offset {entry.offset} ({error!r}): "
            "run the release that wrote it, and stop that cleanly"
        ) from error


async def _slots(session: PartitionSession, event: Joined) -> list[MemberSlots]:
    slots = None
    if session.settings.zones and event.topic == session.settings.topics.zones:
        partition = TopicPartition(event.topic, session.number)
        slots = await reread(session.instance.reader, partition, event.start, event.stop)
    if slots is None and session.settings.zones:
        session.say(
            logging.ERROR,
            f"offsets {event.start} to {event.stop - 1} of {event.topic} came after the last "
            "checkpoint, and are gone: the zones have a gap there",
        )
    return slots or []


async def _begin(session: PartitionSession, processor: Processor, pending: PendingCommands) -> None:
    """Go on from the oldest input there is, with a checkpoint that says so."""
    start = (await session.reader.starts([session.input]))[session.input]
    progress, state = session.publisher.progress, session.state
    processor.backlog.offset = progress.offset = progress.reach = progress.met = start
    progress.ahead, progress.clocks, progress.faults = {}, [], []
    pending.rewind()
    own = [state.record(*change) for change in (("progress", progress), *pending.changes())]
    records = chain(own, state.prepare(processor.engine.changes(), start, progress.entries))
    await state.write_checkpoint(records, session.compute)


async def _begin_again(
    session: PartitionSession,
    processor: Processor,
    pending: PendingCommands,
    checkpoint: Checkpoint,
) -> None:
    publisher, topic = session.publisher, session.input.topic
    detail = (
        f"the state is as of offset {publisher.progress.offset} of {checkpoint.topic}, which "
        f"{topic} does not have, so the topic was replaced: the meters keep what they have "
        "learned, and it is read from its start"
    )
    session.say(logging.ERROR, detail)
    await _begin(session, processor, pending)
    origin = f"{topic}/{session.number}@{publisher.progress.offset}"
    event = Notices([Rejected(reason="input_lost", detail=detail, origin=origin, raw="")])
    await publisher.journal([event])
    await publisher.publish(processor.apply(event, None), publisher.progress.offset, {})
