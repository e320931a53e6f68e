"""Keeps a zone's register in step with the leaks that its pressures show.

An entry is followed either by pressure or by flow, never by both, so no water is counted twice.
"""

from streamd.detect.register import Entries, Entry
from streamd.zones.pressure.hours import DAY
from streamd.zones.pressure.places import SEARCH_M
from streamd.zones.pressure.records import Loss
from streamd.zones.pressure.shifts import BRIEF, LASTING
from streamd.zones.pressure.survey import Survey

HOUR_MS = 3_600_000
MATERIAL = 0.1
"""A size is published again when it has changed by this share."""
SAME_START, SAME_SIZE = 3 * DAY, 2.5
"""The flow's entry is the same leak if it began at most that much sooner, and is as large."""
VERDICT = 2 * DAY
"""Hours after a reported repair by which pressure would have shown it."""


def publish(survey: Survey, entries: Entries, litres: float, at: int) -> None:
    """`litres` is the register's unit, in L/s."""
    sighted = survey.sighted
    for loss in survey.losses:
        flow = (loss.flow - loss.excused) / litres
        entry = entries.get(loss.entry) if loss.entry else None
        if entry and entry.held:
            _update(loss, entry, entries, flow, sighted, at)
        elif entry:
            _concede(loss, entry, survey.hours.end)
        elif loss.ended is None and sighted and _is_news(survey, loss):
            loss.entry = _enter_again(survey, loss, entries, flow, at) or _enter(
                loss, entries, flow, at
            )


def _update(
    loss: Loss, entry: Entry, entries: Entries, flow: float, sighted: bool, at: int
) -> None:
    if loss.ended is not None:
        if loss.mistaken:
            entries.dismiss(entry.id, "Later pressures show that it was not a leak", at)
        else:
            entries.repair(entry.id, entry.flow, loss.ended * HOUR_MS, at)
        loss.entry, loss.former = None, entry.id
    elif not sighted:
        if entry.by_pressure:
            entries.revise(entry.id, entry.flow, at, by_pressure=False)
    elif entry.claimed_ms is not None:
        if at - entry.claimed_ms >= VERDICT * HOUR_MS:
            entries.reopen(entry.id, flow, entry.claimed_ms, at)
    elif (
        abs(flow - entry.flow) > MATERIAL * entry.flow
        or loss.where != entry.where
        or not entry.by_pressure
    ):
        entries.revise(entry.id, flow, at, where=loss.where, by_pressure=True)


def _concede(loss: Loss, entry: Entry, hour: int) -> None:
    """An operator has ended its entry, or the flow did while pressure was blind."""
    loss.entry = None
    if entry.status == "dismissed":
        loss.excused = loss.flow
    elif loss.ended is None:
        loss.ended = hour


def _is_news(survey: Survey, loss: Loss) -> bool:
    """What was excused must double. What has come and gone here before must outlast that."""
    spells = [
        other.ended - other.started
        for other in survey.losses
        if other.ended
        and other.ended - other.started < BRIEF
        and other.where.sensor == loss.where.sensor
    ]
    outlasted = not spells or survey.hours.end - loss.started > max(spells) + 2 * LASTING
    return outlasted and loss.flow > 2 * loss.excused


def _enter_again(survey: Survey, loss: Loss, entries: Entries, flow: float, at: int) -> str | None:
    """A leak where one was lately withdrawn is that one after all."""
    near = survey.near(loss.where, SEARCH_M)
    for old in survey.losses:
        entry = entries.get(old.former) if old.mistaken and old.former else None
        there = {*survey.near(old.where, 0)} & {*near} if near else old.where == loss.where
        if entry and there and not (entry.held or entry.by_operator):
            entries.reopen(entry.id, flow, loss.started * HOUR_MS, at)
            entries.revise(entry.id, flow, at, where=loss.where, by_pressure=True)
            return entry.id
    return None


def _enter(loss: Loss, entries: Entries, flow: float, at: int) -> str:
    for entry in entries.held():
        recent = entry.slow or entry.rose_ms > (loss.started - SAME_START) * HOUR_MS
        if not entry.by_pressure and recent and flow / SAME_SIZE < entry.flow < flow * SAME_SIZE:
            entries.revise(entry.id, flow, at, where=loss.where, by_pressure=True)
            return entry.id
    started_ms = at if loss.excused else loss.started * HOUR_MS
    lost_m3 = entries.volume(flow if loss.steady else flow / 2, at - started_ms)
    return entries.open(flow, started_ms, at, where=loss.where, by_pressure=True, lost_m3=lost_m3)
