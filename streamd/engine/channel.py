"""A row of the table, seen from Python. That of a pressure or a level is no more than this."""

import datetime as dt
from collections.abc import Iterator
from functools import partial

from streamd.detect.monitor import Monitor
from streamd.engine.fleet import Fleet
from streamd.engine.loop import SPENT
from streamd.jit import Array, Record
from streamd.messages import Message
from streamd.series.calendar import Calendar, LocalDay
from streamd.series.resample import state as resampling
from streamd.series.resample.notes import Notes
from streamd.series.resample.pace import Reading
from streamd.zones.role import is_wanted, role_of

Stages = Iterator[None]
"""Work that pauses, so that many channels can take each stage in turn. No view outlasts a pause."""


class Channel:
    """It has slots, and may be silent or stuck. `step` is used if the settings give none."""

    def __init__(self, name: str, row: int, fleet: Fleet, step: int | None = None) -> None:
        self.name, self.row, self.fleet = name, row, fleet
        self.settings = fleet.settings.for_meter(name, step)
        self.calendar = Calendar.of(self.settings)
        self.monitor = Monitor(
            name, self.settings, partial(fleet.table.lives, row), role_of(name, fleet.settings)
        )
        self.notes = Notes(name)
        self.today: LocalDay | None = None
        self.early: list[Reading] | None = None if self.settings.has_step else []
        """Its readings so far, until they have shown what its step is."""
        self.configure()

    @property
    def live(self) -> Record:
        return self.fleet.table.live[self.row]

    @property
    def resampler(self) -> Record:
        return self.fleet.table.resamplers[self.row]

    @property
    def slots(self) -> Array:
        """A view, good until another channel's is asked for."""
        return self.fleet.table.days.of(self.row)[: self.today.slots if self.today else 0]

    @property
    def at(self) -> int:
        """The newest timestamp that it has sent. Good only between batches."""
        return int(self.resampler["at"])

    def configure(self) -> None:
        settings, paced = self.fleet.settings, self.early is None
        resampling.configure(self.resampler, self.row, self.settings, settings.limits)
        self.monitor.configure()
        self.fleet.table.unpaced[self.row] = not paced
        self.live["tells_zones"] = paced and bool(settings.zones_of(self.name))
        # A zone's members say when it is blind, and a pressure may have outlived its zone.
        if self.name in settings.zones or not is_wanted(self.name, settings):
            self.live["silent"]["after_ms"] = 0

    def look(self, at: int) -> list[Message]:
        self.monitor.look(self.slots, at)
        return self.drain()

    def drain(self) -> list[Message]:
        """What its last event or an operator's action has given."""
        return self.monitor.drain()

    def turn_day(self, slot: int, at: int, messages: list[Message]) -> Stages:
        """Close the open day, and open the one that holds `slot`. Adds to `messages`."""
        if self.today:
            yield from self._close_day(self.today, at, messages)
        today, live = self.calendar.day_of(slot), self.live
        if not self.today:
            live["silent"]["heard_ms"], live["next_slot"] = at, today.first_slot
        live["first_slot"], live["end_slot"] = today.first_slot, today.end_slot
        self.set_today(today)
        yield from self._open_day(today, at, messages)

    def set_today(self, today: LocalDay) -> None:
        self.today = today
        self.fleet.table.days.open(self.row, today)

    def close_hour(self, now: int, at: int) -> list[Message]:
        raise NotImplementedError("only a flow's hours are counted")

    def amend(self, run: Record) -> bool:
        """Use up a run from before today. False if it is too old to be of use."""
        run["count"] = SPENT
        return True

    def mute(self, start: dt.datetime, end: dt.datetime) -> None:
        first = self.calendar.slot_at(int(start.timestamp() * 1000))
        last = self.calendar.slot_at(int(end.timestamp() * 1000) - 1)
        self.monitor.mute(first, last + 1, self.slots, self.at)

    def is_muted(self, slot: int) -> bool:
        return bool(self.live["mute_from"] <= slot < self.live["mute_to"])

    @property
    def mute_ms(self) -> tuple[int, int]:
        """The planned work, as times, which hold at any step."""
        first, end = int(self.live["mute_from"]), int(self.live["mute_to"])
        return self.calendar.start_ms(first), self.calendar.start_ms(end)

    @mute_ms.setter
    def mute_ms(self, span: tuple[int, int]) -> None:
        if span[0] < span[1]:
            self.live["mute_from"] = self.calendar.slot_at(span[0])
            self.live["mute_to"] = self.calendar.slot_at(span[1] - 1) + 1

    def _close_day(self, local: LocalDay, at: int, messages: list[Message]) -> Stages:
        self.monitor.close_plain_day()
        yield

    def _open_day(self, today: LocalDay, at: int, messages: list[Message]) -> Stages:
        yield
