"""The non-homogeneous chain (section 2.3.1): raw flow, and a matrix for each phase of the day."""

import numpy as np

from streamd.forecast.curves import HOURS, bridged
from streamd.forecast.models.markov.chain import Chain
from streamd.forecast.models.markov.kernels import PHASES
from streamd.jit import Array

PHASES_A_DAY = PHASES // 2
"""As in the paper: a rise and a fall for each of two peaks."""
REACH = 1.645
"""Half-width of a 90% interval of the normal distribution, in standard deviations."""


class NonHomogeneousChain(Chain):
    name = "markov_nh"

    def describe(self, calibration: Array, flows: Array, resting: Array) -> None:
        calibration["scale"], calibration["reach"] = 1.0, REACH
        for kind, row in enumerate(calibration["phase"].reshape(2, HOURS)):
            days = flows[resting == kind]
            counts = np.isfinite(days).sum(axis=0)
            if counts.any():
                mean_day = np.nansum(days, 0, np.float64) / np.where(counts, counts, np.nan)
                row[:] = kind * PHASES_A_DAY + phases(bridged(mean_day))
            else:
                row[:] = kind * PHASES_A_DAY


def phases(mean_day: Array) -> Array:
    """Number each hour by the rise or fall that starts from it, going round the clock.

    The smallest rises and falls are merged with their neighbours until few enough are left.
    """
    rising = np.roll(mean_day, -1) > mean_day
    turns = np.flatnonzero(rising != np.roll(rising, 1))
    while len(turns) > PHASES_A_DAY:
        smallest = np.abs(mean_day[np.roll(turns, -1)] - mean_day[turns]).argmin()
        turns = np.delete(turns, [smallest, (smallest + 1) % len(turns)])
    return (np.searchsorted(turns, np.arange(HOURS), "right") - 1) % max(len(turns), 1)
