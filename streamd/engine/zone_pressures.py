"""A zone's pressures, kept level with its meter so that neither sees ahead of the other."""

from typing import Any

import numpy as np

from streamd import units
from streamd.config import ZoneSettings
from streamd.engine.meter import Meter
from streamd.messages import Message, Where
from streamd.zones.balance import ZoneSlots
from streamd.zones.network import Network
from streamd.zones.pressure import Locator


class ZonePressures:
    """The meter asks in the middle of some slots, and is answered from those that it has had."""

    def __init__(self, zone: ZoneSettings, meter: Meter, network: Network | None) -> None:
        self.locator = Locator(zone, meter.settings, network)
        self.slots_seen = 0
        self._unreviewed: int | None = None
        """The last slot seen, until its hour has been reviewed."""
        self._unseen: ZoneSlots | None = None
        self.attach(meter)

    def attach(self, meter: Meter) -> None:
        self._meter, meter.monitor.pressures = meter, self

    def before(self, closed: ZoneSlots) -> list[Message]:
        """The meter is about to judge these slots, which are consecutive and in one hour."""
        self._unseen, per_hour = closed, self._meter.settings.slots_per_hour
        left = (
            self._unreviewed is not None
            and self._unreviewed // per_hour < closed.slots[0] // per_hour
        )
        return self._review(int(closed.at[0])) if left else []

    def after(self, closed: ZoneSlots) -> list[Message]:
        last, at = int(closed.slots[-1]), int(closed.at[-1])
        self._catch_up()
        self._unseen, self._unreviewed = None, last
        return [] if (last + 1) % self._meter.settings.slots_per_hour else self._review(at)

    def accounts_for(self, flow: float, started_ms: int) -> bool:
        self._catch_up()
        return self.locator.accounts_for(flow, started_ms)

    def locate(self, started_ms: int) -> tuple[Where | None, str]:
        self._catch_up()
        first, end = self._meter.calendar.slot_at(started_ms), int(self._meter.live["next_slot"])
        return self.locator.locate(first, end)

    def state(self) -> dict[str, Any]:
        return {
            "step": self._meter.settings.step,
            "locator": self.locator.state(),
            "slots_seen": self.slots_seen,
            "unreviewed": self._unreviewed,
        }

    def restore(self, state: dict[str, Any]) -> None:
        self.locator.restore(state["locator"])
        if state["step"] == self._meter.settings.step:
            self.slots_seen, self._unreviewed = state["slots_seen"], state["unreviewed"]

    def _catch_up(self) -> None:
        """Show the locator the slots that the meter has had. Planned work has no balance."""
        meter, closed = self._meter, self._unseen
        had = int(np.searchsorted(closed.slots, meter.live["next_slot"])) if closed else 0
        if closed and had:
            seen, self._unseen = closed.take(slice(had)), closed.take(slice(had, None))
            live, size = meter.live, units.m3_per_second(meter.settings.unit)
            muted = (live["mute_from"] <= seen.slots) & (seen.slots < live["mute_to"])
            balance, first = np.where(muted, np.nan, seen.balance / size), int(seen.slots[0])
            self.locator.see(first, balance, seen.flows / size, seen.levels, seen.pressures)
            self.slots_seen += had

    def _review(self, at: int) -> list[Message]:
        self._unreviewed, self._meter.model_changed = None, True
        self.locator.review(self._meter.monitor.register, at)
        return self._meter.drain()
