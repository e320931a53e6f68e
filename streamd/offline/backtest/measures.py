"""Running sums of forecast errors by lead time, and the measures that come from them."""

import math
from typing import NamedTuple, TypeAlias

import msgspec
import numpy as np

from streamd.jit import Array, Record, kernel

Figure: TypeAlias = float | None
"""None where a measure is undefined, as MAPE is for zero flow."""

_SUMS = np.dtype(
    [
        (name, "f8")
        for name in (
            "count", "error", "absolute", "squared", "size", "mean", "spread", "flowing",
            "relative", "changes", "change", "banded", "outside", "width",
        )
    ]
)  # fmt: skip


class Measures(msgspec.Struct, kw_only=True):
    """An error is forecast less actual flow. docs/forecasting.md has the formulas."""

    slots: int
    mae: Figure
    rmse: Figure
    nrmse: Figure
    mape: Figure
    mase: Figure
    mean_error: Figure
    r2: Figure
    nash_sutcliffe: Figure
    fob: Figure
    band_width: Figure


class Forecast(NamedTuple):
    """Arrays of one shape. The bounds are NaN where there is no band."""

    flow: Array
    lower: Array
    upper: Array


class Errors:
    """One model's errors on one meter, in constant memory."""

    def __init__(self, leads: int) -> None:
        self._sums = np.zeros(leads + 1, _SUMS)
        """By lead, and last for all of them together."""

    def add(self, forecast: Forecast, actual: Array) -> None:
        """Consecutive values, an equal number for each lead in turn. NaN is not scored."""
        _add(self._sums, Forecast(*(np.ravel(part) for part in forecast)), np.ravel(actual))

    def overall(self) -> Measures:
        return self._measures(self._sums[-1])

    def by_lead(self) -> list[Measures]:
        return [self._measures(sums) for sums in self._sums[:-1]]

    def _measures(self, sums: Record) -> Measures:
        count, everything = sums["count"], self._sums[-1]
        mae, mse = ratio(sums["absolute"], count), ratio(sums["squared"], count)
        rmse = mse and math.sqrt(mse)
        return Measures(
            slots=int(count),
            mae=mae,
            rmse=rmse,
            nrmse=ratio(rmse, ratio(sums["size"], count)),
            mape=ratio(100 * sums["relative"], sums["flowing"]),
            mase=ratio(mae, ratio(sums["change"], sums["changes"])),
            mean_error=ratio(sums["error"], count),
            r2=_explained(mse, ratio(sums["spread"], count)),
            # One variance for all leads, or the quiet hours of the night would be judged hardest.
            nash_sutcliffe=_explained(mse, ratio(everything["spread"], everything["count"])),
            fob=ratio(sums["outside"], sums["banded"]),
            band_width=ratio(sums["width"], sums["banded"]),
        )


def ratio(part: Figure, whole: Figure) -> Figure:
    return float(part / whole) if whole and part is not None else None


def _explained(mse: Figure, variance: Figure) -> Figure:
    share = ratio(mse, variance)
    return None if share is None else 1 - share


@kernel
def _add(all_sums: Array, forecast: Forecast, actual: Array) -> None:
    leads = len(all_sums) - 1
    for i, flow in enumerate(actual):
        error = forecast.flow[i] - flow
        if math.isnan(error):
            continue
        for row in (i * leads // len(actual), leads):
            sums = all_sums[row]
            sums.count += 1
            sums.error += error
            sums.absolute += abs(error)
            sums.squared += error * error
            sums.size += abs(flow)
            from_mean = flow - sums.mean  # Welford's update: a flat flow has a spread of exactly 0
            sums.mean += from_mean / sums.count
            sums.spread += from_mean * (flow - sums.mean)
            if flow != 0:
                sums.flowing += 1
                sums.relative += abs(error / flow)
            if i and not math.isnan(actual[i - 1]):
                sums.changes += 1
                sums.change += abs(flow - actual[i - 1])
            if not math.isnan(forecast.lower[i]):
                sums.banded += 1
                sums.outside += not forecast.lower[i] <= flow <= forecast.upper[i]
                sums.width += forecast.upper[i] - forecast.lower[i]
