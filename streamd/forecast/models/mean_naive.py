"""The mean naive forecast of Gagliardi et al. 2017, which is also every model's fallback."""

from collections.abc import Sequence

import numpy as np

from streamd.forecast.curves import bridged
from streamd.forecast.model import Stateless, Target
from streamd.jit import Array
from streamd.series.history import History


class MeanNaive(Stateless):
    """Each slot's mean over all the days of history."""

    def predict(self, targets: Sequence[Target], history: History) -> Array | None:
        days = np.array([day.normal() for day in history], np.float64)
        counts = np.isfinite(days).sum(axis=0)
        if not counts.any():
            return None
        mean = np.nansum(days, axis=0) / np.where(counts, counts, np.nan)
        return np.tile(bridged(mean), (len(targets), 1))
