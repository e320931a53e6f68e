"""How far a model's score might differ on other days."""

from collections.abc import Mapping

import pandas as pd

from streamd.forecast.bands import student
from streamd.offline.backtest.rolling import MeterResult

NAIVE = "seasonal_naive"
"""Last week again: the yardstick that makes errors of different meters comparable."""
BLOCK_DAYS = 14
"""Days that are left out together. An odd week also spoils the yardstick in the next."""


def margins(meters: Mapping[str, MeterResult], best: str) -> pd.DataFrame:
    """By model, half a 90% interval of its mean MAE/naive, and of that less the `best` model's.

    It is a jackknife over fortnights. Each is left out for all meters at once, as they share their
    weather, and for all models, so the gap between two is known far better than either's score.
    """
    errors = pd.DataFrame(
        (
            (date.toordinal() // BLOCK_DAYS, model, name, mae or 0.0)
            for name, meter in meters.items()
            for model, result in meter.models.items()
            for date, mae in result.mae_by_origin.items()
        ),
        columns=["block", "model", "meter", "mae"],
    ).pivot_table("mae", "block", ["model", "meter"], aggfunc="sum", fill_value=0.0)
    if (freedom := len(errors) - 1) < 1:
        return pd.DataFrame(columns=["+/-", "gap+/-"], dtype=float)
    others = errors.sum() - errors
    naive = others[NAIVE].where(others[NAIVE] > 0)
    shares = others.div(naive, level="meter").T.groupby("model").mean().T
    spreads = {"+/-": shares.std(ddof=0), "gap+/-": shares.sub(shares[best], axis=0).std(ddof=0)}
    return pd.DataFrame(spreads) * freedom**0.5 * student.critical_value(freedom)
