"""One zone's pressures, as the engine sees them."""

from typing import Any

import numpy as np

from streamd import units
from streamd.config import MeterSettings, ZoneSettings
from streamd.detect.register import Register
from streamd.jit import Array
from streamd.messages import Where
from streamd.zones.network import Network
from streamd.zones.pressure import growth, listing, repairs, shifts
from streamd.zones.pressure.catalogue import LITRES
from streamd.zones.pressure.causes import Explanation
from streamd.zones.pressure.hours import DAY, KEPT, WEEK
from streamd.zones.pressure.listing import HOUR_MS
from streamd.zones.pressure.survey import Survey

SAME_HOURS = 3
"""An alert and a shift that began this close together are one event."""
SAME_NIGHTS = 2 * DAY
"""The same for a rise in night flow, whose start is known only roughly."""
WOULD_SHOW = 0.8
"""Pressure rules a leak out if one would have shown on this share of the zone's pipes."""


class Locator:
    """Flows are in the zone's unit, levels and pressures in metres, and times in epoch ms."""

    def __init__(
        self, zone: ZoneSettings, settings: MeterSettings, network: Network | None
    ) -> None:
        self._survey = Survey(zone, settings, network)
        self._litres = LITRES * units.m3_per_second(settings.unit)
        self._reviewed = 0

    def see(
        self, first_slot: int, balance: Array, flows: Array, levels: Array, pressures: Array
    ) -> None:
        """Consecutive closed slots, a row for each. NaN is missing."""
        columns = balance[:, None] * self._litres, flows * self._litres, levels, pressures
        self._survey.hours.add(first_slot, np.hstack(columns))

    def review(self, register: Register, at: int) -> None:
        """Judge the hours that have closed, and open, revise or end entries."""
        survey, hour = self._survey, self._survey.hours.end
        if hour <= self._reviewed:
            return
        days, self._reviewed = hour // DAY - self._reviewed // DAY, hour
        if survey.sighted:
            shifts.follow(survey)
        if days:
            survey.pass_days(days)
        if days and survey.sighted:
            growth.follow(survey)
            if surplus := register.surplus(at):
                repairs.cut(survey, surplus * self._litres)
            self._place_others(register, at)
        listing.publish(survey, register.entries, self._litres, at)

    def locate(self, first_slot: int, end_slot: int) -> tuple[Where | None, str]:
        """Where a rise that began at a slot is, and words for the end of its alert's summary."""
        survey = self._survey
        hour, end = first_slot // survey.hours.per_hour, survey.hours.end_at(end_slot)
        where, found = self._where(hour, end)
        if where:
            pipe = f": try pipe {where.pipe}" if where.pipe else ""
            return where, f"; pressure fell most at {where.sensor}{pipe}"
        if found and self._rules_out(found, found.change.flow):
            return None, "; pressure shows no leak, so it may be demand"
        return None, ""

    def accounts_for(self, flow: float, started_ms: int) -> bool:
        """Whether a rise in the balance is in pressure's entries already, or is surely demand."""
        survey, hour, flow = self._survey, started_ms // HOUR_MS, flow * self._litres
        if not survey.sighted:
            return False
        end, since = survey.hours.end, hour - SAME_NIGHTS
        days = int(np.clip((end - since) // DAY, WEEK // DAY, KEPT // DAY))
        gained = sum(x.flow if x.started >= since else x.grown(days) for x in survey.running())
        if gained >= flow:
            return True
        unexplained = (
            x.values[-1] for x in survey.shifts if x.hour >= since and not x.settled and not x.loss
        )
        if any(rise > flow / 2 for rise in unexplained):
            return False
        if end - hour < WEEK and all(abs(x.hour - hour) > DAY for x in survey.shifts):
            found = survey.abrupt(hour, end, survey.running())
        else:
            found = survey.gradual(days, survey.running(since=end - days * DAY))
        return found is not None and self._rules_out(found, flow)

    def state(self) -> Any:
        return {"survey": self._survey.state(), "reviewed": self._reviewed}

    def restore(self, state: Any) -> None:
        """The zone's sensors, model, step or unit may have changed since."""
        self._survey.restore(state["survey"])
        self._reviewed = state["reviewed"]

    def _where(self, hour: int, end: int) -> tuple[Where | None, Explanation | None]:
        survey = self._survey
        if not survey.sighted:
            return None, None
        for shift in survey.shifts:
            if abs(shift.hour - hour) <= SAME_HOURS and shift.hour < end:
                if shift.loss and not shift.loss.mistaken:
                    return shift.loss.where, None
                hour = shift.hour
        found = survey.abrupt(hour, end, survey.running())
        return self._likeliest(found), found

    def _likeliest(self, found: Explanation | None) -> Where | None:
        """The flow has shown that there is a leak, so half the usual evidence will place it."""
        rises = [x for x in found.causes if x.is_water and x.flow > 0] if found else []
        cause = max(rises, key=lambda cause: cause.evidence, default=None)
        if not (found and cause and cause.evidence > self._survey.convincing / 2):
            return None
        return self._survey.place(found, cause)[0] if found.odds_of_water(cause) > 0 else None

    def _rules_out(self, found: Explanation, flow: float) -> bool:
        lost = sum(cause.flow for cause in found.causes if cause.is_water)
        return lost < flow / 2 and found.would_show(flow) >= WOULD_SHOW

    def _place_others(self, register: Register, at: int) -> None:
        """An entry that the flow opened gets a place, if pressure has any idea of one."""
        end = self._survey.hours.end
        for entry in register.entries.held():
            hour = entry.rose_ms // HOUR_MS
            if entry.by_pressure or (entry.where and end - hour >= 2 * WEEK):
                continue
            where = None if entry.slow or end - hour >= 2 * WEEK else self._where(hour, end)[0]
            if not (where or entry.where):
                days = int(np.clip((end - hour + WEEK) // DAY, 2 * WEEK // DAY, KEPT // DAY))
                where = self._likeliest(self._survey.gradual(days, self._survey.running()))
            if where and where != entry.where:
                register.entries.revise(entry.id, entry.flow, at, where=where)
