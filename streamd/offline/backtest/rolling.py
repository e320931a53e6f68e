"""Models compared from a rolling origin: each sees only the days before the one it forecasts."""

import datetime as dt
from collections.abc import Iterable, Sequence

import msgspec
import numpy as np

from streamd.commands import Weather
from streamd.config import MeterSettings
from streamd.config.base import DAY
from streamd.forecast.forecaster import FALLBACK
from streamd.forecast.model import Target
from streamd.jit import Array
from streamd.offline.backtest.entrants import Origin, Result, enter
from streamd.offline.days import ClockDays
from streamd.series.calendar import LocalDay
from streamd.series.gaps import mending
from streamd.series.history import Day, History
from streamd.series.quality import MISSING, is_normal
from streamd.series.resample.whole import Series

LEAD_IN_DAYS = 28
"""Days with readings that are only learned from; half of them, if a meter has under twice this."""
LEAST_LEAD_IN_DAYS = 7
_GOLDEN = (5**0.5 - 1) / 2


class MeterResult(msgspec.Struct, kw_only=True):
    unit: str
    step_s: int
    origins: list[dt.date]
    """The first day of each forecast that was scored."""
    models: dict[str, Result]


class Backtest:
    """One meter. Call `advance` for each of `days` in turn, and then `result`."""

    def __init__(
        self,
        series: Series,
        settings: MeterSettings,
        models: Sequence[str],
        origins: int | None = None,
        weather: Iterable[Weather] = (),
    ) -> None:
        self._settings, self._calendar, self._models = settings, series.calendar, models
        self._weather = {w.date: w for w in weather if w.station == settings.weather_station}
        clock = ClockDays(series)
        flows, qualities = clock.split(series.flow, np.nan), clock.split(series.quality, MISSING)
        self.days = [
            Day(local, flow.astype(np.float32), quality, self._weather.get(local.date))
            for (local, flow), (_, quality) in zip(flows, qualities, strict=True)
            if not np.isnan(flow).all()
        ]
        self._by_date = {day.date: day for day in self.days}
        self.origins = choose_origins([day.date for day in self.days if day.normal_share], origins)
        self._scored = set(self.origins)
        self._entrants = {name: enter(name, settings) for name in (FALLBACK, *models)}
        self._history = History(settings.history // DAY)
        self._floor = 0.0

    def advance(self, day: Day) -> None:
        """Forecast from this day's midnight, and then let the day be known."""
        horizon = range(self._settings.forecast.horizon // DAY)
        ahead = [self._calendar.after(day.local, i) for i in horizon]
        targets = [Target(local, self._weather.get(local.date)) for local in ahead]
        scored = day.date in self._scored
        forecasts = {
            name: entrant.forecast(targets, self._history, self._floor)
            for name, entrant in self._entrants.items()
            if scored or not entrant.slow
        }
        # As in the daemon, the mean naive stands in, so all models are scored on the same slots.
        if scored and (stand_in := forecasts[FALLBACK]):
            origin = self._origin(targets)
            for name, forecast in forecasts.items():
                self._entrants[name].score(
                    forecast or stand_in, origin, self._history, bool(forecast)
                )
        self._close(day)

    def result(self) -> MeterResult:
        return MeterResult(
            unit=self._settings.unit,
            step_s=self._settings.step,
            origins=self.origins,
            models={name: self._entrants[name].result() for name in self._models},
        )

    def _close(self, day: Day) -> None:
        self._history.put(day)
        if mended := mending.mend(self._history, self._calendar):
            self._history.put(mended)
        self._floor = min(self._floor, 2 * float(np.fmin.reduce(day.normal(), initial=0)))
        for entrant in self._entrants.values():
            entrant.learn(day, self._history)

    def _origin(self, targets: Sequence[Target]) -> Origin:
        today, per_hour = targets[0].local, self._settings.slots_per_day // 24
        tomorrow = self._calendar.after(today)
        flow = np.array([t.local.to_clock(self._actual(t.local)) for t in targets])
        # Three days, as the 24 hours after tonight outlast a tomorrow of 23.
        real = [self._actual(local) for local in (today, tomorrow, self._calendar.after(tomorrow))]
        hours = [part[: len(part) // per_hour * per_hour].reshape(-1, per_hour) for part in real]
        return Origin(
            targets=targets,
            flow=flow,
            hourly=flow[0].reshape(24, -1).mean(axis=1),
            real_slots=real[0],
            real_hours=np.concatenate(hours).mean(axis=1),
            tomorrow=tomorrow,
            volume_m3=real[0].sum() * self._settings.slot_m3,
        )

    def _actual(self, local: LocalDay) -> Array:
        """By real slot. Only what was measured is scored, never a fill."""
        day = self._by_date.get(local.date)
        if day is None:
            return np.full(local.slots, np.nan)
        return np.where(is_normal(day.quality), day.flow, np.nan).astype(np.float64)


def choose_origins(dates: Sequence[dt.date], count: int | None) -> list[dt.date]:
    """All the dates after the lead-in, or `count` of them.

    They are spread by the golden ratio, as an even spacing could fall on one weekday.
    """
    dates = dates[max(LEAST_LEAD_IN_DAYS, min(LEAD_IN_DAYS, len(dates) // 2)) :]
    if count is None or count >= len(dates):
        return list(dates)
    stretches = np.array_split(np.arange(len(dates)), count)
    return [dates[days[int(i * _GOLDEN % 1 * len(days))]] for i, days in enumerate(stretches, 1)]
