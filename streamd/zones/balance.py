"""A zone's flow: its inflows, less its outflows, less what its tanks gain.

A slot closes when every member has passed it or been given up, so the result does not depend on
the order in which members are heard. Without one of its flows or levels a slot is left out, and
never smaller. Without a pressure, only that sensor is.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from streamd.config import ZoneSettings
from streamd.config.base import DAY, HOUR
from streamd.jit import Array
from streamd.series.calendar import Calendar
from streamd.zones.member import Member
from streamd.zones.slots import MOST_SLOTS, MemberSlots

LONGEST_WAIT_MS = 3 * DAY * 1000
"""For a flow or a level. Nothing can be said without it, so this only bounds what is kept."""
_HOUR_MS = HOUR * 1000


class ZoneSlots(NamedTuple):
    """A row for each slot that has a balance. Flows are in m3/s, and the rest in metres."""

    slots: Array
    at: Array
    """The time of the newest reading that each needed, in epoch ms."""
    balance: Array
    flows: Array
    levels: Array
    pressures: Array

    def take(self, rows: Array | slice) -> "ZoneSlots":
        return ZoneSlots(*(column[rows] for column in self))


class Balance:
    def __init__(self, zone: ZoneSettings) -> None:
        self.zone = zone
        self.members = {name: Member() for name in zone.members}
        self.closed_to = 0
        """Epoch ms."""
        members, needed = list(self.members.values()), len(zone.flows) + len(zone.tanks)
        self._flows, self._levels = members[: len(zone.flows)], members[len(zone.flows) : needed]
        self._needed, self._pressures = members[:needed], members[needed:]

    @property
    def step_s(self) -> int | None:
        """That of its slowest flow or level; None until all of them are heard."""
        steps = [member.step_ms // 1000 for member in self._needed]
        return max(steps) if all(steps) else None

    @property
    def newest_ms(self) -> int:
        """The start of the newest slot of any member: the zone's own clock."""
        return max(member.heard_to - member.step_ms for member in self.members.values())

    def add(self, record: MemberSlots) -> None:
        """A record of what is no longer a member is ignored."""
        if member := self.members.get(record.member):
            needed = not any(member is pressure for pressure in self._pressures)
            member.add(record, self.zone.wait, needed=needed)

    def is_behind(self, member: Member) -> bool:
        return member.heard_to + member.wait_ms(self.zone.wait) <= self.newest_ms

    def is_overdue(self, calendar: Calendar | None) -> bool:
        """Whether giving up would get it further. There is no calendar until it has a step."""
        if any(self._patience(member, self.newest_ms) > member.passed for member in self._needed):
            return True
        if calendar is None or (ready := self._ready(calendar)) <= self._closable(calendar, ready):
            return False
        # It is held up by pressures, and there is no hurry while one of those may yet come.
        after_ms = calendar.start_ms(self._closable(calendar, ready)) + self._span_ms(calendar)
        late = [member for member in self._pressures if member.passed < after_ms]
        return calendar.start_ms(ready) > self.closed_to and all(map(self.is_behind, late))

    def give_up(self, newest_ms: int) -> None:
        """Go on without the members that were too far behind when this was the newest slot."""
        for member in self._needed:
            member.give_up(self._patience(member, newest_ms))
        for member in self._pressures:
            if member.heard_to + member.wait_ms(self.zone.wait) <= newest_ms:
                member.given_up_to = max(member.given_up_to, newest_ms + 1)
        if self.step_s is None:
            self._move_on(min(member.passed for member in self._needed))

    def end(self) -> None:
        """No more will come of any pressure."""
        for member in self._pressures:
            member.given_up_to = self.newest_ms + LONGEST_WAIT_MS

    def close(self, calendar: Calendar) -> Iterator[ZoneSlots]:
        """The slots that every member has now passed, some at a time."""
        if self.step_s is None:
            return
        end = self._closable(calendar, self._ready(calendar))
        while self.closed_to < calendar.start_ms(end):
            begun = [int(m.starts[0]) if len(m.starts) else m.passed for m in self._needed]
            first = calendar.slot_at(max(self.closed_to, *begun))
            stop = min(first + MOST_SLOTS, end)
            closed = self._worked_out(np.arange(first, stop), calendar)
            self._move_on(calendar.start_ms(stop))
            if (known := ~np.isnan(closed.balance)).any():
                yield closed.take(known)

    def state(self) -> dict[str, Any]:
        members = {name: vars(member) for name, member in self.members.items()}
        return {"closed_to": self.closed_to, "members": members}

    def restore(self, state: dict[str, Any]) -> None:
        """The zone's members may have changed since."""
        self.closed_to = state["closed_to"]
        for name, member in self.members.items():
            vars(member).update(state["members"].get(name, {}))

    def _patience(self, member: Member, newest_ms: int) -> int:
        """Up to when a flow or level is no longer waited for."""
        if member.holds is not None:
            return newest_ms - member.wait_ms(self.zone.wait)
        return (newest_ms - LONGEST_WAIT_MS) // _HOUR_MS * _HOUR_MS

    def _ready(self, calendar: Calendar) -> int:
        """The first slot that some flow or level has not passed. A gain needs the next level."""
        flows = (member.passed for member in self._flows)
        return calendar.slot_at(min([*flows, *(m.passed - m.step_ms for m in self._levels)]))

    def _closable(self, calendar: Calendar, ready: int) -> int:
        """The same, with the pressures."""
        span_ms = self._span_ms(calendar)
        return min([ready, *(calendar.slot_at(m.passed - span_ms) + 1 for m in self._pressures)])

    def _lead_ms(self, calendar: Calendar) -> int:
        """From the start of a slot to the newest reading that its balance needs."""
        step_ms = calendar.step_ms
        flows = (step_ms - member.step_ms for member in self._flows)
        levels = (
            step_ms + (m.step_ms if m.step_ms and step_ms % m.step_ms else 0) for m in self._levels
        )
        return max(0, *flows, *levels)

    def _span_ms(self, calendar: Calendar) -> int:
        """How much of a slot pressures are taken from: no alert should wait for later ones."""
        return min(self._lead_ms(calendar) + 1, calendar.step_ms)

    def _worked_out(self, slots: Array, calendar: Calendar) -> ZoneSlots:
        step_ms, span_ms = calendar.step_ms, self._span_ms(calendar)
        starts = slots * step_ms + calendar.phase_ms
        flows = [member.means(starts, step_ms, step_ms) for member in self._flows]
        levels = [member.at(starts) for member in self._levels]
        pressures = [member.means(starts, step_ms, span_ms, 0) for member in self._pressures]
        balance, inflows = np.zeros(len(slots)), len(self.zone.inflows)
        for i, flow in enumerate(flows):
            balance += flow if i < inflows else -flow
        for member, level, tank in zip(self._levels, levels, self.zone.tanks.values(), strict=True):
            balance -= tank.area_m2 * (member.at(starts + step_ms) - level) * 1000 / step_ms
        columns = (
            np.reshape(rows, (len(rows), len(slots))).T for rows in (flows, levels, pressures)
        )
        return ZoneSlots(slots, starts + self._lead_ms(calendar), balance, *columns)

    def _move_on(self, ms: int) -> None:
        self.closed_to = max(self.closed_to, ms)
        for member in self.members.values():
            member.drop_before(self.closed_to)
