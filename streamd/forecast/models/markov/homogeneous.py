"""The homogeneous chain (section 2.3.2): one matrix, on flow normalised by hour and kind of day."""

import math

import numpy as np

from streamd.forecast.bands import student
from streamd.forecast.curves import HOURS
from streamd.forecast.models.markov.chain import WINDOW_DAYS, Chain
from streamd.forecast.models.markov.kernels import CELLS
from streamd.jit import Array, kernel

_REACH = np.array(
    [
        student.critical_value(days - 1) * math.sqrt((days + 1) / (days - 1))
        for days in (max(days, 3) for days in range(WINDOW_DAYS + 1))
    ]
)
"""By the days behind an hour's mean, half a 90% prediction interval, in standard deviations."""


class HomogeneousChain(Chain):
    name = "markov"

    def describe(self, calibration: Array, flows: Array, resting: Array) -> None:
        _normalise(calibration, flows, resting, _REACH)


@kernel
def _normalise(chains: Array, flows: Array, resting: Array, reach: Array) -> None:
    """Each cell's mean and deviation. Short of days, it borrows the other kind, then all hours."""
    chain = chains[0]
    for cell in range(CELLS):
        kind, hour = cell // HOURS, cell % HOURS
        days, mean, squares = 0, 0.0, 0.0
        for borrowing in range(3):
            days, mean, squares = 0, 0.0, 0.0
            first, end = (0, HOURS) if borrowing == 2 else (hour, hour + 1)
            for day in range(len(flows)):
                for h in range(first, end):
                    if (borrowing or resting[day] == kind) and not math.isnan(flows[day, h]):
                        days += 1
                        deviation = flows[day, h] - mean  # Welford's method
                        mean += deviation / days
                        squares += deviation * (flows[day, h] - mean)
            if days >= (1 if borrowing else 2):
                break
        chain.offset[cell] = mean
        chain.scale[cell] = math.sqrt(squares / days)
        chain.reach[cell] = reach[min(days, WINDOW_DAYS)]
