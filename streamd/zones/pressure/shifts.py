"""Abrupt changes: found within hours, and then studied for a week as the evidence comes in."""

import numpy as np

from streamd.zones.pressure.causes import Explanation
from streamd.zones.pressure.hours import DAY
from streamd.zones.pressure.records import Loss, Shift
from streamd.zones.pressure.survey import Survey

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
DRY = -2.0
"""Log odds of water at which a listed leak is withdrawn."""
REPAIRED = 0.5
"""A leak that falls by this share is repaired. Sizes are too rough to ask for more."""


def follow(survey: Survey) -> None:
    for shift in survey.shifts:
        if not shift.settled and survey.hours.end - shift.hour in STUDIES:
            _study(survey, shift)
    _look(survey)


def _look(survey: Survey) -> None:
    hours, onset = survey.hours, survey.find_onset()
    if onset is None or hours.end - onset.hour < LASTING:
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
    _study(survey, shift)


def _undone(survey: Survey, shift: Shift) -> Shift | None:
    scale = survey.catalogue.scale
    for earlier in reversed(survey.shifts):
        left = np.linalg.norm((earlier.values + shift.values) * scale)
        size = np.linalg.norm(earlier.values * scale)
        if 0 < shift.hour - earlier.hour < BRIEF and left < UNDONE * size:
            return earlier
    return None


def _study(survey: Survey, shift: Shift) -> None:
    among = [loss for loss in survey.running() if loss is not shift.loss]
    if found := survey.abrupt(shift.hour, survey.hours.end, among):
        shift.values = found.change.values
        if shift.loss is None:
            _interpret(survey, shift, found, among)
        elif shift.loss.ended is None:
            _revise(survey, shift, shift.loss, found)


def _interpret(survey: Survey, shift: Shift, found: Explanation, among: list[Loss]) -> None:
    aged = survey.hours.end - shift.hour >= DAY
    for cause in found.causes:
        if cause.kind == "known" and cause.evidence > survey.convincing / 2:
            loss = among[cause.index]
            if cause.flow < -REPAIRED * loss.flow and found.odds_of_water(cause) > 0:
                loss.ended, shift.settled = shift.hour, True
            elif (aged or cause.flow > REPAIRED * loss.flow) and survey.convinces(found, cause):
                loss.flow += cause.flow
                loss.steady, shift.settled = loss.steady and loss.steady + cause.flow, True
    new = found.new_leak()
    if new and survey.convinces(found, new):
        flow, signature = found.measured(new)
        if flow > survey.least:
            where, _ = survey.place(found, new)
            shift.loss = Loss(signature, flow, shift.hour, where, new.evidence, steady=flow)
            shift.flow, shift.settled = flow, False
            survey.losses.append(shift.loss)


def _revise(survey: Survey, shift: Shift, loss: Loss, found: Explanation) -> None:
    new, end = found.new_leak(), survey.hours.end
    if new and found.odds_of_water(new) > DRY:
        flow, loss.signature = found.measured(new)
        loss.flow += flow - shift.flow
        loss.steady += flow - shift.flow
        shift.flow, loss.evidence = flow, new.evidence
        loss.where, _ = survey.place(found, new)
    elif end - shift.hour >= DAY and not any(
        cause.kind == "known" and cause.flow > shift.flow / 2 for cause in found.causes
    ):
        loss.ended, loss.mistaken, shift.settled = end, True, True
