"""The Markov chains' rival in Gagliardi et al. 2017: a perceptron from 24 hours to the next 24."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from sklearn.neural_network import MLPRegressor

from streamd.forecast.models.ml.fitting import SEED, repeatably
from streamd.forecast.models.ml.hourly import HourlyModel, Hours
from streamd.jit import Array

NEURONS = 8
PENALTY = 30.0
"""Weeks of history are few for hundreds of weights; the paper had a year."""
ITERATIONS = 60


class Perceptron(HourlyModel):
    """Flow is standardised by hour and type of day, as for the homogeneous chain."""

    def predict_hours(self, hours: Hours, days: int) -> Array:
        past = len(hours.flow)
        working = np.array([day.local.working for day in hours.days])
        mean, spread = np.empty((2, len(working), 24))
        for kind in (False, True):
            alike = hours.flow[working[:past] == kind]
            alike = alike if len(alike) > 1 else hours.flow
            mean[working == kind], spread[working == kind] = alike.mean(axis=0), alike.std(axis=0)
        scores = ((hours.flow - mean[:past]) / np.where(spread > 0, spread, 1)[:past]).ravel()

        # Every hour is an origin to learn from. The last input is the type of the next hour's day.
        windows = sliding_window_view(scores, 48)
        inputs = np.column_stack([windows[:, :24], working.repeat(24)[24 : 24 + len(windows)]])
        network = MLPRegressor(
            hidden_layer_sizes=(NEURONS,),
            activation="tanh",
            solver="lbfgs",
            alpha=PENALTY,
            max_iter=ITERATIONS,
            random_state=SEED,
        )
        with repeatably():
            network.fit(inputs, windows[:, 24:])
            for kind in working[past:]:
                scores = np.append(scores, network.predict([[*scores[-24:], kind]]))
        return (mean + spread * scores.reshape(-1, 24))[past:].ravel()
