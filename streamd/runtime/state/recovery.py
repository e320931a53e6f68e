"""Bringing a partition's engine back to exactly where its last owner had published to."""

import logging
import time
from dataclasses import dataclass
from itertools import chain

from streamd.engine import Engine
from streamd.errors import StateError
from streamd.ingest.refusal import Refusal
from streamd.messages import Rejected
from streamd.runtime import faults
from streamd.runtime.control import Prime
from streamd.runtime.memory import settle
from streamd.runtime.partition_session import Tenure
from streamd.runtime.pending_commands import Inbox
from streamd.runtime.processor import Processor
from streamd.runtime.publisher import Output
from streamd.runtime.state.log import Stored
from streamd.runtime.state.schema import Checkpoint, Entry, Notices


@dataclass
class Recovered:
    """A partition that is ready to go on."""

    processor: Processor
    inbox: Inbox
    horizon: int
    """Earlier owners may have published up to here, so nothing new may take effect before it."""
    checkpoint_age_s: float


async def recover(tenure: Tenure, suspects: range) -> Recovered:
    """Raises StateError, having written nothing, if the stored state cannot be trusted."""
    outlet, state = tenure.outlet, tenure.state
    await tenure.open()
    await tenure.reader.ends([state.partition])  # if it has no leader, wait without the lock
    async with tenure.shared.loading:
        stored = await state.load(tenure.reader)
        engine = await tenure.compute(_restore, tenure, stored)
    checkpoint, progress = stored.checkpoint, stored.progress
    offset = checkpoint.offset if checkpoint else 0
    progress.offset = max(progress.offset, offset)
    outlet.progress = progress
    processor = Processor(tenure.settings, tenure.input, engine, offset, progress, suspects)
    inbox = Inbox(stored.waiting)

    if checkpoint is None:
        await _begin(tenure, processor, inbox)
        await outlet.prove_ownership()
        return Recovered(processor, inbox, horizon=0, checkpoint_age_s=0)

    await outlet.prove_ownership()
    end = await tenure.feeds.look()
    same_input = checkpoint.topic == tenure.input.topic and progress.offset <= end
    unpublished: list[Output] = []
    for number, entry in enumerate(stored.journal, start=checkpoint.entries):
        if same_input:
            await _replay(tenure, processor, entry.offset)
        outputs = await _redo(tenure, processor, entry)
        if number >= progress.entries_published:
            unpublished += outputs
    if same_input:
        await _replay(tenure, processor, progress.offset)
        processor.backlog.ahead = {n: o for n, o in progress.ahead.items() if o > progress.offset}
    processor.known = set(engine.names())
    await outlet.publish(unpublished, progress.offset, processor.backlog.ahead)
    if not same_input:
        await _begin_again(tenure, processor, inbox, checkpoint)
    horizon = progress.reach = max(progress.offset, min(progress.reach, end))
    faults.pardon(progress.faults, horizon)
    await outlet.mark()
    age_s = max(0.0, time.time() - checkpoint.written_ms / 1000)
    return Recovered(processor, inbox, horizon, age_s)


def _restore(tenure: Tenure, stored: Stored) -> Engine:
    if stored.checkpoint is None:
        return Engine(tenure.settings)
    # The engine goes first, as it can say which record is wrong and how.
    engine = Engine.restore(tenure.settings, stored.engine)
    tenure.state.verify(stored.checkpoint, stored.engine)
    stored.engine.clear()
    settle()
    return engine


async def _replay(tenure: Tenure, processor: Processor, stop: int) -> None:
    start = processor.backlog.offset
    async for fetched in tenure.reader.read(tenure.input, start, stop, packed=True):
        if fetched.lost:
            tenure.say(
                logging.ERROR,
                f"offsets {fetched.start} to {fetched.stop - 1} came after the last checkpoint, "
                f"and {fetched.lost}: the meters have a gap there",
            )
        await tenure.compute(processor.replay, fetched)


async def _redo(tenure: Tenure, processor: Processor, entry: Entry) -> list[Output]:
    event = entry.event
    try:
        history = await tenure.feeds.history(event) if isinstance(event, Prime) else None
    except Refusal as refusal:
        assert isinstance(event, Prime)
        tenure.say(logging.ERROR, f"an import is undone: {refusal.detail}", sensor=event.sensor)
        return []
    try:
        return await tenure.compute(processor.apply, event, history)
    except Exception as error:
        raise StateError(
            f"this release fails on the journal's entry at offset {entry.offset} ({error!r}): "
            "run the release that wrote it, and stop that cleanly"
        ) from error


async def _begin(tenure: Tenure, processor: Processor, inbox: Inbox) -> None:
    """Go on from the oldest input there is, with a checkpoint that says so."""
    start = (await tenure.reader.starts([tenure.input]))[tenure.input]
    progress, state = tenure.outlet.progress, tenure.state
    processor.backlog.offset = progress.offset = progress.reach = progress.met = start
    progress.ahead, progress.clocks, progress.faults = {}, [], []
    inbox.rewind()
    own = [state.record(*change) for change in (("progress", progress), *inbox.changes())]
    records = chain(own, state.prepare(processor.engine.changes(), start, progress.entries))
    await state.write_checkpoint(records, tenure.compute)


async def _begin_again(
    tenure: Tenure, processor: Processor, inbox: Inbox, checkpoint: Checkpoint
) -> None:
    outlet, topic = tenure.outlet, tenure.input.topic
    detail = (
        f"the state is as of offset {outlet.progress.offset} of {checkpoint.topic}, which {topic} "
        "does not have, so the topic was replaced: the meters keep what they have learned, and "
        "it is read from its start"
    )
    tenure.say(logging.ERROR, detail)
    await _begin(tenure, processor, inbox)
    origin = f"{topic}/{tenure.number}@{outlet.progress.offset}"
    event = Notices([Rejected(reason="input_lost", detail=detail, origin=origin, raw="")])
    await outlet.journal([event])
    await outlet.publish(processor.apply(event, None), outlet.progress.offset, {})
