"""What is said, and kept for show, of a day that has closed."""

import math

import numpy as np

from streamd import units
from streamd.config import MeterSettings
from streamd.config.base import MINUTE
from streamd.detect import grades
from streamd.jit import Array
from streamd.messages import Report, figure, instant
from streamd.series.history import Day

OUTLINE_STEP_S = 10 * MINUTE


def report(
    sensor: str,
    settings: MeterSettings,
    day: Day,
    figures: grades.Figures,
    *,
    night_flow: float,
    fob_published: float,
    learned: float,
    leakage: float,
    at: int,
) -> Report:
    rmse_l_min = figures.rmse * units.m3_per_second(settings.unit) / units.m3_per_second("L/min")
    total = float(day.flow.sum(dtype=np.float64))
    if math.isnan(total) and figures.missing < 1:
        total = float(np.nansum(day.flow, dtype=np.float64))
    return Report(
        sensor=sensor,
        at=instant(at),
        date=day.date,
        unit=settings.unit,
        fob=figure(figures.fob),
        fob_above=figure(figures.fob_above),
        fob_below=figure(figures.fob_below),
        fob_published=figure(fob_published),
        mape=figure(figures.mape),
        rmse=figure(figures.rmse),
        grade=figures.grade,
        mape_grade=figures.graded(figures.mape, grades.MAPE_GRADES),
        rmse_grade=figures.graded(rmse_l_min, grades.RMSE_GRADES_L_MIN),
        night_flow=figure(night_flow),
        volume_m3=figure(total * settings.slot_m3),
        missing=round(figures.missing, 4),
        learned=round(learned, 2),
        leakage=figure(leakage),
    )


def outline(slots: Array, settings: MeterSettings) -> Array:
    """A day's forecast, lower and upper as three rows, thinned to cost little memory."""
    thinned = slots[:: _stride(settings)]
    return np.array([thinned["forecast"], thinned["lower"], thinned["upper"]])


def from_outline(rows: Array, slots: int, settings: MeterSettings) -> list[Array]:
    """The three rows again, with a value for each slot."""
    where = np.arange(rows.shape[1]) * _stride(settings)
    return [np.interp(np.arange(slots), where, row) for row in rows]


def _stride(settings: MeterSettings) -> int:
    return max(OUTLINE_STEP_S // settings.step, 1)
