"""Seasonal ARIMA and TBATS, the gap reconstruction paper's models, as statsforecast fits them."""

from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

from streamd.config import MeterSettings
from streamd.forecast.models.ml.fitting import repeatably
from streamd.forecast.models.ml.hourly import HourlyModel, Hours
from streamd.jit import Array
from streamd.series.gaps.combined import MAX_WEEKS

WEEK_HOURS = 168

Extrapolator: TypeAlias = Callable[[Array, int], Array]
"""Gives the next so many values of an hourly series without gaps; NaN if it cannot be fitted."""


def sarima(hourly: Array, hours: int) -> Array:
    """ARIMA(1,0,1)(0,1,1) with a daily season."""
    from statsforecast.models import ARIMA  # seconds to load, and the pool does not need it

    return _run(ARIMA(order=(1, 0, 1), seasonal_order=(0, 1, 1), season_length=24), hourly, hours)


def tbats(hourly: Array, hours: int) -> Array:
    """Daily and weekly seasons. Box-Cox is left out because flow may be zero or negative."""
    from statsforecast.models import TBATS

    return _run(TBATS([24, WEEK_HOURS], use_boxcox=False, use_arma_errors=False), hourly, hours)


def _run(model: Any, hourly: Array, hours: int) -> Array:
    mean, spread = hourly.mean(), hourly.std()
    last_day_again = np.resize(hourly[-24:], hours)
    if np.allclose(hourly[24:], hourly[:-24], rtol=1e-6, atol=0):
        return last_day_again  # With no errors at all, the likelihood has no maximum.
    with repeatably():
        try:
            return mean + spread * model.fit((hourly - mean) / spread).predict(hours)["mean"]
        except (ValueError, ArithmeticError, RuntimeError):
            return np.full(hours, np.nan)


class Classical(HourlyModel):
    """One of the two as a day-ahead model."""

    def __init__(self, settings: MeterSettings, extrapolate: Extrapolator) -> None:
        super().__init__(settings)
        self.extrapolate = extrapolate

    def predict_hours(self, hours: Hours, days: int) -> Array:
        return self.extrapolate(hours.flow.ravel()[-MAX_WEEKS * WEEK_HOURS :], 24 * days)
