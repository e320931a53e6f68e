"""The engine: readings in, messages out, with no I/O, no clock and no randomness."""

from collections.abc import Callable, Iterator, Mapping
from itertools import repeat
from operator import itemgetter
from typing import Self

import numpy as np

from streamd import commands
from streamd.config import Settings
from streamd.config.base import format_duration
from streamd.detect import per_slot
from streamd.detect.detectors import silent
from streamd.engine import import_history, summarizing
from streamd.engine.drive import drive
from streamd.engine.meter import Fleet, Meter
from streamd.engine.state import records
from streamd.engine.state.changes import Changes
from streamd.engine.views import MeterDetail, MeterSummary, Trace
from streamd.errors import StateError
from streamd.forecast import registry
from streamd.ingest.batch import Batch
from streamd.jit import Array
from streamd.messages import Message, Rejected
from streamd.series.resample.notes import too_many_meters
from streamd.series.resample.timing import runs_of


class Engine:
    """Many meters, for one thread at a time.

    Its output does not depend on how the stream is cut into batches, nor a meter's output on which
    other meters exist. `on_day` is shown each meter's day as it closes.
    """

    def __init__(
        self, settings: Settings, on_day: Callable[[str, Trace], None] | None = None
    ) -> None:
        for name in ("", *settings.meters):
            registry.check(settings.for_meter(name))
        self._fleet = Fleet(settings, on_day)
        self._table = self._fleet.table
        self._rows: dict[str, int] = {}
        self._meters: dict[int, Meter] = {}
        self._changes = Changes(self._fleet, self._meters)

    def __contains__(self, name: str) -> bool:
        return name in self._rows

    def __len__(self) -> int:
        return len(self._rows)

    def names(self) -> list[str]:
        return list(self._rows)

    def process(self, batch: Batch) -> list[Message]:
        """What the batch gives rise to, its rejections included, in the order of their causes."""
        rows, refused = self._admit(batch)
        made: list[tuple[int, list[Message]]] = [(i, [m]) for i, m in batch.rejected + refused]
        for runs in runs_of(batch, rows, self._table.resamplers):
            index_of = runs["index"]
            for run, messages in drive(runs, batch, self._table, self._meters):
                index = index_of.item(run)
                made.append((max(index, ~index), messages))
        if batch.rejected or refused:
            made.sort(key=itemgetter(0))
        return [message for _, messages in made for message in messages]

    def import_history(self, batch: Batch) -> list[Message]:
        """Add history to meters, known or new, raising no alerts about it."""
        rows, refused = self._admit(batch)
        messages: list[Message] = [message for _, message in batch.rejected + refused]
        for row in dict.fromkeys(rows[rows >= 0].tolist()):
            own = batch.take(np.flatnonzero(rows == row))
            self._meters[row], made = import_history.learn_afresh(self._meters[row], own)
            messages += made
        return messages

    def apply(self, command: commands.Action | commands.Weather) -> list[Message]:
        """Carry out an operator's action, or note a day's weather."""
        if isinstance(command, commands.Weather):
            self._fleet.weather.put(command)
            return []
        if command.sensor not in self._rows:
            if not isinstance(command, commands.Mute) or not self._room():
                return []
            self._add(command.sensor)
        meter = self._touch(command.sensor)
        meter.model_changed = True
        match command:
            case commands.Acknowledge(id=id):
                meter.monitor.incidents.acknowledge(id, meter.at)
            case commands.Mute(start=start, end=end):
                meter.mute(start, end)
            case commands.Unmute():
                meter.live["mute_to"] = min(meter.live["mute_to"], meter.live["next_slot"])
            case commands.Accept():
                meter.monitor.accept(meter.at)
                meter.follow_changes()
            case commands.Forget():
                meter.monitor.incidents.resolve_all("forgotten", meter.at)
                self._remove(meter)
        return [*meter.monitor.incidents.drain()]

    def overdue(self, now_ms: int) -> list[str]:
        """The meters that have been silent too long by this time, and are not yet marked."""
        rows = np.flatnonzero(silent.overdue(self._table.live["silent"], now_ms)).tolist()
        meters = map(self._meters.__getitem__, rows)
        return sorted(m.name for m in meters if not m.is_muted(m.calendar.slot_at(now_ms)))

    def mark_silent(self, name: str) -> list[Message]:
        """Open a `silent` incident, which the meter's next value resolves."""
        if name not in self._rows:
            return []
        meter = self._touch(name)
        meter.monitor.time_out(meter.slots, meter.at)
        return [*meter.monitor.incidents.drain()]

    def urgent(self, batch: Batch) -> Array:
        """Which readings are of meters that may be about to alert, to take first in a backlog."""
        rows = self._rows_of(batch)
        known = rows >= 0
        flows = np.where(batch.is_total, np.nan, batch.value)
        pressing = per_slot.is_pressing(self._table.live, rows[known], flows[known])
        return np.isin(rows, rows[known][pressing])

    def summary(self, name: str) -> MeterSummary | None:
        meter = self._shown(name)
        return summarizing.summaries([meter], self._table)[0] if meter else None

    def summaries(self) -> list[MeterSummary]:
        return summarizing.summaries([m for m in self._meters.values() if m.today], self._table)

    def detail(self, name: str) -> MeterDetail | None:
        meter = self._shown(name)
        return summarizing.detail(meter) if meter else None

    def changes(self) -> Iterator[records.Change]:
        """The state records that have changed since the last call. None deletes a key.

        They are as of this call, though the engine may be used while they are being read.
        """
        return self._changes.take()

    def snapshot(self) -> dict[str, bytes]:
        """All the state records."""
        weather = self._fleet.weather
        found = dict(records.of_weather(weather, weather.days))
        for meter in self._meters.values():
            found.update(records.of_meter(meter, model=True, dates=(d.date for d in meter.history)))
        return {key: record for key, record in found.items() if record}

    @classmethod
    def restore(cls, settings: Settings, state: Mapping[str, bytes]) -> Self:
        """The engine that wrote these records. Raises StateError rather than lose any."""
        engine = cls(settings)
        meters = records.sort(state, engine._fleet.weather)
        engine._table.reserve(len(meters))
        for name, stored in sorted(meters.items()):
            try:
                engine._restore(engine._add(name), stored)
            except (KeyError, IndexError, TypeError, ValueError) as error:
                raise StateError(f"the state of {name!r} is incomplete: {error!r}") from error
        return engine

    def _restore(self, meter: Meter, stored: records.StoredMeter) -> None:
        live, model = stored.learned()
        was, now = live["grid"], records.grid_of(meter.settings)
        if was == now:
            records.load(meter, stored, live, model)
            self._table.touched[meter.row] = meter.model_changed or bool(meter.changed_days)
        elif meter.settings.relearn:
            self._changes.deleted += [key for key, _ in stored.records.values()]
            self.import_history(
                import_history.readings_of(meter.name, stored, live, meter.settings)
            )
            meter = self._touch(meter.name)
            meter.monitor.incidents.restore(live["incidents"])
            meter.monitor.incidents.resolve_all("forgotten", live["resampler"]["at"])
            meter.live["look_due"] = True
            for edge in ("mute_from", "mute_to"):
                ms = (
                    live["live"][edge] * live["resampler"]["step_ms"]
                    + live["resampler"]["phase_ms"]
                )
                meter.live[edge] = meter.calendar.slot_at(ms)
        else:
            key = next(key for key in now if was[key] != now[key])
            old, new = (format_duration(g[key]) if key == "step" else g[key] for g in (was, now))
            raise StateError(
                f"meter {meter.name!r} was learned with {key} = {old}, and the settings now say "
                f"{new}: put that back, or set relearn = true to convert its history"
            )

    def _admit(self, batch: Batch) -> tuple[Array, list[tuple[int, Rejected]]]:
        """Each reading's row, with new meters added. One past the limit gets -1, and is refused."""
        rows, refused = self._rows_of(batch), []
        if len(rows) and rows.min() < 0:
            limit = self._fleet.settings.limits.meters
            unknown = dict.fromkeys(batch.meter[rows < 0].tolist())
            names = dict.fromkeys(batch.names[i] for i in unknown)
            admitted = list(names)[: self._room()]
            self._table.reserve(len(admitted))
            for name in admitted:
                self._add(name)
            rows = self._rows_of(batch)
            refused = too_many_meters(batch, rows, limit)
        self._changes.touch(rows[rows >= 0] if refused else rows)
        return rows, refused

    def _room(self) -> int:
        return max(self._fleet.settings.limits.meters - len(self), 0)

    def _rows_of(self, batch: Batch) -> Array:
        rows = map(self._rows.get, batch.names, repeat(-1))
        return np.fromiter(rows, np.int32, len(batch.names))[batch.meter]

    def _add(self, name: str) -> Meter:
        row = self._rows[name] = self._table.add()
        self._meters[row] = Meter(name, row, self._fleet)
        return self._meters[row]

    def _remove(self, meter: Meter) -> None:
        self._changes.deleted += records.keys_of(meter)
        del self._rows[meter.name], self._meters[meter.row]
        self._table.remove(meter.row)

    def _touch(self, name: str) -> Meter:
        self._changes.touch([self._rows[name]])
        return self._meters[self._rows[name]]

    def _shown(self, name: str) -> Meter | None:
        meter = self._meters.get(self._rows.get(name, -1))
        return meter if meter and meter.today else None
