"""A new channel with no `step` set takes the one that its readings show, as a file's meter does.

It starts at once, at the step that its readings so far suggest. Whenever the next changes that, it
is made anew and given the earlier ones again. For most meters that is once, at the second reading.
"""

from collections.abc import Iterator

import numpy as np

from streamd.engine.channel import Channel
from streamd.engine.drive import read
from streamd.engine.roster import AnyChannel, Roster
from streamd.ingest.batch import Batch
from streamd.jit import Array
from streamd.messages import Message
from streamd.series.resample import pace


def read_early(roster: Roster, batch: Batch, rows: Array) -> Iterator[tuple[int, list[Message]]]:
    """Take the readings of channels with no step yet, and set their `rows` to -1."""
    while len(waiting := np.flatnonzero(roster.fleet.table.unpaced[rows] & (rows >= 0))):
        turn = np.sort(waiting[np.unique(rows[waiting], return_index=True)[1]])
        for i in turn.tolist():
            _note(roster, roster.by_row[rows.item(i)], pace.reading_of(batch, i))
        own = np.full(len(rows), -1, np.int32)
        own[turn], rows[turn] = rows[turn], -1
        yield from read(batch, own, roster.fleet.table, roster.by_row)


def settle(roster: Roster, old: AnyChannel, step: int, *, for_good: bool = True) -> AnyChannel:
    """The channel at this step, having had its early readings again. It has told of those."""
    early, table = old.early or [], roster.fleet.table
    table.resamplers[old.row] = 0
    new = roster.renew(old, step)
    new.early = None if for_good else early
    new.configure()
    new.monitor.incidents.quiet = True
    if early:
        rows = np.full(len(early), new.row, np.int32)
        for _ in read(pace.batch_of(new.name, early), rows, table, roster.by_row):
            pass
    new.notes.held |= {
        kind: old.notes.held[kind] for kind in new.notes.held.keys() & old.notes.held
    }
    new.monitor.incidents = old.monitor.incidents
    new.live["look_due"] = False
    if "silent" in old.monitor.incidents.open:
        new.monitor.time_out(new.slots, new.at)
    return new


def _note(roster: Roster, channel: Channel, reading: pace.Reading) -> None:
    assert channel.early is not None
    early = [*channel.early, reading]
    step, enough = pace.of_early(early)
    # A zone is told of no slot until the step is settled, and then of all.
    if step != channel.settings.step or (enough and roster.fleet.settings.zones_of(channel.name)):
        channel = settle(roster, channel, step, for_good=enough)
    channel.early = None if enough else early
    roster.fleet.table.unpaced[channel.row] = not enough
