"""Which channel has which row of the table."""

from collections.abc import Iterable, Iterator
from itertools import repeat
from typing import TypeVar

import numpy as np

from streamd.channels import quantity_of
from streamd.engine.channel import Channel
from streamd.engine.fleet import Fleet
from streamd.engine.meter import Meter
from streamd.engine.state import records
from streamd.engine.state.changes import Changes
from streamd.ingest import kinds
from streamd.ingest.batch import KINDS, TOTAL, Batch
from streamd.jit import Array
from streamd.messages import Rejected
from streamd.series.resample.notes import refusals
from streamd.zones.role import is_wanted

AnyChannel = TypeVar("AnyChannel", bound=Channel)


class Roster:
    """Whatever hands a channel out to be changed marks it for the next checkpoint."""

    def __init__(self, fleet: Fleet) -> None:
        self.fleet = fleet
        self.rows: dict[str, int] = {}
        self.by_row: dict[int, Channel] = {}
        self.changes = Changes(fleet, self.by_row)
        self._read_rows: dict[str, int] = {}
        """Those that take readings, which a zone does not."""

    def __iter__(self) -> Iterator[Channel]:
        return iter(self.by_row.values())

    @property
    def room(self) -> int:
        return max(self.fleet.settings.limits.meters - len(self.rows), 0)

    def get(self, name: str) -> Channel | None:
        """To look at."""
        return self.by_row.get(self.rows.get(name, -1))

    def touch(self, name: str) -> Channel:
        """To change."""
        self.changes.touch([self.rows[name]])
        return self.by_row[self.rows[name]]

    def add(self, name: str, step: int | None = None) -> Channel:
        row = self.rows[name] = self.fleet.table.add()
        if name not in self.fleet.settings.zones:
            self._read_rows[name] = row
        kind = Meter if quantity_of(name) == "flow" else Channel
        self.by_row[row] = kind(name, row, self.fleet, step)
        return self.by_row[row]

    def renew(self, old: AnyChannel, step: int) -> AnyChannel:
        """A channel that knows nothing yet, in the old one's row and under its planned work."""
        mute_ms = old.mute_ms
        self.fleet.table.live[old.row] = 0
        new = self.by_row[old.row] = type(old)(old.name, old.row, self.fleet, step)
        new.mute_ms = mute_ms
        if isinstance(old, Meter) and isinstance(new, Meter):
            new.changed_days = old.changed_days | {day.date for day in old.history}
        return new

    def remove(self, channel: Channel) -> None:
        self.changes.deleted += records.keys_of(channel)
        del self.rows[channel.name], self.by_row[channel.row]
        self._read_rows.pop(channel.name, None)
        self.fleet.table.remove(channel.row)

    def doubts(self) -> dict[str, str]:
        """What speaks against the way that meters' values are read, by meter."""
        settings, resamplers = self.fleet.settings, self.fleet.table.resamplers
        moves, found = resamplers["moves"], {}
        of_row = resamplers["is_total"].astype(int) + resamplers["per_interval"]
        odd = np.where(of_row == TOTAL, kinds.like_volumes(moves), kinds.like_totals(moves))
        odd &= self.fleet.table.live["is_flow"]
        for row in np.flatnonzero(odd).tolist():
            meter, clues = self.by_row[row], kinds.clues_of(KINDS[of_row[row]], settings.input)
            if doubt := kinds.doubt(clues, moves[row], meter.settings):
                found[meter.name] = doubt
        # A field's name is the same for all meters, so one of each kind stands for the rest.
        heard = np.flatnonzero(moves["begun"] & self.fleet.table.live["is_flow"])
        for row in heard[np.unique(of_row[heard], return_index=True)[1]].tolist():
            meter, clues = self.by_row[row], kinds.clues_of(KINDS[of_row[row]], settings.input)
            if doubt := kinds.doubt_of_name(clues, meter.settings):
                found.setdefault(meter.name, doubt)
        return found

    def rows_of(self, batch: Batch) -> Array:
        """Each reading's row, or -1."""
        rows = map(self._read_rows.get, batch.names, repeat(-1))
        return np.fromiter(rows, np.int32, len(batch.names))[batch.meter]

    def admit(self, batch: Batch) -> tuple[Array, list[tuple[int, Rejected]]]:
        """The same with new channels added, and the rejections of readings that get no row."""
        rows = self.rows_of(batch)
        if not len(rows) or rows.min() >= 0:
            self.changes.touch(rows)
            return rows, []
        settings = self.fleet.settings
        unknown = dict.fromkeys(batch.meter[rows < 0].tolist())
        wanted = [i for i in unknown if is_wanted(batch.names[i], settings)]
        self._add_all(name for i in wanted if (name := batch.names[i]) not in settings.zones)
        rows = self.rows_of(batch)
        self.changes.touch(rows[rows >= 0])
        return rows, refusals(batch, (rows < 0) & np.isin(batch.meter, wanted), settings)

    def _add_all(self, names: Iterable[str]) -> None:
        admitted = list(dict.fromkeys(names))[: self.room]
        self.fleet.table.reserve(len(admitted))
        for name in admitted:
            self.add(name)
