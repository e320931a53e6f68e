"""Online ridge regression that corrects a forecast, with one set of weights for each lead."""

import datetime as dt
import math
from typing import NamedTuple

import numpy as np

from streamd.forecast.model import LEADS, State
from streamd.forecast.pending_forecasts import PendingForecasts
from streamd.jit import Array, kernel, part

FORGETTING = 0.99
"""Share of the evidence kept from one day to the next: a memory of 100 days."""
ERROR_GAIN = 0.08
"""Share of a day's mean error that goes into the usual error."""
SMALL_ERROR = 0.6
"""In usual errors. Larger ones are weighed by their inverse, so the fit minimises |error|."""
LEVERAGE = 100.0
"""In usual errors, the most that an input may count as. It keeps the equations well conditioned."""


class _Fit(NamedTuple):
    """One lead's normal equations and their solution."""

    gram: Array
    """The lower triangle, row after row."""
    moment: Array
    weights: Array
    usual_error: Array
    """One value. Dividing by it frees the equations of the meter's size and unit."""

    @classmethod
    def start(cls, prior: Array) -> "_Fit":
        count = len(prior)
        return cls(np.zeros(_place(count, 0)), np.zeros(count), prior.copy(), np.zeros(1))


class Regression:
    """flow = base + inputs · weights, where the weights are shared by all the slots of a day."""

    def __init__(self, slots: int, prior: Array, stiffness: float, leads: int = LEADS) -> None:
        """Weights start at `prior[lead - 1]`, which counts as `stiffness` days of evidence.

        Only the first `leads` are fitted. The others depart from their start as the last does.
        """
        self._prior = prior
        self._leads = leads
        self._stiffness = stiffness
        self._pending = PendingForecasts(slots, per_hour=1)
        self._fits: dict[int, _Fit] = {}

    def weights(self, lead: int) -> Array:
        fitted = min(lead, self._leads)
        if (fit := self._fits.get(fitted)) is None:
            return self._prior[lead - 1]
        if lead == fitted:
            return fit.weights
        return self._prior[lead - 1] + (fit.weights - self._prior[fitted - 1])

    def predict(self, date: dt.date, lead: int, base: Array, inputs: Array) -> Array:
        """Correct `base` from inputs by [clock slot, input], and remember them for `learn`."""
        if lead <= self._leads:
            self._pending.record(date, lead, inputs, base)
        return _apply(base, inputs, self.weights(lead))

    def learn(self, date: dt.date, flow: Array) -> None:
        """Refit each lead that forecast this date. NaN slots teach nothing."""
        for lead, rows in self._pending.settle(date):
            if lead not in self._fits:
                self._fits[lead] = _Fit.start(self._prior[lead - 1])
            fit = self._fits[lead]
            _accumulate(fit, rows, flow[self._pending.slots(date)])
            _solve(fit, self._prior[lead - 1], self._stiffness)

    def discard_pending(self) -> None:
        """Do not learn from the forecasts made so far."""
        self._pending.clear()

    def state(self) -> State:
        fits = {str(lead): fit._asdict() for lead, fit in self._fits.items()}
        return {"fits": fits, "ledger": self._pending.state()}

    def restore(self, state: State) -> None:
        self._fits = {
            int(lead): _Fit(**{name: np.array(values) for name, values in fit.items()})
            for lead, fit in state["fits"].items()
        }
        self._pending.restore(state["ledger"])


@part
def _place(row: int, column: int) -> int:
    return row * (row + 1) // 2 + column


@kernel
def _apply(base: Array, inputs: Array, weights: Array) -> Array:
    flow = np.empty(len(base))
    for slot in range(len(base)):
        total = base[slot]
        for i in range(len(weights)):
            total += inputs[slot, i] * weights[i]
        flow[slot] = total
    return flow


@kernel
def _accumulate(fit: _Fit, rows: Array, flow: Array) -> None:
    """Add a day to the normal equations. Each row is a slot's inputs, then its base."""
    gram, moment, weights, usual = fit
    count = len(weights)
    errors = np.empty(len(flow))
    total, known, largest = 0.0, 0, 0.0
    for slot in range(len(flow)):
        error = np.float64(flow[slot]) - rows[slot, count]
        for i in range(count):
            error -= rows[slot, i] * weights[i]
            largest = max(largest, abs(rows[slot, i]))
        errors[slot] = abs(error)
        if not math.isnan(error):
            total += abs(error)
            known += 1
    if total == 0:
        return
    usual[0] += (ERROR_GAIN if usual[0] else 1.0) * (total / known - usual[0])
    scale = max(usual[0], largest / LEVERAGE)
    for i in range(count):
        moment[i] *= FORGETTING
    for i in range(len(gram)):
        gram[i] *= FORGETTING
    for slot in range(len(flow)):
        if math.isnan(errors[slot]):
            continue
        weight = 1 / (len(flow) * scale * max(errors[slot], SMALL_ERROR * scale))
        for i in range(count):
            weighed = weight * rows[slot, i]
            moment[i] += weighed * (np.float64(flow[slot]) - rows[slot, count])
            products = gram[_place(i, 0) :]
            for j in range(i + 1):
                products[j] += weighed * rows[slot, j]


@kernel
def _solve(fit: _Fit, prior: Array, stiffness: float) -> None:
    """(gram + stiffness I) weights = moment + stiffness prior, by Cholesky's method.

    Not by LAPACK, whose rounding depends on the processor: two hosts must send the same bytes.
    """
    gram, moment, weights, _ = fit
    count = len(weights)
    lower = np.empty((count, count))
    for i in range(count):
        for j in range(i + 1):
            rest = gram[_place(i, j)] + (stiffness if i == j else 0.0)
            for k in range(j):
                rest -= lower[i, k] * lower[j, k]
            lower[i, j] = math.sqrt(rest) if i == j else rest / lower[j, j]
        rest = moment[i] + stiffness * prior[i]
        for k in range(i):
            rest -= lower[i, k] * weights[k]
        weights[i] = rest / lower[i, i]
    for i in range(count - 1, -1, -1):
        for k in range(i + 1, count):
            weights[i] -= lower[k, i] * weights[k]
        weights[i] /= lower[i, i]
