"""Learning a zone afresh from its members' history."""

from collections.abc import Iterable, Iterator

import numpy as np

from streamd import units
from streamd.channels import quantity_of
from streamd.config import Settings
from streamd.config.base import DAY
from streamd.engine import import_history
from streamd.engine.meter import Meter
from streamd.engine.zone import Zone, runs_of
from streamd.engine.zone_pressures import ZonePressures
from streamd.ingest.batch import Batch
from streamd.jit import Array
from streamd.messages import Message
from streamd.series.calendar import Calendar
from streamd.series.quality import is_real
from streamd.series.resample import pace
from streamd.series.resample.whole import resample
from streamd.zones.balance import Balance, ZoneSlots
from streamd.zones.slots import MemberSlots, told

SETTLED_S = 14 * DAY
"""Pressures that have been watched this long have no more need of history, and are left alone."""


def import_zone(zone: Zone, batch: Batch) -> list[Message]:
    """Without the history of each of its flows and levels there is no balance to learn."""
    settings, known = zone.roster.fleet.settings, zone.roster.get(zone.name)
    step = known.settings.step if known and known.early is None else None
    if not (found := _balance(zone.name, settings, batch, step)):
        return []
    calendar, closed = found
    meter = zone.meter(calendar.step_ms // 1000)
    meter.resampler["at"], meter.resampler["is_total"] = max(meter.at, closed.at[-1]), True
    settled = zone.pressures and zone.pressures.slots_seen * meter.settings.step >= SETTLED_S

    def play(new: Meter, runs: Array) -> Iterable[Message]:
        if settled or not zone.pressures:
            return zone.play(new, runs, None)
        zone.pressures = ZonePressures(zone.settings, new, zone.network)
        return zone.play(new, runs, _at_slots(closed, runs))

    return import_history.learn_afresh(zone.roster, meter, runs_of(closed, meter), play)


def _balance(
    name: str, settings: Settings, batch: Batch, step: int | None = None
) -> tuple[Calendar, ZoneSlots] | None:
    balance = Balance(settings.zones[name])
    for member in balance.members:
        for record in _history(name, member, settings, batch):
            balance.add(record)
    if not balance.step_s:
        return None
    balance.end()
    calendar = Calendar.of(settings.for_meter(name, step or balance.step_s))
    parts = list(balance.close(calendar))
    return (calendar, ZoneSlots(*map(np.concatenate, zip(*parts, strict=True)))) if parts else None


def _history(zone: str, member: str, settings: Settings, batch: Batch) -> Iterator[MemberSlots]:
    if member in settings.zones:
        if not (found := _balance(member, settings, batch)):
            return
        calendar, closed = found
        slots, values = closed.slots, closed.balance
    else:
        own = np.flatnonzero(np.array([name == member for name in batch.names], bool)[batch.meter])
        readings = batch.take(own[np.argsort(batch.ts[own], kind="stable")])
        step = None if settings.for_meter(member).has_step else pace.of_history(readings)
        paced = settings.with_inferred({member: {"step": step}}) if step else settings
        if not (series := resample(paced, [readings])[0].get(member)):
            return
        calendar, real = series.calendar, np.flatnonzero(is_real(series.quality))
        is_flow = quantity_of(member) == "flow"
        scale = units.m3_per_second(settings.for_meter(member).unit) if is_flow else 1
        slots, values = series.first_slot + real, series.flow[real] * scale
    starts_ms = slots * calendar.step_ms + calendar.phase_ms
    yield from told([zone], member, starts_ms, calendar.step_ms // 1000, values)


def _at_slots(closed: ZoneSlots, runs: Array) -> ZoneSlots:
    """A row for each run. Those of the zone's own days that the history lacks are NaN."""
    rows = np.minimum(np.searchsorted(closed.slots, runs["slot"]), len(closed.slots) - 1)
    found = closed.take(rows)
    for column in found[2:]:
        column[found.slots != runs["slot"]] = np.nan
    return found._replace(slots=runs["slot"], at=runs["at"])
