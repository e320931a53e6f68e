"""A zone in the engine: its members' slots come in, and its balance goes to a meter of its name."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np

from streamd import units
from streamd.engine import pacing
from streamd.engine.drive import drive
from streamd.engine.meter import Meter
from streamd.engine.roster import Roster
from streamd.engine.zone_pressures import ZonePressures
from streamd.jit import Array
from streamd.messages import Message
from streamd.series.calendar import Calendar
from streamd.series.quality import MEASURED
from streamd.series.resample.state import RUN
from streamd.zones.balance import Balance, ZoneSlots
from streamd.zones.network import Network


class Zone:
    def __init__(self, name: str, roster: Roster, network: Network | None) -> None:
        self.name, self.roster, self.network = name, roster, network
        self.settings = roster.fleet.settings.zones[name]
        self.balance = Balance(self.settings)
        self.pressures: ZonePressures | None = None

    @property
    def calendar(self) -> Calendar | None:
        """None while neither the settings nor its members have given it a step."""
        meter, settings = self.roster.get(self.name), self.roster.fleet.settings
        if meter and meter.early is None:
            return meter.calendar
        step = self.balance.step_s
        return Calendar.of(settings.for_meter(self.name, step)) if step else None

    def close(self) -> list[Message]:
        """Judge the slots that its members have now passed."""
        if not (calendar := self.calendar):
            return []
        messages: list[Message] = []
        for closed in self.balance.close(calendar):
            meter = self.meter(calendar.step_ms // 1000)
            # History may have been imported from further on.
            closed = closed.take(closed.slots >= meter.live["next_slot"])
            if len(closed.slots):
                meter.resampler["at"] = max(meter.at, closed.at[-1])
                messages += self.play(meter, runs_of(closed, meter), closed)
        return messages

    def meter(self, step: int) -> Meter:
        """Its meter, to be changed. A new one has this step, unless the settings give another."""
        if self.name not in self.roster.rows:
            self.roster.add(self.name)
        meter = self.roster.touch(self.name)
        if meter.early is not None:
            meter = pacing.settle(self.roster, meter, step)
        assert isinstance(meter, Meter)
        if self.pressures:
            self.pressures.attach(meter)
        elif self.settings.pressures:
            self.pressures = ZonePressures(self.settings, meter, self.network)
        return meter

    def play(self, meter: Meter, runs: Array, closed: ZoneSlots | None) -> Iterator[Message]:
        """Give the meter a run for each slot. `closed` has the same slots, with their pressures."""
        table, pressures = meter.fleet.table, self.pressures
        if not pressures or closed is None:
            for _, made in drive(runs, table, {meter.row: meter}):
                yield from made
            return
        slots = closed.slots
        cuts = (np.diff(slots) > 1) | (slots[1:] % meter.settings.slots_per_hour == 0)
        for first, end in pairwise([0, *(np.flatnonzero(cuts) + 1).tolist(), len(runs)]):
            yield from pressures.before(piece := closed.take(slice(first, end)))
            for _, made in drive(runs[first:end], table, {meter.row: meter}):
                yield from made
            yield from pressures.after(piece)

    def state(self) -> dict[str, Any]:
        pressures = self.pressures and self.pressures.state()
        return {"balance": self.balance.state(), "pressures": pressures}

    def restore(self, state: dict[str, Any]) -> None:
        """Its meter has been restored already, if it has one."""
        self.balance.restore(state["balance"])
        meter = self.roster.get(self.name)
        if state["pressures"] and self.settings.pressures and isinstance(meter, Meter):
            self.pressures = ZonePressures(self.settings, meter, self.network)
            self.pressures.restore(state["pressures"])


def runs_of(closed: ZoneSlots, meter: Meter) -> Array:
    runs = np.zeros(len(closed.slots), RUN)
    runs["row"], runs["slot"], runs["at"], runs["count"] = meter.row, closed.slots, closed.at, 1
    runs["flow"] = closed.balance / units.m3_per_second(meter.settings.unit)
    # Like a totalizer's flow it is worked out, so it cannot be stuck. Its members can.
    runs["quality"], runs["is_total"] = MEASURED, True
    return runs
