"""Water that stops: which known leak it was, and what the balance has room for."""

import numpy as np

from streamd.zones.pressure.causes import SIZE_ERROR, Cause, Explanation
from streamd.zones.pressure.hours import DAY
from streamd.zones.pressure.places import SEARCH_M
from streamd.zones.pressure.records import Loss
from streamd.zones.pressure.survey import Survey

REPAIRED = 0.5
"""A leak that falls by this share is repaired. Sizes are too rough to ask for more."""
ALIKE = 0.7
"""The least cosine between a fall and a known leak. Below it, a leak that was never listed."""
UNLIKENESS = 0.1
"""A cosine that is lower by this much weighs as a size that is out by a factor of 1.7."""
GROWN_DOUBT = 3.0
"""Times less sure a size is for having been summed from days of growth."""
CUT_DAYS, MOST_CUT = 4, 0.5
"""A surplus is taken off over so many days, and takes at most this share of what pressure shows."""


def settle(survey: Survey, hour: int, found: Explanation, among: list[Loss]) -> bool:
    """Take the change's falls off the leaks that they match. Returns whether there were any."""
    falls = [x for x in found.causes if x.is_water and x.flow < -survey.least]
    matched = False
    for cause in sorted(falls, key=lambda cause: cause.flow):
        if cause.evidence > survey.convincing / 2 and found.odds_of_water(cause) > 0:
            # By day the balance may miss a fall, so a part is not taken off until after a night.
            saved, aged = -found.measured(cause)[0], survey.hours.end - hour >= DAY
            saved = saved if aged else max(saved, -cause.flow)
            loss = _likeliest(survey, found, cause, saved, among)
            if loss and (aged or saved >= REPAIRED * loss.flow):
                _repair(survey, hour, loss, saved)
                matched = True
    return matched


def cut(survey: Survey, surplus: float) -> None:
    """Share out what is listed beyond the balance's rise, most of it to the least certain."""
    losses = survey.running()
    doubts = np.array([(x.sudden + GROWN_DOUBT * max(x.flow - x.sudden, 0)) ** 2 for x in losses])
    for loss, doubt in zip(losses, doubts, strict=True):
        share = surplus / CUT_DAYS * doubt / doubts.sum() / loss.flow
        loss.rescale(max(1 - share, (1 - MOST_CUT) / loss.scale))


def _likeliest(
    survey: Survey, found: Explanation, cause: Cause, saved: float, among: list[Loss]
) -> Loss | None:
    costs = {}
    for loss in among:
        pipes = survey.catalogue.pipes
        signatures = [loss.signature]
        if pipes is not None:
            signatures += list(pipes[survey.near(loss.where, SEARCH_M / 2)])
        likeness = found.likeness(cause, np.array(signatures)).max()
        if loss.ended is None and likeness > ALIKE:
            misfit = (np.log(saved / loss.flow) / SIZE_ERROR) ** 2
            costs[loss] = (1 - likeness) / UNLIKENESS + np.log1p(misfit / 2)
    return min(costs, key=costs.__getitem__, default=None)


def _repair(survey: Survey, hour: int, loss: Loss, saved: float) -> None:
    """One dig may mend several leaks, which pressure cannot tell apart."""
    if saved < REPAIRED * loss.flow:
        loss.jump(-saved)
        return
    near = set(survey.near(loss.where, SEARCH_M))
    beside = [x for x in survey.running() if x is not loss and near & {*survey.near(x.where, 0)}]
    loss.ended, saved = hour, saved - loss.flow
    for other in beside:
        if saved > (1 - SIZE_ERROR) * other.flow:
            other.ended, saved = hour, saved - other.flow
