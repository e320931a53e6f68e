"""Past days that stood where today stands, and what followed them.

The X and Y patterns are those of Benítez et al. 2019, "A short-term data based water consumption
prediction approach", Energies 12(12), 2359. Equation numbers are theirs.
"""

import datetime as dt
import math
from collections.abc import Sequence
from functools import lru_cache
from itertools import islice
from typing import NamedTuple

import numpy as np

from streamd.forecast.curves import whole
from streamd.forecast.model import LEADS, Stateless, Target
from streamd.jit import Array, kernel
from streamd.series.history import Day, History

WEEK = 7
_WEEK = dt.timedelta(WEEK)
FLAT = 0.05
"""A day with less than this share of the query's spread would blow its Y pattern up."""


class Analogues(NamedTuple):
    """Pairs of days, newest first: one of the query's weekday, then one of the target's."""

    query_mean: float
    query_spread: float
    """The denominator of equation 1."""
    means: Array
    """Of the first day of each pair, as are `spreads`."""
    spreads: Array
    distances: Array
    """From the query's X pattern to that of each pair's first day."""
    outcomes: Array
    """Flow on the second day, by [pair, clock slot]."""

    def blend(self, weights: Array) -> Array:
        """The flow that a weighted sum of the Y patterns stands for: equations 2 and 3."""
        scales = weights * self.query_spread / self.spreads
        offset = self.query_mean - math.fsum((scales * self.means).tolist())
        return weighted_sum(self.outcomes, scales, offset)


class AnalogueModel(Stateless):
    """Base of the models that forecast from analogues."""

    def predict(self, targets: Sequence[Target], history: History) -> Array | None:
        days = []
        for target in targets:
            analogues = find(target, history)
            flow = None if analogues is None else self.estimate(analogues)
            if flow is None:
                return None
            days.append(flow)
        return np.array(days)

    def estimate(self, analogues: Analogues) -> Array | None:
        raise NotImplementedError


def find(target: Target, history: History) -> Analogues | None:
    """The analogues of the newest day that has any: yesterday, unless it was flat or unusual."""
    return _find(target.local.weekday, history, history.revision)


@lru_cache(maxsize=LEADS)  # several models ask the same in turn
def _find(weekday: int, history: History, revision: int) -> Analogues | None:
    for query in filter(_ordinary, islice(reversed(history), WEEK)):
        # The horizon τ, counted in weekdays so that a holiday is forecast from Sundays.
        horizon = dt.timedelta((weekday - query.local.usual_weekday - 1) % WEEK + 1)
        pairs, date, oldest = [], query.date, next(iter(history)).date
        while (date := date - _WEEK) >= oldest:
            first, second = history.get(date), history.get(date + horizon)
            if first and second and _ordinary(first) and _ordinary(second):
                pairs.append((first, second))
        if pairs and (analogues := _compare(query, pairs)):
            return analogues
    return None


def _ordinary(day: Day) -> bool:
    return day.typical and not day.local.holiday


def _compare(query: Day, pairs: list[tuple[Day, Day]]) -> Analogues | None:
    firsts = np.array([whole(query), *(whole(first) for first, _ in pairs)])
    figures = np.empty((3, len(firsts)))
    _x_patterns(firsts, figures)
    query_spread, *others = figures[1].tolist()
    kept = [pair for pair, spread in enumerate(others) if spread > FLAT * query_spread]
    if query_spread == 0 or not kept:
        return None
    outcomes = np.array([whole(pairs[pair][1]) for pair in kept])
    own = figures.take([pair + 1 for pair in kept], axis=1)
    return Analogues(figures.item(0, 0), query_spread, own[0], own[1], own[2], outcomes)


@kernel
def _x_patterns(days: Array, figures: Array) -> None:
    """Each day's mean and spread (equation 1), and its X pattern's distance from the first's."""
    count, slots = days.shape
    means, spreads, distances = figures[0], figures[1], figures[2]
    for day in range(count):
        total = squares = products = 0.0
        for slot in range(slots):
            total += days[day, slot]
        mean = means[day] = total / slots
        query_mean = means[0]
        for slot in range(slots):
            squares += (days[day, slot] - mean) * (days[day, slot] - mean)
            products += (days[day, slot] - mean) * (days[0, slot] - query_mean)
        spreads[day] = math.sqrt(squares)
        # X patterns have length 1, so |a - b|² = 2 - 2 a·b.
        distances[day] = math.sqrt(max(2 - 2 * products / (spreads[day] * spreads[0]), 0.0))


@kernel
def weighted_sum(days: Array, weights: Array, offset: float) -> Array:
    """offset + weights · days, by clock slot."""
    flow = np.empty(days.shape[1])
    for slot in range(len(flow)):
        flow[slot] = offset
    for day in range(len(days)):
        weight = weights[day]
        for slot in range(len(flow)):
            flow[slot] += weight * days[day, slot]
    return flow
