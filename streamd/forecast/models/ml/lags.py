"""The pool's samples: each hour is forecast from the same hour of earlier periods, and weather."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from streamd.config.base import HOUR
from streamd.config.pool import PoolSettings
from streamd.forecast.model import Target
from streamd.jit import Array

WEATHER_WEIGHT = 0.3
"""Of a lag's spread. Weather explains little, and must not decide which neighbours are nearest."""


class Lagged:
    """One series of days: all of a meter's, or those of one cluster.

    The paper trains a machine for each hour of the period on a year of data. Weeks are too few for
    that, so one machine serves all hours: a sample is taken about the mean of its own lags, and
    carries its time of day.
    """

    def __init__(
        self, flow: Array, real: Array, days: Sequence[Target], settings: PoolSettings
    ) -> None:
        """`flow` and `real` are by hour of the past days; `days` goes on to those to forecast."""
        self.flow = flow
        self.period = settings.period // HOUR
        lags = max(1, min(settings.lags, len(flow) // self.period // 3))
        self._back = self.period * np.arange(1, lags + 1)
        self.samples = np.flatnonzero(real & (np.arange(len(flow)) >= self._back[-1]))
        """The hours that can be learned from."""
        changes = flow[self.samples] - flow[self.samples - self.period]
        self._scale = (changes.any() and float(abs(changes).mean())) or 1.0
        angle = 2 * np.pi * np.arange(24 * len(days)) / 24
        weather = _weather(days, len(flow) // 24, settings.weather_days).repeat(24, axis=0)
        self._known_ahead = np.column_stack([np.sin(angle), np.cos(angle), weather])

    def fit(self, machine: Any, hours: Array) -> None:
        inputs, centre = self._inputs(self.flow, hours)
        machine.fit(inputs, (self.flow[hours] - centre) / self._scale)

    def predict(self, machine: Any, flow: Array, hours: Array) -> Array:
        """These hours, each one period ahead."""
        inputs, centre = self._inputs(flow, hours)
        return centre + self._scale * machine.predict(inputs)

    def extend(self, machine: Any) -> Array:
        """The days to forecast, a period at a time: forecasts become the lags of the next."""
        flow, end = self.flow, len(self._known_ahead)
        while len(flow) < end:
            hours = np.arange(len(flow), min(len(flow) + self.period, end))
            flow = np.append(flow, self.predict(machine, flow, hours))
        return flow[len(self.flow) :]

    def _inputs(self, flow: Array, hours: Array) -> tuple[Array, Array]:
        lags = flow[hours[:, None] - self._back]
        centre = lags.mean(axis=1)
        scaled = (lags - centre[:, None]) / self._scale
        return np.column_stack([scaled, self._known_ahead[hours]]), centre


def _weather(days: Sequence[Target], past: int, span: int) -> Array:
    """By day: temperature and whether it rained, over `span` days. Unknown weather is average."""
    rows = [
        (d.weather.max_temp_c, d.weather.precipitation_mm) if d.weather else (None, None)
        for d in days
    ]
    temperature, rain = np.array(rows, np.float64).T
    columns = [np.empty((len(days), 0))]
    for values in (temperature, np.sign(rain)):
        seen = values[:past][~np.isnan(values[:past])]
        if len(seen) and np.ptp(seen):
            scores = WEATHER_WEIGHT * np.nan_to_num((values - seen.mean()) / seen.std())
            columns += [np.append(np.zeros(ago), scores)[: len(days)] for ago in range(span)]
    return np.column_stack(columns)
