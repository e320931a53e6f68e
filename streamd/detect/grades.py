"""A closed day's figures and grades (Benítez et al. 2019, section 3.2 and figure 5)."""

import math
from typing import NamedTuple

import numpy as np

from streamd.detect.fob import side
from streamd.jit import Array, kernel
from streamd.messages import Grade
from streamd.series.quality import is_real

FOB_GRADES = (0.2, 0.5)
MAPE_GRADES = (20.0, 50.0)
RMSE_GRADES_L_MIN = (5.0, 15.0)
"""Where `good` and `regular` end."""
GRADED_UP_TO_MISSING = 0.5
"""A day with more than this share missing gets its figures, but no grades."""
NIGHT_HOURS = 6
"""Night flow is the lowest hour between midnight and this hour."""


class Figures(NamedTuple):
    """Over the slots that had real flow. NaN where there is nothing to measure."""

    missing: float
    fob_above: float
    fob_below: float
    mape: float
    rmse: float
    observed: float
    expected: float

    @property
    def fob(self) -> float:
        return self.fob_above + self.fob_below

    @property
    def grade(self) -> Grade | None:
        return self.graded(self.fob, FOB_GRADES)

    def graded(self, value: float, limits: tuple[float, float]) -> Grade | None:
        if math.isnan(value) or self.missing > GRADED_UP_TO_MISSING:
            return None
        return "good" if value < limits[0] else "regular" if value < limits[1] else "bad"


def figures(slots: Array) -> Figures:
    return Figures(*_figures(slots))


@kernel
def _figures(slots: Array) -> tuple[float, float, float, float, float, float, float]:
    real = judged = above = below = flowing = 0.0
    relative = squared = observed = expected = 0.0
    for slot in slots:
        if not is_real(slot.quality):
            continue
        real += 1
        if np.isnan(slot.forecast):
            continue
        where = side(slot.flow, slot.lower, slot.upper)
        judged, above, below = judged + 1, above + (where > 0), below + (where < 0)
        error = np.float64(slot.forecast) - slot.flow
        squared, observed, expected = (
            squared + error**2,
            observed + slot.flow,
            expected + slot.forecast,
        )
        if slot.flow != 0:  # zero flow has no percentage error
            flowing, relative = flowing + 1, relative + abs(error / slot.flow)
    missing, mape, rmse = (
        1 - real / len(slots),
        100 * relative / flowing,
        math.sqrt(squared / judged),
    )
    return missing, above / judged, below / judged, mape, rmse, observed / judged, expected / judged


@kernel
def fob_of(slots: Array, lower: Array, upper: Array) -> float:
    """The day's FOB on another band."""
    judged = outside = 0.0
    for i, slot in enumerate(slots):
        if is_real(slot.quality):
            judged, outside = judged + 1, outside + abs(side(slot.flow, lower[i], upper[i]))
    return outside / judged


@kernel
def night_flow(slots: Array, slots_per_hour: int) -> float:
    """The lowest mean flow of any 60 minutes of the night that are mostly measured."""
    lowest, total, count = np.inf, 0.0, 0
    for i in range(min(NIGHT_HOURS * slots_per_hour, len(slots))):
        if is_real(slots[i].quality):
            total, count = total + slots[i].flow, count + 1
        if i >= slots_per_hour and is_real(slots[i - slots_per_hour].quality):
            total, count = total - slots[i - slots_per_hour].flow, count - 1
        if i >= slots_per_hour - 1 and 2 * count > slots_per_hour:
            lowest = min(lowest, total / count)
    return lowest if lowest < np.inf else np.nan
