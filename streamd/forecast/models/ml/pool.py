"""The pool of kNN, random forest, SVR and MLP regressors, joined by the weighted parallel forecast.

As in its paper, the members are trained on all but the last week, and weighed on that week.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, TypeAlias

import numpy as np
from sklearn.ensemble import RandomForestRegressor
from sklearn.neighbors import KNeighborsRegressor
from sklearn.neural_network import MLPRegressor
from sklearn.svm import SVR

from streamd.config import MeterSettings
from streamd.forecast.combine import wpf
from streamd.forecast.models.ml.fitting import SEED, repeatably
from streamd.forecast.models.ml.hourly import HourlyModel, Hours
from streamd.forecast.models.ml.lags import Lagged
from streamd.jit import Array

Member: TypeAlias = Callable[[], Any]
"""Builds an untrained scikit-learn regressor."""

VALIDATION_HOURS = 168
MIN_SAMPLES = 24
"""Enough for nine neighbours after a third is set aside for validation."""
MAX_SAMPLES = 1008
"""The newest six weeks of hours. SVR's cost grows with the square of this."""
MLP_ITERATIONS = 20
"""Stopping early guards against overfitting, and bounds a day's cost."""
MLP_PENALTY = 10.0
SVR_COST = 0.1
"""Below the default, as the solver slows with the cost unless the kernel is radial."""


def knn(neighbours: int) -> Member:
    # A tree's ties fall the same way on every machine; those of a matrix product may not.
    return partial(KNeighborsRegressor, neighbours, weights="distance", algorithm="kd_tree")


def forest(trees: int, split: int) -> Member:
    return partial(RandomForestRegressor, trees, min_samples_split=split, random_state=SEED)


def svr(kernel: str) -> Member:
    return partial(
        SVR, kernel=kernel, degree=2, coef0=1.0, tol=0.01, C=1.0 if kernel == "rbf" else SVR_COST
    )


def mlp(activation: str, layers: int, neurons: int) -> Member:
    return partial(
        MLPRegressor,
        hidden_layer_sizes=(neurons,) * layers,
        activation=activation,
        solver="lbfgs",
        alpha=MLP_PENALTY,
        max_iter=MLP_ITERATIONS,
        random_state=SEED,
    )


MEMBERS = (
    *(forest(trees, split) for trees in (5, 8) for split in (2, 8)),
    *(knn(neighbours) for neighbours in (7, 8, 9)),
    *(svr(kernel) for kernel in ("rbf", "linear", "poly")),
    *(
        mlp(kind, layers, neurons)
        for kind in ("identity", "relu")
        for layers in (2, 5, 8)
        for neurons in (10, 25)
    ),
)
"""The paper's final 22."""


class Pool(HourlyModel):
    """With one member, it is that regressor alone, and no week is set aside."""

    def __init__(self, settings: MeterSettings, members: Sequence[Member] = MEMBERS) -> None:
        super().__init__(settings)
        self.members = members

    def predict_hours(self, hours: Hours, days: int) -> Array | None:
        settings, past = self.settings.forecast.pool, len(hours.flow)
        cluster = np.array([settings.clusters and day.local.working for day in hours.days])
        flow = np.empty((days, 24))
        for kind in np.unique(cluster[past:]):
            inside = cluster == kind
            series = Lagged(
                hours.flow[inside[:past]].ravel(),
                hours.real[inside[:past]].ravel(),
                [day for day, taken in zip(hours.days, inside, strict=True) if taken],
                settings,
            )
            if len(series.samples) < MIN_SAMPLES:
                return None
            with repeatably():
                flow[inside[past:]] = self._forecast(series).reshape(-1, 24)
        return flow.ravel()

    def _forecast(self, series: Lagged) -> Array:
        samples = series.samples[-MAX_SAMPLES:]
        machines = [member() for member in self.members]
        if len(machines) == 1:
            series.fit(machines[0], samples)
            return series.extend(machines[0])
        training, validation = np.split(samples, [-min(VALIDATION_HOURS, len(samples) // 3)])
        for machine in machines:
            series.fit(machine, training)
        tried = np.array([series.predict(machine, series.flow, validation) for machine in machines])
        weights = wpf.weigh(tried, series.flow[validation])
        chosen = np.flatnonzero(weights)
        return np.sum([weights[i] * series.extend(machines[i]) for i in chosen], axis=0)
