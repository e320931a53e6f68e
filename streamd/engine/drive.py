"""The Python side of the second stage: resume the kernel after each event that it stops for."""

from collections.abc import Iterator, Mapping

from streamd.engine import loop
from streamd.engine.channel import Channel
from streamd.engine.table import Table
from streamd.ingest.batch import Batch
from streamd.jit import Array
from streamd.messages import Message
from streamd.series.resample.timing import runs_of

_NO_READINGS = Batch.of([])


def read(
    batch: Batch, rows: Array, table: Table, channels: Mapping[int, Channel]
) -> Iterator[tuple[int, list[Message]]]:
    """The messages that readings give, each lot with the index of the reading that gave it."""
    for runs in runs_of(batch, rows, table.resamplers):
        index_of = runs["index"]
        for run, messages in drive(runs, table, channels, batch):
            index = index_of.item(run)
            yield max(index, ~index), messages


def drive(
    runs: Array, table: Table, channels: Mapping[int, Channel], batch: Batch = _NO_READINGS
) -> Iterator[tuple[int, list[Message]]]:
    """The same for runs, with the index of the run. Notes and late runs need their batch."""
    i, slot_of = 0, runs["slot"]
    while True:
        stop, i, row, at = loop.advance(runs, i, table.live, table.slots, table.for_zones.room)
        if stop == loop.DONE:
            return
        channel = channels[row]
        if stop == loop.HOUR:
            yield i, channel.close_hour(slot_of.item(i), at)
        elif stop == loop.LOOK:
            yield i, channel.look(at)
        elif stop == loop.DAY:
            yield i, channel.turn_day(slot_of.item(i), at)
        elif stop == loop.FULL:
            table.for_zones.make_room()
        elif stop == loop.LATE:
            if not channel.amend(runs[i]):
                yield i, [channel.notes.too_old(runs[i], batch)]
        else:
            runs[i]["count"] = loop.SPENT
            if rejected := channel.notes.read(runs[i], batch):
                yield i, [rejected]
