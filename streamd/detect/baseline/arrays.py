"""Means over a day of values with gaps. NumPy's own are slow on arrays this small."""

import numpy as np

from streamd.jit import Array, kernel

NO_FLOW = 1e-9
"""Less than any meter reads, in any unit. It stands in for zero as a divisor."""


@kernel
def smooth(values: Array, radius: int) -> Array:
    """A triangular running mean round the clock. NaN with nothing in reach."""
    width = len(values)
    wrapped, known = np.empty(width + 2 * radius), np.empty(width + 2 * radius)
    for i in range(len(wrapped)):
        value = values[i - radius - (width if i - radius >= width else 0)]
        wrapped[i], known[i] = (0.0, 0.0) if np.isnan(value) else (value, 1.0)
    totals, weights = np.zeros(width), np.zeros(width)
    for j in range(2 * radius + 1):
        weight = radius + 1.0 - abs(j - radius)
        for i in range(width):
            totals[i] += weight * wrapped[i + j]
            weights[i] += weight * known[i + j]
    for i in range(width):
        totals[i] /= weights[i]
    return totals


@kernel
def known_mean(values: Array) -> float:
    total = count = 0.0
    for value in values:
        if not np.isnan(value):
            total, count = total + value, count + 1
    return total / count


@kernel
def blend(state: Array, target: Array, gain: float) -> None:
    """Move `state` by `gain` towards `target`, wherever that is known."""
    for i in range(len(state)):
        if not np.isnan(target[i]):
            state[i] += gain * (target[i] - state[i])
