"""An engine's zones, and what its channels have to tell the zones that they are members of."""

from collections.abc import Iterable, Iterator, Mapping

from streamd.config.zone import innermost_first
from streamd.engine import member_slots
from streamd.engine.roster import Roster
from streamd.engine.state import records
from streamd.engine.state.codec import unpack
from streamd.engine.zone import Zone
from streamd.messages import Message
from streamd.zones.balance import Balance
from streamd.zones.network import Network
from streamd.zones.slots import MemberSlots


class Zones:
    """A zone is here from its first record on. One that has left the settings keeps its state."""

    def __init__(self, roster: Roster, networks: Mapping[str, Network]) -> None:
        self._roster, self._networks = roster, networks
        self._settings = roster.fleet.settings.zones
        self._order = innermost_first(self._settings)
        self._zones: dict[str, Zone] = {}
        self._dormant: dict[str, records.Content] = {}
        self._untold: list[MemberSlots] = []

    def collect(self) -> None:
        """Make records of the slots that members have closed, before any row changes hands."""
        for closed in self._roster.fleet.table.for_zones.take():
            channel = self._roster.by_row[int(closed["row"][0])]
            self._untold += member_slots.records_of(channel, closed["slot"], closed["flow"])

    def take_slots(self) -> list[MemberSlots]:
        untold, self._untold = self._untold, []
        return untold

    def touch(self, name: str) -> Zone:
        """A zone of the settings, to change."""
        if name not in self._zones:
            self._zones[name] = Zone(name, self._roster, self._networks.get(name))
        self._roster.changes.touch_zone(name, self._zones[name].state)
        return self._zones[name]

    def balance(self, name: str) -> Balance:
        """To look at."""
        return self._zones[name].balance if name in self._zones else Balance(self._settings[name])

    def join(self, slots: Iterable[MemberSlots]) -> list[Message]:
        told: dict[str, Zone] = {}
        for record in slots:
            if record.zone in self._settings:
                told[record.zone] = zone = told.get(record.zone) or self.touch(record.zone)
                zone.balance.add(record)
        return [message for zone in told.values() for message in self._close(zone)]

    def overdue(self) -> list[tuple[str, int]]:
        zones = filter(None, map(self._zones.get, self._order))
        return [(z.name, z.balance.newest_ms) for z in zones if z.balance.is_overdue(z.calendar)]

    def give_up(self, name: str, through_ms: int) -> list[Message]:
        if name not in self._zones:
            return []
        self.touch(name).balance.give_up(through_ms)
        return self._close(self._zones[name])

    def forget(self, name: str) -> None:
        """Drop what a zone has learned. Its members' slots are still to be used."""
        if name in self._zones:
            self.touch(name).pressures = None
        elif self._dormant.pop(name, None):
            self._roster.changes.touch_zone(name, lambda: None)

    def stored(self) -> Iterator[records.Change]:
        states = self._dormant | {name: zone.state() for name, zone in self._zones.items()}
        for name, state in states.items():
            yield from records.of_zone(name, state, 0)

    def restore(self, name: str, parts: list[bytes]) -> None:
        state = unpack(f"zone/0/{name}", b"".join(parts))
        self._roster.changes.zone_parts[name] = len(parts)
        if name in self._settings:
            self._zones[name] = Zone(name, self._roster, self._networks.get(name))
            self._zones[name].restore(state)
        else:
            self._dormant[name] = state

    def _close(self, zone: Zone) -> list[Message]:
        messages = zone.close()
        self.collect()
        return messages
