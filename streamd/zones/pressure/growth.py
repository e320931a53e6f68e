"""Gradual changes: leaks that creep up over weeks, and known ones that grow or fade."""

from collections import defaultdict

from streamd.zones.pressure.causes import Cause, Explanation
from streamd.zones.pressure.hours import DAY
from streamd.zones.pressure.records import Loss
from streamd.zones.pressure.survey import DRY, Survey

SPANS = (7, 14, 28, 42)
"""Days over which a change is sought. The first also gives the rate of those that are growing."""
LOOKS = 14
"""A long span is looked at this many times in its own length, which is as good as daily."""
SURE, PLAIN = 0.7, 3.0
"""Slow growth is no emergency, so it is listed once a search is this likely to find it, or once
it is this many times as evident as a leak need be."""
SAME_M, APART = 150, 3.0
"""Growth is another leak's if it fits a pipe beyond that distance better, by that evidence."""
DOUBTED_DAYS = 2
"""A leak is withdrawn once its growth has looked dry on so many more days than wet."""
FADED = 0.75
"""And once it has shrunk to this share of the smallest leak."""
FROZEN = 100
"""Evidence beyond which a place is left alone. More growth may be a neighbour's."""


def follow(survey: Survey) -> None:
    end, odds = survey.hours.end, defaultdict(list)
    for days in SPANS:
        if end // DAY % max(days // LOOKS, 1):
            continue
        among = survey.running(since=end - days * DAY)
        growing = [survey.is_growing(loss, days) for loss in among]
        if (found := survey.gradual(days, among)) is None:
            continue
        for cause in list(found.causes):
            if cause.kind == "pipe" and cause.flow > survey.least:
                _discover(survey, found, cause, days)
            elif cause.kind == "known" and (loss := among[cause.index]).ended is None:
                water = found.odds_of_water(cause)
                if growing[cause.index] and (water > DRY or cause.flow < 0):
                    loss.grow(cause.flow / days * (days == SPANS[0]), 1)
                elif survey.convinces(found, cause):
                    loss.grow(found.measured(cause)[0], days)
                if cause.flow > 0 and cause.evidence > survey.convincing:
                    odds[loss].append(water)
                    if water > DRY:
                        _relocate(survey, found, cause, loss, days)
    for loss in survey.running():
        if odds[loss] and not loss.steady:
            loss.doubted += 1 if max(odds[loss]) <= DRY else -1
        if loss.doubted >= DOUBTED_DAYS or loss.flow < FADED * survey.least:
            loss.ended, loss.mistaken = end, True
        elif not survey.is_growing(loss, SPANS[1]):
            loss.steady = loss.flow


def _discover(survey: Survey, found: Explanation, cause: Cause, days: int) -> None:
    if survey.convinces(found, cause):
        _open(survey, found, cause, days, found.measured(cause)[0])


def _open(survey: Survey, found: Explanation, cause: Cause, days: int, flow: float) -> bool:
    where, chance = survey.place(found, cause)
    if chance < SURE and cause.evidence < PLAIN * survey.convincing:
        return False
    loss = Loss(found.measured(cause)[1], 0, survey.hours.end - days * DAY, where, cause.evidence)
    loss.grow(flow, days)
    survey.losses.append(loss)
    return True


def _relocate(survey: Survey, found: Explanation, cause: Cause, loss: Loss, days: int) -> None:
    """Growth sharpens a leak's place, unless it shows that a second leak has begun near it."""
    if survey.network is None:
        return
    likelihoods = found.likelihoods(cause)
    best = int(likelihoods.argmax())
    if loss.steady and (near := survey.near(loss.where, SAME_M)):
        gained = loss.flow - loss.steady
        if likelihoods[best] - likelihoods[near].max() > APART and gained > survey.least:
            if _open(survey, found, found.moved(cause, best), days, gained):
                loss.flow, loss.growth[:] = loss.steady, 0
            return
        if best not in near:
            return
    if loss.evidence < min(cause.evidence, FROZEN):
        loss.evidence, cause = cause.evidence, found.moved(cause, best)
        loss.where, loss.signature = survey.place(found, cause)[0], found.measured(cause)[1]
