"""All the forecasting of one meter: its day model, the bands, the volume and the next hours."""

import datetime as dt
import math
from collections.abc import Sequence
from typing import cast

import numpy as np

from streamd.commands import Weather
from streamd.config import MeterSettings
from streamd.forecast import registry
from streamd.forecast.bands.calibrated import Band
from streamd.forecast.hourly.next_hours import NO_SLOTS, NextHours
from streamd.forecast.model import KeepsLevel, State, Target, lead
from streamd.forecast.models.mean_naive import MeanNaive
from streamd.forecast.models.pattern import PatternSimilarity
from streamd.forecast.models.recurrent.volume import VolumeNetworks
from streamd.forecast.outlook import HourlyOutlook, Outlook
from streamd.jit import Array
from streamd.series.calendar import Calendar, LocalDay
from streamd.series.history import Day, History
from streamd.series.level import LevelChange

FALLBACK = "mean_naive"
"""Stands in for a model that has too little to go on."""


class Forecaster:
    def __init__(self, settings: MeterSettings) -> None:
        self._settings = settings
        self._calendar = Calendar.of(settings)
        self._model = registry.factory(settings.forecast.model)(settings)
        self._pattern = PatternSimilarity(settings)
        self._band = Band(settings.slots_per_day)
        self._volume = VolumeNetworks(settings)
        self._hours = NextHours(settings)
        self._floor = 0.0
        """No forecast goes below this: 0, or twice the most negative flow seen."""
        self._reference: tuple[int, float] | None = None
        """The date's ordinal and the volume in m3 of the last forecast's first day."""
        self._untaught = False
        """The settings chose another model since the state was stored."""

    def learn(self, day: Day, history: History) -> None:
        """Take in a closed day, the newest of `history`."""
        flow = day.normal()
        self._floor = min(self._floor, 2 * float(np.fmin.reduce(flow, initial=0)))
        self._catch_up(history, day.date)
        self._model.learn(day, history)
        self._band.learn(day.date, flow)
        self._hours.learn(day, history)
        if self._reference and self._reference[0] == day.date.toordinal():
            self._volume.learn(day, self._reference[1])

    def forecast(
        self, targets: Sequence[Target], history: History, weather_after: Weather | None = None
    ) -> Outlook | None:
        """Consecutive days after `history`; None until it holds some normal flow."""
        self._catch_up(history, targets[0].local.date)
        name, flow = self._settings.forecast.model, self._predict(targets, history, weather_after)
        if flow is None:
            name, flow = FALLBACK, MeanNaive(self._settings).predict(targets, history)
        if flow is None:
            return None
        flow = np.maximum(flow, self._floor, dtype=np.float64)
        self._hours.open_day(targets[0].local.date, flow)
        flow = flow[: len(targets)]
        bands = [self._band_of(*day, history) for day in zip(targets, flow, strict=True)]
        lower, upper = map(np.array, zip(*bands, strict=True))
        volume = self._volume_m3(targets[0], flow[0])
        return Outlook(flow, lower, upper, volume, name)

    def published_band(self, target: Target, history: History) -> tuple[Array, Array] | None:
        """That of Benítez et al., whichever band the forecasts have."""
        return self._pattern.band(target, history)

    def close_hour(
        self,
        local: LocalDay,
        hour: int,
        flow: float,
        normal: bool,
        tomorrow: LocalDay,
        slots: Array = NO_SLOTS,
    ) -> HourlyOutlook | None:
        """The 24 hours after this clock hour, whose mean flow may be NaN. Hours may be skipped.

        The hour's `slots` say how the day's forecast has erred.
        """
        return self._hours.close_hour(local, hour, flow, normal, tomorrow, slots, self._floor)

    def follow(self, change: LevelChange) -> None:
        """This change is the new normal."""
        if not all(map(math.isfinite, change)):
            return
        if isinstance(self._model, KeepsLevel):
            self._model.follow(change)
        self._hours.follow(change)
        self._band.follow(change)
        self._reference = None

    def followed(self, flow: Array, change: LevelChange) -> Array:
        """What a forecast that was made before the change becomes."""
        return np.maximum(change.of(flow), self._floor)

    def state(self) -> State:
        """What `learn`, `forecast` and `follow` change. Encode it at once: its arrays are live."""
        return {
            "choice": None if self._untaught else self._choice(),
            "model": self._model.state(),
            "band": self._band.state(),
            "volume": self._volume.state(),
            "hours": self._hours.state(),
            "floor": self._floor,
            "reference": self._reference and list(self._reference),
        }

    def restore(self, state: State) -> None:
        """If the settings now choose a model that it lacks, that will learn from history."""
        learned = _learned_by(self._choice(), state)
        self._untaught = learned is None
        if learned is not None:
            self._model.restore(learned)
        self._band.restore(state["band"])
        self._volume.restore(state["volume"])
        self._hours.restore(state["hours"])
        self._floor = state["floor"]
        self._reference = state["reference"] and tuple(state["reference"])

    def hourly_state(self) -> State:
        """The little that `close_hour` changes."""
        return self._hours.hourly_state()

    def restore_hourly(self, state: State) -> None:
        self._hours.restore_hourly(state)

    def _choice(self) -> str:
        """The settings that decide what the model's state holds."""
        chosen = self._settings.forecast
        if chosen.model not in registry.ENSEMBLES:
            return chosen.model
        return " ".join([chosen.model, chosen.combiner, *chosen.members])

    def _predict(
        self, targets: Sequence[Target], history: History, weather_after: Weather | None
    ) -> Array | None:
        """With the day after a lone target, if the model can: the next hours run past midnight."""
        tries = [targets]
        if len(targets) == 1 and self._hours.corrects:
            after = Target(self._calendar.after(targets[0].local), weather_after)
            tries.insert(0, [*targets, after])
        for days in tries:
            flow = self._model.predict(days, history)
            if flow is not None and np.isfinite(flow).all():
                return flow
        return None

    def _catch_up(self, history: History, until: dt.date) -> None:
        if self._untaught:
            past = History(history.keep)
            for day in history:
                if day.date < until:
                    past.put(day)
                    self._model.learn(day, past)
            self._untaught = False

    def _band_of(self, target: Target, flow: Array, history: History) -> tuple[Array, Array]:
        calibrated = self._band.around(target.local.date, lead(target, history), flow, self._floor)
        published = self._settings.forecast.band == "published"
        if not (published and (band := self._pattern.band(target, history))):
            return calibrated
        # The forecast may be another model's, so only the width is kept.
        width = (band[1] - band[0]) / 2
        return np.maximum(flow - width, self._floor), flow + width

    def _volume_m3(self, target: Target, flow: Array) -> tuple[float, float, float]:
        reference = float(target.local.from_clock(flow).sum()) * self._settings.slot_m3
        self._reference = target.local.date.toordinal(), reference
        least = 0.0 if self._floor == 0 else -math.inf
        expected, low, high = self._volume.predict(target, reference)
        return max(expected, least), max(low, least), max(high, least)


def _learned_by(choice: str, state: State) -> State | None:
    """The stored state of this choice of model, which may have been a member of an ensemble."""
    if state["choice"] == choice:
        return cast(State, state["model"])
    members = (state["choice"] or "").split()[2:]
    return state["model"]["members"][members.index(choice)] if choice in members else None
