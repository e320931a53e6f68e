"""The default combiner: the first member's forecast, moved towards those that have earned it."""

import datetime as dt
from collections.abc import Sequence

import numpy as np

from streamd.forecast.model import LEADS, State
from streamd.forecast.regression import Regression
from streamd.jit import Array

STIFFNESS = 10.0
"""Days of evidence that a member must outweigh to move its weight from 0."""


class Stacking:
    """Regression on each member's difference from the first, so the weights sum to 1."""

    def __init__(self, slots: int, members: int, leads: int = LEADS) -> None:
        self._regression = Regression(slots, np.zeros((LEADS, members - 1)), STIFFNESS, leads)

    def combine(self, date: dt.date, lead: int, forecasts: Sequence[Array | None]) -> Array:
        first, *others = forecasts
        if first is None:
            return next(flow for flow in others if flow is not None)
        differences = np.zeros((len(first), len(others)), np.float32)
        for member, flow in enumerate(others):
            if flow is not None:
                differences[:, member] = flow - first
        return self._regression.predict(date, lead, first, differences)

    def learn(self, date: dt.date, flow: Array) -> None:
        self._regression.learn(date, flow)

    def discard_pending(self) -> None:
        self._regression.discard_pending()

    def state(self) -> State:
        return self._regression.state()

    def restore(self, state: State) -> None:
        self._regression.restore(state)
