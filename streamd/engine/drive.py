"""The Python side of the second stage: resume the kernel after each event that it stops for."""

from collections.abc import Iterator, Mapping
from itertools import zip_longest
from operator import itemgetter

from streamd.engine import loop
from streamd.engine.channel import Channel
from streamd.engine.table import Table
from streamd.ingest.batch import Batch
from streamd.jit import Array
from streamd.messages import Message
from streamd.series.resample.timing import runs_of

TOGETHER = 32
"""Runs that are searched for days to close side by side. Closing a day runs through more code than
the processor's caches hold, so it is much cheaper to take each stage for many meters in turn."""
_NO_READINGS = Batch.of([])

Made = tuple[int, list[Message]]


def read(
    batch: Batch, rows: Array, table: Table, channels: Mapping[int, Channel]
) -> Iterator[Made]:
    """The messages that readings give, each lot with the index of the reading that gave it."""
    for runs in runs_of(batch, rows, table.resamplers):
        index_of = runs["index"]
        for run, messages in drive(runs, table, channels, batch):
            index = index_of.item(run)
            yield max(index, ~index), messages


def drive(
    runs: Array, table: Table, channels: Mapping[int, Channel], batch: Batch = _NO_READINGS
) -> Iterator[Made]:
    """The same for runs, with the index of the run. Notes and late runs need their batch."""
    driver, i = _Driver(runs, table, channels, batch), 0
    while i < len(runs):
        if (i := driver.up_to_a_new_day(i, len(runs))) < len(runs):
            i = driver.turn_days(i)
        made, driver.made = driver.made, []
        yield from made


class _Driver:
    def __init__(
        self, runs: Array, table: Table, channels: Mapping[int, Channel], batch: Batch
    ) -> None:
        self._runs, self._table, self._channels, self._batch = runs, table, channels, batch
        self.made: list[Made] = []

    def up_to_a_new_day(self, i: int, end: int) -> int:
        """Use up runs from `i`. Returns the first whose day is not open yet, or `end`."""
        runs, table, days, made = self._runs[:end], self._table, self._table.days, self.made
        slot_of = runs["slot"]
        while True:
            stop, i, row, at = loop.advance(
                runs, i, table.live, days.slots, days.starts, table.for_zones.room
            )
            if stop == loop.HOUR:
                made.append((i, self._channels[row].close_hour(slot_of.item(i), at)))
            elif stop in (loop.DONE, loop.DAY):
                return i
            elif stop == loop.LOOK:
                made.append((i, self._channels[row].look(at)))
            elif stop == loop.FOLDED:
                days.unfold(row)
            elif stop == loop.FULL:
                table.for_zones.make_room()
            elif stop == loop.LATE:
                if not self._channels[row].amend(runs[i]):
                    made.append((i, [self._channels[row].notes.too_old(runs[i], self._batch)]))
            else:
                runs[i]["count"] = loop.SPENT
                if rejected := self._channels[row].notes.read(runs[i], self._batch):
                    made.append((i, [rejected]))

    def turn_days(self, first: int) -> int:
        """Use up this run, which needs a new day, and some after it. Returns the next to do."""
        rows = self._runs["row"][first : first + TOGETHER].tolist()
        waiting, end = {rows[0]: first}, first + 1
        for row in rows[1:]:
            if row in waiting:
                break
            if self.up_to_a_new_day(end, end + 1) == end:
                waiting[row] = end
            end += 1
        while waiting:
            self._turn_side_by_side(waiting)
            waiting = {row: i for row, i in waiting.items() if self.up_to_a_new_day(i, i + 1) == i}
        self.made.sort(key=itemgetter(0))
        return end

    def _turn_side_by_side(self, waiting: Mapping[int, int]) -> None:
        slot_of, at_of, turns = self._runs["slot"], self._runs["at"], []
        for row, i in waiting.items():
            messages: list[Message] = []
            self.made.append((i, messages))
            turns.append(self._channels[row].turn_day(slot_of.item(i), at_of.item(i), messages))
        for _ in zip_longest(*turns):
            pass
