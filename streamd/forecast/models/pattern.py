"""Pattern similarity (Benítez et al. 2019): what followed the k days most like today."""

import math

import numpy as np

from streamd.forecast.bands import student
from streamd.forecast.model import Target
from streamd.forecast.models.analogues import AnalogueModel, Analogues, find
from streamd.jit import Array, kernel
from streamd.series.history import History


class PatternSimilarity(AnalogueModel):
    """While history holds fewer than k analogues, it uses those there are."""

    def estimate(self, analogues: Analogues) -> Array:
        """Equation 4: the mean Y pattern of the nearest."""
        nearest = self._nearest(analogues)
        weights = np.zeros(len(analogues.distances))
        weights[nearest] = 1 / len(nearest)
        return analogues.blend(weights)

    def band(self, target: Target, history: History) -> tuple[Array, Array] | None:
        """Equation 5: a confidence interval for the neighbours' mean, not for a new reading."""
        analogues = find(target, history)
        if analogues is None or len(analogues.distances) < 2:
            return None
        nearest = self._nearest(analogues)
        slots = self.settings.slots_per_day
        lower, upper = np.empty(slots), np.empty(slots)
        _interval(tuple(analogues), nearest, student.critical_value(len(nearest) - 1), lower, upper)
        return lower, upper

    def _nearest(self, analogues: Analogues) -> Array:
        return analogues.distances.argsort(kind="stable")[: self.settings.forecast.neighbours]


@kernel
def _interval(
    analogues: tuple, nearest: Array, critical: float, lower: Array, upper: Array
) -> None:
    query_mean, query_spread, means, spreads, _, outcomes = analogues
    slots, k = outcomes.shape[1], len(nearest)
    totals, squares = np.zeros(slots), np.zeros(slots)
    for pair in nearest:
        mean, scale = means[pair], 1 / spreads[pair]
        for slot in range(slots):
            y = (outcomes[pair, slot] - mean) * scale  # equation 2
            totals[slot] += y
            squares[slot] += y * y
    for slot in range(slots):
        y = totals[slot] / k
        variance = max(squares[slot] - k * y * y, 0.0) / (k - 1)
        width = critical * math.sqrt(variance / k)
        lower[slot] = query_mean + (y - width) * query_spread
        upper[slot] = query_mean + (y + width) * query_spread
