"""The Markov chain's classes, brought to agree with the corrected forecast."""

import math

from streamd.forecast.models.markov.kernels import CLASSES
from streamd.jit import Array, part

T_95 = 2.1318
"""Student's t with four degrees of freedom, whose tails are much like those of the errors."""


@part
def reweigh(
    probabilities: Array, edges: Array, shares: Array, flow: float, lower: float, upper: float
) -> None:
    """Change one hour's probabilities in place.

    The chain's probability of a class is its share of all hours, times the odds that the last
    hour's class gives it. The forecast's own chance of the class takes the place of the share. The
    odds are damped to their fourth root, as the forecast has seen the last hour too.
    """
    before = total = 0.0
    for i in range(CLASSES):
        below = _chance_below(edges[i + 1], flow, lower, upper) if i < CLASSES - 1 else 1.0
        odds = probabilities[i] / shares[i] if shares[i] > 0 else 1.0
        probabilities[i] = max(below - before, 0.0) * math.sqrt(math.sqrt(odds))
        before, total = below, total + probabilities[i]
    for i in range(CLASSES):
        probabilities[i] /= total


@part
def _chance_below(edge: float, flow: float, lower: float, upper: float) -> float:
    """By a distribution whose median is the flow, and which leaves 5% beyond either bound."""
    width = upper - flow if edge >= flow else flow - lower
    if width == 0:
        return 1.0 if edge >= flow else 0.0
    t = T_95 * (edge - flow)
    sine = t / math.sqrt(t * t + 4 * width * width)
    return 0.5 + sine * (3 - sine * sine) / 4
