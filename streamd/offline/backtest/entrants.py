"""A model under test: it gets a band, and keeps the score of what it forecast."""

import datetime as dt
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import msgspec
import numpy as np

from streamd.config import MeterSettings
from streamd.config.base import DAY
from streamd.forecast import registry
from streamd.forecast.bands.calibrated import Band
from streamd.forecast.hourly.next_hours import NextHours
from streamd.forecast.model import Target, lead
from streamd.forecast.models.markov import Chain
from streamd.forecast.models.pattern import PatternSimilarity
from streamd.forecast.models.recurrent.model import Recurrent
from streamd.forecast.outlook import HourlyOutlook
from streamd.jit import Array
from streamd.offline.backtest.measures import Errors, Figure, Forecast, Measures, ratio
from streamd.series.calendar import Calendar, LocalDay
from streamd.series.history import Day, History
from streamd.series.quality import MEASURED
from streamd.series.today import SLOT


class Origin(NamedTuple):
    """A midnight, with the days that follow it and what really flowed in them."""

    targets: Sequence[Target]
    flow: Array
    """By [target, clock slot]; NaN where it is unknown."""
    hourly: Array
    """The first day, by clock hour."""
    real_slots: Array
    """The first day, by real slot."""
    real_hours: Array
    """The mean flow of every real hour from this midnight on, for the `hourly` forecast."""
    tomorrow: LocalDay
    volume_m3: float
    """Of the first day; NaN unless all of it is known."""


class Volume(msgspec.Struct, kw_only=True):
    """The recurrent model's own forecast of a day's volume, and its range."""

    days: int
    mae_m3: Figure
    mape: Figure
    coverage: Figure
    width_m3: Figure
    importance: dict[str, dict[str, float]]


class Result(msgspec.Struct, kw_only=True, omit_defaults=True):
    """One model on one meter."""

    share_forecast: Figure
    overall: Measures
    by_day: list[Measures]
    by_hour: list[Measures]
    mae_by_origin: dict[dt.date, Figure]
    every_hour: list[Measures] | None = None
    published_band: Measures | None = None
    volume: Volume | None = None


class Entrant:
    """Any model, forecasting from midnight."""

    def __init__(self, name: str, settings: MeterSettings) -> None:
        self.model = registry.factory(name)(settings)
        self.slow = name in registry.ML_NAMES
        self._band = Band(settings.slots_per_day)
        self._days, self._hours = Errors(settings.forecast.horizon // DAY), Errors(24)
        self._by_origin: dict[dt.date, Figure] = {}
        self._answered = 0

    def learn(self, day: Day, history: History) -> None:
        self.model.learn(day, history)
        self._band.learn(day.date, day.normal())

    def forecast(
        self, targets: Sequence[Target], history: History, floor: float
    ) -> Forecast | None:
        """The model and its band learn from what they forecast, so this is done daily if cheap."""
        flow = self.model.predict(targets, history)
        if flow is None or not np.isfinite(flow).all():
            return None
        forecast = Forecast(np.maximum(flow, floor, dtype=np.float64), *np.empty((2, *flow.shape)))
        for i, target in enumerate(targets):
            forecast.lower[i], forecast.upper[i] = self._band.around(
                target.local.date, lead(target, history), forecast.flow[i], floor
            )
        return forecast

    def score(self, forecast: Forecast, origin: Origin, history: History, own: bool) -> None:
        """Judge a forecast: the model's `own`, or the one that stood in for it."""
        errors = np.abs(forecast.flow - origin.flow)
        mae = ratio(np.nansum(errors), int(np.isfinite(errors).sum()))
        self._by_origin[origin.targets[0].local.date] = mae
        self._answered += own
        self._days.add(forecast, origin.flow)
        # A band for slots says nothing of an hour's mean.
        none = np.full(24, np.nan)
        self._hours.add(
            Forecast(forecast.flow[0].reshape(24, -1).mean(axis=1), none, none), origin.hourly
        )

    def result(self) -> Result:
        return Result(
            share_forecast=ratio(self._answered, len(self._by_origin)),
            overall=self._days.overall(),
            by_day=self._days.by_lead(),
            by_hour=self._hours.by_lead(),
            mae_by_origin=self._by_origin,
        )


class HourlyEntrant(Entrant):
    """A model that also forecasts from the end of every hour."""

    def __init__(self, name: str, settings: MeterSettings) -> None:
        super().__init__(name, settings)
        self._every_hour = Errors(24)

    def outlooks(self, forecast: Forecast, origin: Origin) -> Iterator[HourlyOutlook | None]:
        """One from each real hour of the origin's day."""
        raise NotImplementedError

    def score(self, forecast: Forecast, origin: Origin, history: History, own: bool) -> None:
        super().score(forecast, origin, history, own)
        for i, ahead in enumerate(self.outlooks(forecast, origin), 1):
            if ahead:
                actual = origin.real_hours[i : i + 24]
                self._every_hour.add(Forecast(ahead.flow, ahead.lower, ahead.upper), actual)

    def result(self) -> Result:
        return msgspec.structs.replace(super().result(), every_hour=self._every_hour.by_lead())


class ChainEntrant(HourlyEntrant):
    model: Chain

    def outlooks(self, forecast: Forecast, origin: Origin) -> Iterator[HourlyOutlook | None]:
        for hour, flow in _hours_of(origin):
            yield self.model.close_hour(origin.targets[0].local, hour, flow, True, origin.tomorrow)


class CorrectedEntrant(HourlyEntrant):
    """The default model, with the default `hourly` forecast that is made from it."""

    def __init__(self, name: str, settings: MeterSettings) -> None:
        super().__init__(name, settings)
        corrected = settings.forecast.model_copy(update={"hourly": "corrected"})
        self._next_hours = NextHours(settings.model_copy(update={"forecast": corrected}))
        self._calendar, self._floor = Calendar.of(settings), 0.0

    def learn(self, day: Day, history: History) -> None:
        super().learn(day, history)
        self._next_hours.learn(day, history)

    def forecast(
        self, targets: Sequence[Target], history: History, floor: float
    ) -> Forecast | None:
        today, self._floor = targets[0].local, floor
        days = [*targets, Target(self._calendar.after(today))][:2]
        if (flow := self.model.predict(days, history)) is not None:
            self._next_hours.open_day(today.date, np.maximum(flow, floor))
        return super().forecast(targets, history, floor)

    def outlooks(self, forecast: Forecast, origin: Origin) -> Iterator[HourlyOutlook | None]:
        local = origin.targets[0].local
        slots, per_hour = np.zeros(local.slots, SLOT), local.clock_slots // 24
        slots["flow"], slots["quality"] = origin.real_slots, MEASURED
        slots["forecast"] = local.from_clock(forecast.flow[0])
        for i, (hour, flow) in enumerate(_hours_of(origin)):
            own = slots[i * per_hour : (i + 1) * per_hour]
            yield self._next_hours.close_hour(
                local, hour, flow, True, origin.tomorrow, own, self._floor
            )


def _hours_of(origin: Origin) -> Iterator[tuple[int, float]]:
    """The clock hour and the mean flow of each real hour of its day."""
    local = origin.targets[0].local
    per_hour = local.clock_slots // 24
    hours = local.clock_index[::per_hour] // per_hour
    return zip(hours.tolist(), origin.real_hours.tolist(), strict=False)


class PatternEntrant(Entrant):
    """Pattern similarity, whose published Student-t band is scored beside the calibrated one."""

    model: PatternSimilarity

    def __init__(self, name: str, settings: MeterSettings) -> None:
        super().__init__(name, settings)
        self._published = Errors(1)

    def score(self, forecast: Forecast, origin: Origin, history: History, own: bool) -> None:
        super().score(forecast, origin, history, own)
        if band := self.model.band(origin.targets[0], history):
            lower, upper = np.array(band, np.float64)
            self._published.add(Forecast(forecast.flow[0], lower, upper), origin.flow[0])

    def result(self) -> Result:
        return msgspec.structs.replace(super().result(), published_band=self._published.overall())


class RecurrentEntrant(Entrant):
    """The recurrent model. Its error is the baseline network's, not the best of three's."""

    model: Recurrent

    def __init__(self, name: str, settings: MeterSettings) -> None:
        super().__init__(name, settings)
        self._volumes = Errors(1)

    def score(self, forecast: Forecast, origin: Origin, history: History, own: bool) -> None:
        super().score(forecast, origin, history, own)
        if volume := self.model.volume(origin.targets[0]):
            self._volumes.add(Forecast(*np.array(volume)[:, None]), np.array([origin.volume_m3]))

    def result(self) -> Result:
        days = self._volumes.overall()
        volume = Volume(
            days=days.slots,
            mae_m3=days.mae,
            mape=days.mape,
            coverage=None if days.fob is None else 1 - days.fob,
            width_m3=days.band_width,
            importance=self.model.importance(),
        )
        return msgspec.structs.replace(super().result(), volume=volume)


_WITH_MORE_TO_SCORE = {
    "profile": CorrectedEntrant,
    "markov": ChainEntrant,
    "markov_nh": ChainEntrant,
    "pattern": PatternEntrant,
    "recurrent": RecurrentEntrant,
}


def enter(name: str, settings: MeterSettings) -> Entrant:
    return _WITH_MORE_TO_SCORE.get(name, Entrant)(name, settings)
