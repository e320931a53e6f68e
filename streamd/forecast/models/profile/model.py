"""The adaptive profile: a level and daily shapes, corrected by regression on recent errors."""

from collections.abc import Sequence

import numpy as np

from streamd.commands import Weather
from streamd.config import MeterSettings
from streamd.forecast import kernel_records
from streamd.forecast.curves import HOURS
from streamd.forecast.model import State, Target, lead
from streamd.forecast.models.profile import corrections, shapes
from streamd.forecast.models.profile.shapes import RESTING, WORKING, Shapes
from streamd.forecast.regression import Regression
from streamd.jit import Array
from streamd.series.calendar import SATURDAY, Calendar, LocalDay
from streamd.series.history import Day, History
from streamd.series.level import LevelChange

FRIDAY = 4
STIFFNESS = 4.0
"""Days of evidence that the starting weights are worth."""
HOLIDAY_TRUST = 0.3
"""A holiday is only roughly a Sunday, so it teaches this much as one."""
EVENING = (17, 23)
"""Hours between which a day comes to depend on what kind of day follows."""
DEGREES_C = 3.0
"""A change of temperature that counts as one usual error."""
WET_MM = 2.0
"""Rain that makes a day half wet."""


class Profile:
    """It forecasts from its first day on, which at first is that day again."""

    def __init__(self, settings: MeterSettings) -> None:
        self._calendar = Calendar.of(settings)
        self._slots = settings.slots_per_day
        self._shapes = Shapes.blank(self._slots)
        self._summary = kernel_records.blank(shapes.SUMMARY)
        self._regression = Regression(self._slots, corrections.PRIOR, STIFFNESS)

    def learn(self, day: Day, history: History) -> None:
        flow, local = day.normal(), day.local
        if not self._started() and not np.isnan(flow).all():
            self._summary["level"] = np.nanmean(flow, dtype=np.float64)
        self._regression.learn(day.date, flow)
        trust = 1.0 if local.weekday == local.usual_weekday else HOLIDAY_TRUST
        shapes.learn(self._shapes, self._summary, flow, _kind(local.weekday), local.weekday, trust)

    def predict(self, targets: Sequence[Target], history: History) -> Array | None:
        if not self._started():
            return None
        return np.array([self._predict(target, history) for target in targets])

    def follow(self, change: LevelChange) -> None:
        shapes.follow(self._shapes, self._summary, change)
        self._regression.discard_pending()

    def state(self) -> State:
        return {
            "shapes": self._shapes._asdict(),
            "summary": kernel_records.save(self._summary),
            "regression": self._regression.state(),
        }

    def restore(self, state: State) -> None:
        self._shapes = Shapes(**{name: np.array(rows) for name, rows in state["shapes"].items()})
        kernel_records.load(self._summary, state["summary"])
        self._regression.restore(state["regression"])

    def _started(self) -> bool:
        return any(self._summary["days"][0].tolist())

    def _predict(self, target: Target, history: History) -> Array:
        local, last = target.local, history.last
        weekday = local.weekday
        base, inputs = corrections.describe(self._shapes, self._summary, _kind(weekday), weekday)
        self._add_calendar(inputs, local)
        if target.weather and last and last.weather:
            self._add_weather(inputs, last.weather, target.weather)
        columns = inputs.view(np.float32).reshape(self._slots, -1)
        return self._regression.predict(local.date, lead(target, history), base, columns)

    def _add_calendar(self, inputs: Array, local: LocalDay) -> None:
        def towards(weekday: int) -> Array:
            return self._offset(weekday) - self._offset(local.weekday)

        before, after = self._calendar.after(local, -1), self._calendar.after(local)
        if local.holiday and local.usual_weekday < SATURDAY:
            inputs["holiday"] = towards(local.usual_weekday)
        if local.working and not before.working and not after.working:
            inputs["bridge"] = towards(SATURDAY)
        if after.holiday and after.usual_weekday < SATURDAY:
            start, end = EVENING
            hours = (np.arange(self._slots) + 0.5) * HOURS / self._slots
            lateness = np.clip((hours - start) / (end - start), 0, 1)
            inputs["eve"] = lateness * towards(FRIDAY if local.working else SATURDAY)

    def _add_weather(self, inputs: Array, before: Weather, then: Weather) -> None:
        size = shapes.usual_error(self._summary, self._slots)
        if before.max_temp_c is not None and then.max_temp_c is not None:
            inputs["warmer"] = size * (then.max_temp_c - before.max_temp_c) / DEGREES_C
        if before.precipitation_mm is not None and then.precipitation_mm is not None:
            wetter = _wetness(then.precipitation_mm) - _wetness(before.precipitation_mm)
            inputs["wetter"] = size * wetter

    def _offset(self, weekday: int) -> Array:
        return self._shapes.kinds[_kind(weekday)] + self._shapes.weekdays[weekday]


def _kind(weekday: int) -> int:
    return WORKING if weekday < SATURDAY else RESTING


def _wetness(precipitation_mm: float) -> float:
    return precipitation_mm / (precipitation_mm + WET_MM)
