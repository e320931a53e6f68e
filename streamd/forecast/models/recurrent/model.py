"""The recurrent model of daily volume (Shah et al. 2018) as a model of its own."""

from collections.abc import Sequence

import numpy as np

from streamd.config import MeterSettings
from streamd.forecast.curves import whole
from streamd.forecast.model import State, Target
from streamd.forecast.models.recurrent.volume import VolumeNetworks
from streamd.jit import Array
from streamd.series.calendar import LocalDay
from streamd.series.history import Day, History
from streamd.series.level import LevelChange

GAIN = 0.15
"""Share of a day that goes into the mean day of its kind."""


class Recurrent:
    """The networks' reference is a running mean day, which also spreads the volume over slots."""

    def __init__(self, settings: MeterSettings) -> None:
        self._slot_m3 = settings.slot_m3
        self._networks = VolumeNetworks(settings)
        self._mean_days: dict[str, Array] = {}

    def learn(self, day: Day, history: History) -> None:
        if self._mean_days:
            self._networks.learn(day, self._reference_m3(day.local))
        if day.typical:
            flow = whole(day)
            mean = self._mean_days.get(_kind(day.local), flow)
            self._mean_days[_kind(day.local)] = mean + GAIN * (flow - mean)

    def predict(self, targets: Sequence[Target], history: History) -> Array | None:
        if not self._mean_days:
            return None
        return np.array([self._spread(target) for target in targets])

    def volume(self, target: Target) -> tuple[float, float, float] | None:
        """Expected, low and high, in m3."""
        if not self._mean_days:
            return None
        return self._networks.predict(target, self._reference_m3(target.local))

    def importance(self) -> dict[str, dict[str, float]]:
        """For each network that has been trained, each feature's importance in percent."""
        return self._networks.importance()

    def follow(self, change: LevelChange) -> None:
        self._mean_days = {kind: change.of(mean) for kind, mean in self._mean_days.items()}

    def state(self) -> State:
        return {"networks": self._networks.state(), "mean_days": self._mean_days}

    def restore(self, state: State) -> None:
        self._networks.restore(state["networks"])
        self._mean_days = {kind: np.array(mean) for kind, mean in state["mean_days"].items()}

    def _mean_day(self, local: LocalDay) -> Array:
        any_kind = next(iter(self._mean_days.values()))
        return self._mean_days.get(_kind(local), any_kind).astype(np.float64)

    def _reference_m3(self, local: LocalDay) -> float:
        return float(local.from_clock(self._mean_day(local)).sum()) * self._slot_m3

    def _spread(self, target: Target) -> Array:
        """Each slot takes a part of the departure, in proportion to its |flow|."""
        local = target.local
        mean, reference = self._mean_day(local), self._reference_m3(local)
        expected, _, _ = self._networks.predict(target, reference)
        gross = float(np.abs(local.from_clock(mean)).sum()) * self._slot_m3
        return mean + np.abs(mean) * (expected - reference) / gross if gross else mean


def _kind(local: LocalDay) -> str:
    return "working" if local.working else "resting"
