"""The seasonal naive forecast: last week again."""

from collections.abc import Sequence

import numpy as np

from streamd.forecast.curves import bridged
from streamd.forecast.model import Stateless, Target
from streamd.jit import Array
from streamd.series.history import History


class SeasonalNaive(Stateless):
    """Each slot as it last was on that day of the week, or failing that on any day."""

    def predict(self, targets: Sequence[Target], history: History) -> Array | None:
        flow = np.full((len(targets), self.settings.slots_per_day), np.nan)
        newest_first = list(reversed(history))
        for row, target in zip(flow, targets, strict=True):
            weekday = target.local.date.weekday()
            for day in sorted(newest_first, key=lambda day: day.date.weekday() != weekday):
                np.copyto(row, day.mended(), where=np.isnan(row))
                if not np.isnan(row).any():
                    break
        return None if np.isnan(flow).all() else np.array([bridged(row) for row in flow])
