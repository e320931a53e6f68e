"""The engine: readings in, messages out, with no I/O, no clock and no randomness."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from operator import itemgetter
from typing import Self

import numpy as np
from msgspec import DecodeError

from streamd import commands
from streamd.config import Settings
from streamd.detect import per_slot
from streamd.detect.detectors import silent
from streamd.engine import actions, import_history, pacing, restoring, summarizing
from streamd.engine.drive import read
from streamd.engine.fleet import Fleet
from streamd.engine.import_zone import import_zone
from streamd.engine.meter import Meter
from streamd.engine.open_days import block_slots
from streamd.engine.roster import Roster
from streamd.engine.state import records
from streamd.engine.views import MeterDetail, MeterSummary, Trace, ZoneStatus
from streamd.engine.zones import Zones
from streamd.errors import StateError
from streamd.forecast import registry
from streamd.ingest.batch import Batch
from streamd.jit import Array
from streamd.messages import Alert, Message
from streamd.zones.network import Network
from streamd.zones.slots import MemberSlots


class Engine:
    """Many meters, for one thread at a time.

    Its output does not depend on how the stream is cut into batches, nor a meter's output on which
    other meters exist. `on_day` is shown each meter's day as it closes.

    A zone's members may be in other engines, so the shell carries what `member_slots` gives to
    `join`, in the engine that has the zone.
    """

    def __init__(
        self,
        settings: Settings,
        on_day: Callable[[str, Trace], None] | None = None,
        networks: Mapping[str, Network] | None = None,
    ) -> None:
        for name in ("", *settings.meters):
            registry.check(settings.for_meter(name))
        self._fleet = Fleet(settings, on_day)
        self._table = self._fleet.table
        self._roster = Roster(self._fleet)
        self._meters = self._roster.by_row
        self._zones = Zones(self._roster, networks or {})

    def __contains__(self, name: str) -> bool:
        return name in self._roster.rows

    def __len__(self) -> int:
        return len(self._roster.rows)

    def names(self) -> list[str]:
        """Of its channels, and of the zones that have begun."""
        return list(self._roster.rows)

    def process(self, batch: Batch) -> list[Message]:
        """What the batch gives rise to, its rejections included, in the order of their causes."""
        rows, refused = self._roster.admit(batch)
        made: list[tuple[int, list[Message]]] = [(i, [m]) for i, m in batch.rejected + refused]
        if self._table.unpaced.any():
            made += pacing.read_early(self._roster, batch, rows)
        in_order = not made
        made += read(batch, rows, self._table, self._meters)
        if not in_order:
            made.sort(key=itemgetter(0))
        self._zones.collect()
        return [message for _, messages in made for message in messages]

    def import_history(self, batch: Batch) -> list[Message]:
        """Add history to meters, known or new, raising no alerts about it."""
        roster = self._roster
        rows, refused = roster.admit(batch)
        messages: list[Message] = [message for _, message in batch.rejected + refused]
        for row in dict.fromkeys(rows[rows >= 0].tolist()):
            if isinstance(meter := self._meters[row], Meter):
                own = batch.take(np.flatnonzero(rows == row))
                messages += import_history.import_readings(roster, meter, own)
                messages += self._meters[row].drain()
        self._zones.collect()
        return messages

    def import_zone(self, name: str, batch: Batch) -> list[Message]:
        """The same for a zone, from the readings of its members and of theirs."""
        if name not in self._fleet.settings.zones:
            return []
        messages = import_zone(self._zones.touch(name), batch)
        return messages + self._roster.touch(name).drain() if name in self else messages

    def member_slots(self) -> list[MemberSlots]:
        """What zones have yet to be told. It is not in the state: take it after each call."""
        return self._zones.take_slots()

    def join(self, slots: Iterable[MemberSlots]) -> list[Message]:
        """Each member's slots must come in order. How members take turns makes no difference."""
        return self._zones.join(slots)

    def overdue_zones(self) -> list[tuple[str, int]]:
        """The zones that a member holds up by being too far behind, each with its own time.

        A zone comes before any that it is a member of.
        """
        return self._zones.overdue()

    def give_up(self, zone: str, through_ms: int) -> list[Message]:
        """Go on without them, once sure that no more of theirs was waiting to be read."""
        return self._zones.give_up(zone, through_ms)

    def apply(self, command: commands.Action | commands.Weather) -> list[Message]:
        """Carry out an operator's action, or note a day's weather."""
        if isinstance(command, commands.Weather):
            self._fleet.weather.put(command)
            return []
        if isinstance(command, commands.Forget):
            self._zones.forget(command.sensor)
        return actions.carry_out(command, self._roster)

    def overdue(self, now_ms: int) -> list[str]:
        """The channels that have been silent too long by this time, and are not yet marked."""
        rows = np.flatnonzero(silent.overdue(self._table.live["silent"], now_ms)).tolist()
        channels = map(self._meters.__getitem__, rows)
        return sorted(c.name for c in channels if not c.is_muted(c.calendar.slot_at(now_ms)))

    def silence_s(self, name: str) -> int:
        """How long a channel may be silent, at the step that it has taken."""
        channel = self._roster.get(name)
        return (channel.settings if channel else self._fleet.settings.for_meter(name)).silence_s

    def mark_silent(self, name: str) -> list[Message]:
        """Open a `silent` incident, which the channel's next value resolves."""
        if name not in self:
            return []
        channel = self._roster.touch(name)
        channel.monitor.time_out(channel.slots, channel.at)
        return channel.drain()

    def urgent(self, batch: Batch) -> Array:
        """Which readings are of meters that may be about to alert, to take first in a backlog."""
        rows = self._roster.rows_of(batch)
        known = rows >= 0
        flows = np.where(batch.is_total, np.nan, batch.value)
        pressing = per_slot.is_pressing(self._table.live, rows[known], flows[known])
        return np.isin(rows, rows[known][pressing])

    def doubts(self) -> dict[str, str]:
        """The meters that may be misread, as a register that is sent as a flow, and why."""
        return self._roster.doubts()

    def summary(self, name: str) -> MeterSummary | None:
        meter = self._shown(name)
        return summarizing.summaries([meter], self._table)[0] if meter else None

    def summaries(self) -> list[MeterSummary]:
        meters = [c for c in self._roster if c.today and isinstance(c, Meter)]
        return summarizing.summaries(meters, self._table)

    def detail(self, name: str) -> MeterDetail | None:
        meter = self._shown(name)
        return summarizing.detail(meter) if meter else None

    def sensor_incidents(self) -> list[Alert]:
        """The open incidents of pressures and levels, which have no summaries."""
        sensors = (channel for channel in self._roster if not isinstance(channel, Meter))
        return [alert for sensor in sensors for alert in sensor.monitor.incidents.present()]

    def zone_status(self, name: str) -> ZoneStatus:
        """Of any zone in the settings."""
        return summarizing.zone_status(name, self._zones.balance(name))

    def changes(self) -> Iterator[records.Change]:
        """The state records that have changed since the last call. None deletes a key.

        They are as of this call, though the engine may be used while they are being read.
        """
        return self._roster.changes.take()

    def snapshot(self) -> dict[str, bytes]:
        """All the state records."""
        weather = self._fleet.weather
        found = dict(records.of_weather(weather, weather.days)) | dict(self._zones.stored())
        for channel in self._roster:
            found.update(records.of_channel(channel, whole=True))
        return {key: record for key, record in found.items() if record}

    @classmethod
    def restore(
        cls,
        settings: Settings,
        state: Mapping[str, bytes],
        networks: Mapping[str, Network] | None = None,
    ) -> Self:
        """The engine that wrote these records. Raises StateError rather than lose any."""
        engine = cls(settings, networks=networks)
        channels, zones = records.sort(state, engine._fleet.weather)
        engine._table.reserve(len(channels))
        engine._table.days.reserve(len(channels) * block_slots(settings.defaults.slots_per_day))
        try:
            for name, stored in sorted(channels.items()):
                restoring.restore(engine._roster, name, stored)
            for name, parts in sorted(zones.items()):
                engine._zones.restore(name, parts)
        except (KeyError, IndexError, TypeError, ValueError, DecodeError) as error:
            raise StateError(f"the state of {name!r} is incomplete: {error!r}") from error
        return engine

    def _shown(self, name: str) -> Meter | None:
        meter = self._roster.get(name)
        return meter if isinstance(meter, Meter) and meter.today else None
