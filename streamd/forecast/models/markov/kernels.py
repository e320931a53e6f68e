"""Classes, transition counts and their propagation, which both chains share.

A *cell* is an hour of a working day (0 to 23) or of a non-working one (24 to 47).
"""

import math

import numpy as np

from streamd.forecast.curves import HOURS
from streamd.jit import Array, Record, kernel, part

CLASSES = 4
CELLS = 2 * HOURS
PHASES = 8
"""The most transition matrices that a chain has: four for each kind of day."""
PRIOR_COUNT = 0.5
"""Transitions added to each row, shared as the classes are, so that an empty row has an answer."""

CALIBRATION = np.dtype(
    [
        # What tells the two chains apart, by cell:
        ("offset", "f8", CELLS),  # the mean in equation 9
        ("scale", "f8", CELLS),  # the standard deviation in equation 9
        ("reach", "f8", CELLS),  # half-width of the band, in standard deviations
        ("phase", "i8", CELLS),  # which matrix leads on from this hour
        # Of the normalised flows:
        ("edges", "f8", CLASSES + 1),
        ("shares", "f8", CLASSES),
        ("centres", "f8", CLASSES),  # mean of each class
        ("squares", "f8", CLASSES),  # and of its squares
        ("counts", "f8", (PHASES, CLASSES, CLASSES)),
    ]
)


@part
def _normalised(chain: Record, flow: float, cell: int) -> float:
    """Equation 9. An hour that never varies is always at its mean."""
    deviation = flow - chain.offset[cell]
    return deviation / chain.scale[cell] if chain.scale[cell] > 0 else deviation * 0


@part
def _class_of(chain: Record, value: float) -> int:
    """-1 for NaN. Values beyond the outer edges belong to the outer classes."""
    if math.isnan(value):
        return -1
    return (value > chain.edges[1]) + (value > chain.edges[2]) + (value > chain.edges[3])


@part
def _mean_within(values: Array, low: float, high: float, otherwise: float) -> float:
    total, count = 0.0, 0
    for value in values:
        if low < value <= high:
            total += value
            count += 1
    return total / count if count else otherwise


@kernel
def calibrate(chains: Array, flows: Array, resting: Array) -> None:
    """Find the classes by nested means, and count the transitions, of [day, hour] flows."""
    chain = chains[0]
    values = np.empty(flows.size)
    least, most, known = math.inf, -math.inf, 0
    for i in range(len(values)):
        day, hour = i // HOURS, i % HOURS
        values[i] = _normalised(chain, np.float64(flows[day, hour]), resting[day] * HOURS + hour)
        if not math.isnan(values[i]):
            least, most, known = min(least, values[i]), max(most, values[i]), known + 1
    middle = min(max(_mean_within(values, -math.inf, math.inf, 0.0), least), most)
    chain.edges[0], chain.edges[2], chain.edges[4] = least, middle, most
    chain.edges[1] = max(_mean_within(values, -math.inf, middle, middle), least)
    chain.edges[3] = min(_mean_within(values, middle, math.inf, middle), most)
    before, phase = -1, 0
    for i in range(len(values)):
        now = _class_of(chain, values[i])
        if now >= 0:
            chain.shares[now] += 1
            chain.centres[now] += values[i]
            chain.squares[now] += values[i] * values[i]
            if before >= 0:
                chain.counts[phase, before, now] += 1
        before, phase = now, chain.phase[resting[i // HOURS] * HOURS + i % HOURS]
    for c in range(CLASSES):
        chain.centres[c] /= max(chain.shares[c], 1.0)
        chain.squares[c] /= max(chain.shares[c], 1.0)
        chain.shares[c] /= known


@part
def _estimate(matrices: Array, chain: Record, today: Array, first_cell: int) -> None:
    """Equation 6, by [phase, from, to], with today's hours added to the calibration's counts."""
    for phase in range(len(matrices)):
        for i in range(CLASSES):
            for j in range(CLASSES):
                matrices[phase, i, j] = chain.counts[phase, i, j] + PRIOR_COUNT * chain.shares[j]
    before = -1
    for hour in range(len(today)):
        now = _class_of(chain, _normalised(chain, today[hour], first_cell + hour))
        if before >= 0 and now >= 0:
            matrices[chain.phase[first_cell + hour - 1], before, now] += 1
        before = now
    for phase in range(len(matrices)):
        for i in range(CLASSES):
            total = 0.0
            for j in range(CLASSES):
                total += matrices[phase, i, j]
            for j in range(CLASSES):
                matrices[phase, i, j] /= total


def room(hours: int) -> tuple[Array, Array, Array]:
    """For `propagate` to fill, as handing an array back from a kernel costs more than that."""
    return np.empty((3, hours)), np.empty((hours, CLASSES + 1)), np.empty((hours, CLASSES))


@kernel
def propagate(
    chains: Array,
    today: Array,
    flow: float,
    cells: Array,
    floor: float,
    flows: Array,
    edges: Array,
    probabilities: Array,
) -> None:
    """From `flow` in the first of `cells`, forecast the others into the last three arrays.

    The rows of `flows` are the expected flow and its lower and upper bounds.
    """
    chain, hours = chains[0], len(cells) - 1
    last_phase = 0
    for phase in chain.phase:
        last_phase = max(last_phase, phase)
    matrices = np.empty((last_phase + 1, CLASSES, CLASSES))
    _estimate(matrices, chain, today, cells[0] - cells[0] % HOURS)
    start = _class_of(chain, _normalised(chain, flow, cells[0]))
    before = np.empty(CLASSES)
    for i in range(CLASSES):
        before[i] = chain.shares[i] if start < 0 else i == start
    for hour in range(hours):
        phase, cell = chain.phase[cells[hour]], cells[hour + 1]
        mean = square = 0.0
        for j in range(CLASSES):
            probability = 0.0
            for i in range(CLASSES):
                probability += before[i] * matrices[phase, i, j]  # equations 7 and 8
            probabilities[hour, j] = probability
            mean += probability * chain.centres[j]  # equation 5
            square += probability * chain.squares[j]
        for j in range(CLASSES):
            before[j] = probabilities[hour, j]
        offset, scale = chain.offset[cell], chain.scale[cell]
        width = chain.reach[cell] * math.sqrt(max(square - mean * mean, 0.0))
        for row, value in enumerate((mean, mean - width, mean + width)):
            flows[row, hour] = max(offset + scale * value, floor)
        for j in range(CLASSES + 1):
            edges[hour, j] = max(offset + scale * chain.edges[j], floor)  # equations 10 and 11
