"""Abrupt changes: found within hours, and then studied for a week as the evidence comes in."""

import numpy as np

from streamd.zones.pressure import repairs
from streamd.zones.pressure.causes import Cause, Explanation
from streamd.zones.pressure.hours import DAY
from streamd.zones.pressure.records import Loss, Shift
from streamd.zones.pressure.survey import DRY, Survey

LASTING = 3
"""Hours that a change must last. A hydrant or a tanker is done sooner."""
STUDIES = (4, 5, 6, 8, 12, 18, 24, 36, 48, 72, 120, 160)
"""The ages, in hours, at which a shift is explained afresh."""
BRIEF = 3 * DAY
"""A shift that is undone within this is a passing disturbance, and the curve stays as it was."""
UNDONE = 0.4
"""The share of a shift that may be left when it is undone."""
MOST = 16
"""Shifts that are remembered. Each adds terms to every fit."""
SAME_M = 30
"""A rise is a known leak's only if it fits best within this distance of it."""


def follow(survey: Survey) -> None:
    end = survey.hours.end
    due = [x for x in survey.shifts if not x.settled and end - x.hour in STUDIES]
    if end >= survey.next_look:
        _look(survey)
    for shift in due:
        # The last hours may hold the start of another shift, such as this leak's repair.
        recent = LASTING if shift.loss and end - shift.hour > 2 * LASTING else 0
        if shift in survey.shifts:
            _study(survey, shift, end - recent)


def _look(survey: Survey) -> None:
    hours, onset = survey.hours, survey.find_onset()
    # What begins between two looks cannot have lasted before the second, so little time is lost.
    survey.next_look = (onset.hour if onset else hours.end) + LASTING
    if onset is None or hours.end < survey.next_look:
        return
    found = survey.abrupt(onset.hour, hours.end, [])
    if found is None:
        return
    if all(x.evidence < survey.convincing or x.kind == "demand" for x in found.causes):
        return
    if not onset.lasts:
        hours.set_aside(onset.hour, onset.hour + 1)
        return
    shift = Shift(onset.hour, found.change.values)
    if undone := _undone(survey, shift):
        survey.shifts.remove(undone)
        hours.set_aside(undone.hour - 1, shift.hour + 1)
        if undone.loss and undone.loss.ended is None:
            undone.loss.ended = shift.hour
        return
    survey.shifts.append(shift)
    if len(survey.shifts) > MOST:
        hours.set_aside(0, survey.shifts.pop(0).hour + 1)
    _study(survey, shift, hours.end)


def _undone(survey: Survey, shift: Shift) -> Shift | None:
    scale = survey.catalogue.scale
    for earlier in reversed(survey.shifts):
        left = np.linalg.norm((earlier.values + shift.values) * scale)
        size = np.linalg.norm(earlier.values * scale)
        if 0 < shift.hour - earlier.hour < BRIEF and left < UNDONE * size:
            return earlier
    return None


def _study(survey: Survey, shift: Shift, end: int) -> None:
    among = [loss for loss in survey.running() if loss is not shift.loss]
    if found := survey.abrupt(shift.hour, end, among):
        shift.values = found.change.values
        if shift.loss is None:
            _interpret(survey, shift, found, among)
        elif shift.loss.ended is None:
            _revise(survey, shift, shift.loss, found)


def _interpret(survey: Survey, shift: Shift, found: Explanation, among: list[Loss]) -> None:
    age = survey.hours.end - shift.hour
    if age >= 2 * LASTING and repairs.settle(survey, shift.hour, found, among):
        shift.settled = True
    for cause in list(found.causes):
        if cause.kind == "known" and cause.flow > 0 and cause.evidence > survey.convincing / 2:
            loss = among[cause.index]
            large = cause.flow > repairs.REPAIRED * loss.flow
            if (pipe := _elsewhere(survey, found, cause, loss)) is not None:
                found.moved(cause, pipe)
            elif (age >= DAY or large) and survey.convinces(found, cause):
                loss.jump(found.measured(cause)[0])
                shift.settled = True
    new = found.new_leak()
    if new and survey.convinces(found, new):
        flow, signature = found.measured(new)
        if flow > survey.least:
            where, _ = survey.place(found, new)
            shift.loss = Loss(signature, flow, shift.hour, where, new.evidence)
            shift.loss.steady = shift.loss.sudden = flow
            shift.flow, shift.settled = flow, False
            survey.losses.append(shift.loss)


def _elsewhere(survey: Survey, found: Explanation, cause: Cause, loss: Loss) -> int | None:
    """The pipe of a rise that only resembles a known leak. A new burst must not hide in one."""
    if survey.network is None or cause.evidence < survey.convincing:
        return None
    if survey.is_growing(loss, 7) and cause.flow < loss.grown(7):
        return None
    pipe = int(found.likelihoods(cause).argmax())
    return None if pipe in survey.near(loss.where, SAME_M) else pipe


def _revise(survey: Survey, shift: Shift, loss: Loss, found: Explanation) -> None:
    for cause in list(found.causes):
        taken_for_known = cause.kind == "known" and cause.flow > shift.flow / 2
        if survey.network and taken_for_known and found.new_leak() is None:
            found.moved(cause, int(found.likelihoods(cause).argmax()))
    new, end = found.new_leak(), survey.hours.end
    if new and found.odds_of_water(new) > DRY:
        flow, loss.signature = found.measured(new)
        loss.jump(flow - shift.flow)
        loss.scale = 1.0
        shift.flow, loss.evidence = flow, new.evidence
        loss.where, _ = survey.place(found, new)
    elif end - shift.hour >= DAY and not any(
        cause.kind == "known" and cause.flow > shift.flow / 2 for cause in found.causes
    ):
        loss.ended, loss.mistaken, shift.settled = end, True, True
