"""How incidents meet entries: which entry holds an incident's water, and how much that is."""

import math

from streamd.config.base import DAY
from streamd.detect.incidents.kinds import KINDS
from streamd.detect.register import base, growth, rises
from streamd.detect.register.balance import DAY_MS, Balance
from streamd.detect.register.entries import Entries
from streamd.detect.register.entry import Entry
from streamd.detect.register.quantiles import known
from streamd.detect.register.shifts import shift_at
from streamd.messages import Alert

SAME_START_MS = 3 * DAY_MS // 2
"""An incident and an entry that began this close are one leak: nights time it only so well."""
LEAST_SHARE, ERRORS = 0.04, 2.0
"""The least rise that bears an incident out: in mean flows, and in standard errors."""


def started_ms(alert: Alert) -> int:
    return round(alert.started_at.timestamp() * 1000)


def is_loss(alert: Alert) -> bool:
    return KINDS[alert.kind].loses_water


def still_runs(alert: Alert) -> bool:
    """Whether it is a loss that nobody has seen stop, or called normal."""
    return is_loss(alert) and alert.resolution not in ("recovered", "accepted", "forgotten")


def holder(entries: Entries, alert: Alert) -> Entry | None:
    """The entry that names the incident, or that began with it, or that grew as it did."""
    start, end, held = started_ms(alert), round(alert.at.timestamp() * 1000), entries.held()
    if named := [entry for entry in held if entry.incident == alert.id]:
        return named[0]
    # Pressure tells apart leaks that begin hours apart. Nights make one entry of them.
    held = [entry for entry in held if not (entry.by_pressure and entry.incident)]
    if near := [entry for entry in held if abs(entry.rose_ms - start) <= SAME_START_MS]:
        return min(near, key=lambda entry: abs(entry.rose_ms - start))
    if _is_gradual(alert, entries):
        grown = [e for e in held if e.started_ms < end and (e.slow or e.started_ms > start)]
        return max(grown, key=lambda entry: (entry.slow, entry.flow), default=None)
    return None


def name(entries: Entries, entry: Entry, alert: Alert, at: int) -> None:
    """Link the two. A sudden leak takes the incident's start, which is known to the slot."""
    start = started_ms(alert)
    sudden = not (entry.slow or entry.by_pressure or entry.resumed_ms)
    exact = start if sudden and abs(entry.started_ms - start) <= SAME_START_MS else None
    entries.revise(entry.id, entry.flow, at, incident=alert.id, started_ms=exact)


def take_at_its_word(entries: Entries, alert: Alert, at: int) -> str | None:
    """An entry of the alert's own figures, for want of days to measure it by."""
    flow, slow = alert.excess_flow or 0.0, _is_gradual(alert, entries)
    if flow <= 0:
        return None
    lost_m3 = alert.lost_m3 if slow else None
    return entries.open(flow, started_ms(alert), at, slow=slow, lost_m3=lost_m3)


def measure(balance: Balance, alert: Alert) -> str | None:
    """List an incident at the size that the days give it, if they show a leak at all."""
    start, flow = started_ms(alert), alert.excess_flow or 0.0
    day = balance.nights.day_at(start)
    first = balance.index(day + 1)
    if day <= balance.base.taken and not base.retake_before(balance, day):
        id = take_at_its_word(balance.entries, alert, balance.at)
        base.make_room(balance, max(flow, 0.0))
        return id
    if not known(balance.levels.level[first:]):
        if balance.accounted_for(flow, start):
            return None
        above_base = balance.expected - balance.floor
        if id := take_at_its_word(balance.entries, alert, balance.at):
            balance.base.changed, balance.base.newest = day + 1, id
            balance.base.newest_from = above_base
        return id
    shift = shift_at(balance.levels, balance.since, first)
    least = balance.least(LEAST_SHARE, ERRORS * shift.error)
    if not _is_gradual(alert, balance.entries) and math.isfinite(shift.change):
        if shift.change - balance.demand(shift.swing) <= least or rises.is_routine(shift):
            return None
        if rises.sizes(balance, shift)[1] > least and shift.holds:
            return rises.list_rise(balance, shift, start)
    if later := [entry for entry in balance.own if entry.slow or entry.rose_ms > start]:
        return later[-1].id
    if (flow := balance.unlisted - balance.season) > balance.least(LEAST_SHARE, growth.NOISES):
        return growth.open_growth(balance, flow)
    return None


def _is_gradual(alert: Alert, entries: Entries) -> bool:
    """A sudden incident would have become the new normal by now."""
    return (alert.at - alert.started_at).total_seconds() > entries.settings.new_normal_after + DAY
