"""The weighted parallel forecast (WPF): models that err on opposite sides, weighed to cancel out.

From "Short-term water demand forecasting using machine learning techniques", Journal of
Hydroinformatics 20(6), 1343.

Of the models that forecast too much, the best by RMSE, by MAPE and by R² are taken, and likewise
of those that forecast too little. A pick's share of its side is in proportion to 1/|mean error|,
and its weight to that share over its |mean error|, so that the two sides' errors cancel exactly.
This reading of the paper's equations 5 to 7 reproduces the weights of its Table 13.
"""

import datetime as dt
from collections.abc import Sequence

import numpy as np

from streamd.forecast.model import State
from streamd.forecast.pending_forecasts import PendingForecasts
from streamd.jit import Array

VALIDATION_DAYS = 7
"""As in the paper."""
SAMPLES_PER_HOUR = 6


def weights(mean_error: Array, rmse: Array, mape: Array, r2: Array) -> Array:
    """A weight for each model, summing to 1. An undefined MAPE or R² gives its pick to RMSE."""
    shares, bias = np.zeros(len(mean_error)), np.abs(mean_error)
    for side in (np.flatnonzero(mean_error >= 0), np.flatnonzero(mean_error < 0)):
        if len(side) == 0:
            continue
        losses = (loss if np.isfinite(loss[side]).all() else rmse for loss in (rmse, mape, -r2))
        picks = [side[loss[side].argmin()] for loss in losses]
        for pick in picks:
            if bias[pick] == 0:
                return np.eye(len(bias))[pick]
        for pick in picks:
            shares[pick] += 1 / bias[pick] / (1 / bias[picks]).sum() / bias[pick]
    return shares / shares.sum()


def weigh(forecasts: Array, actual: Array) -> Array:
    """The weights that forecasts by [model, slot] earn; equal ones if no slot is known."""
    if np.isnan(actual).all():
        return np.full(len(forecasts), 1 / len(forecasts))
    return weights(*_scores(forecasts, actual))


def _scores(forecasts: Array, actual: Array) -> Array:
    """Mean error, RMSE, MAPE and R² by model. Zero flow has no MAPE, and flat flow no R²."""
    known = np.isfinite(actual)
    actual = actual[known].astype(np.float64)
    errors = forecasts[:, known] - actual
    squared, flowing = (errors**2).mean(axis=1), actual != 0
    relative = np.abs(errors[:, flowing] / actual[flowing])
    mape = relative.sum(axis=1) / (flowing.sum() or np.nan)
    r2 = 1 - squared / (actual.var() or np.nan)
    return np.array([errors.mean(axis=1), np.sqrt(squared), mape, r2])


class WeightedParallel:
    """A combiner that weighs the members by their day-ahead errors of the last week."""

    def __init__(self, slots: int) -> None:
        self._pending = PendingForecasts(slots, SAMPLES_PER_HOUR)
        self._scores: list[Array] = []

    def combine(self, date: dt.date, lead: int, forecasts: Sequence[Array | None]) -> Array:
        present = [flow for flow in forecasts if flow is not None]
        if lead == 1:
            absent = np.full(len(present[0]), np.nan)
            self._pending.record(date, lead, *(absent if f is None else f for f in forecasts))
        shares = self._shares(np.array([flow is not None for flow in forecasts]))
        return (shares[:, None] * np.array(present)).sum(axis=0)

    def learn(self, date: dt.date, flow: Array) -> None:
        for _, forecasts in self._pending.settle(date):
            actual = flow[self._pending.slots(date)]
            if not np.isnan(actual).all():
                self._scores = [*self._scores, _scores(forecasts.T, actual)][-VALIDATION_DAYS:]

    def discard_pending(self) -> None:
        self._pending.clear()

    def state(self) -> State:
        return {"scores": self._scores, "ledger": self._pending.state()}

    def restore(self, state: State) -> None:
        self._scores = [np.array(scores) for scores in state["scores"]]
        self._pending.restore(state["ledger"])

    def _shares(self, present: Array) -> Array:
        """Weights of the members present. One without a record gets none, unless none has one."""
        shares = np.zeros(present.sum())
        if self._scores:
            days = np.array(self._scores)[:, :, present]
            counts = np.isfinite(days).sum(axis=0)
            means = np.nansum(days, axis=0) / np.where(counts, counts, np.nan)
            if (scored := counts.any(axis=0)).any():
                shares[scored] = weights(*means[:, scored])
                return shares
        return shares + 1 / len(shares)
