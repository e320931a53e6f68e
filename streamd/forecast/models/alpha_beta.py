"""αβ-WDF, the moving-window forecast of Pacchin et al. that Benítez et al. 2019 compare with."""

import numpy as np

from streamd.forecast.models.analogues import AnalogueModel, Analogues, weighted_sum
from streamd.jit import Array

WEEKS = 3
"""Length of the moving window."""
LEAST_MEAN = 0.1
"""Share of a day's mean |flow| that its net flow must reach for ratios to it to mean anything."""


class AlphaBeta(AnalogueModel):
    """flow = today's mean × α × β, both averaged over the same weekdays of the last weeks.

    α is the next day's mean over the day's, and β each slot's flow over the next day's mean.
    """

    def estimate(self, analogues: Analogues) -> Array | None:
        outcomes, before = analogues.outcomes[:WEEKS], analogues.means[:WEEKS]
        after = outcomes.mean(axis=1, dtype=np.float64)
        least = LEAST_MEAN * np.abs(outcomes).mean(axis=1, dtype=np.float64)
        usable = (np.abs(before) > least) & (np.abs(after) > least)
        if not usable.any():
            return None
        alpha = (after[usable] / before[usable]).mean()
        beta = weighted_sum(outcomes[usable], 1 / (after[usable] * usable.sum()), 0.0)
        return analogues.query_mean * alpha * beta
