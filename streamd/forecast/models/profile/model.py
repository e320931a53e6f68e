"""The adaptive profile: a level and daily shapes, corrected by regression on recent errors."""

from collections.abc import Sequence

import numpy as np

from streamd.config import MeterSettings
from streamd.forecast import kernel_records
from streamd.forecast.curves import HOURS
from streamd.forecast.model import State, Target, lead
from streamd.forecast.models.profile import corrections, shapes, weather
from streamd.forecast.models.profile.carryover import Carryover
from streamd.forecast.models.profile.occasions import occasion_of
from streamd.forecast.models.profile.shapes import RESTING, WORKING, Shapes
from streamd.forecast.regression import Regression
from streamd.jit import Array
from streamd.series.calendar import SATURDAY, Calendar, LocalDay
from streamd.series.history import Day, History
from streamd.series.level import LevelChange

FRIDAY = 4
STIFFNESS = 4.0
"""Days of evidence that the starting weights are worth."""
HOLIDAY_TRUST = 0.5
"""A holiday is only roughly a Sunday, and a day between two hardly a working day. Each teaches
this much as one."""
CHANGE_HOUR = 2
"""When the clocks change, in most countries."""
EVENING = (17, 23)
"""Hours between which a day comes to depend on what kind of day follows."""


class Profile:
    """It forecasts from its first day on, which at first is that day again."""

    def __init__(self, settings: MeterSettings) -> None:
        self._calendar = Calendar.of(settings)
        self._slots = settings.slots_per_day
        self._shapes = Shapes.blank(self._slots)
        self._summary = kernel_records.blank(shapes.SUMMARY)
        self._carryover = Carryover()
        # Weights of their own make the later days of a horizon no better.
        self._regression = Regression(self._slots, corrections.PRIOR, STIFFNESS, leads=1)

    def learn(self, day: Day, history: History) -> None:
        flow, local = day.normal(), day.local
        if not self._started() and not np.isnan(flow).all():
            self._summary["level"] = np.nanmean(flow, dtype=np.float64)
        self._regression.learn(day.date, flow)
        self._carryover.learn(day.date, flow)
        trust = HOLIDAY_TRUST if occasion_of(self._calendar, local).unusual else 1.0
        shapes.learn(self._shapes, self._summary, flow, _kind(local.weekday), local.weekday, trust)
        self._carryover.remember(self._summary)

    def predict(self, targets: Sequence[Target], history: History) -> Array | None:
        if not self._started():
            return None
        return np.array([self._predict(target, history) for target in targets])

    def follow(self, change: LevelChange) -> None:
        shapes.follow(self._shapes, self._summary, change)
        self._regression.discard_pending()
        self._carryover.discard_pending()

    def state(self) -> State:
        return {
            "shapes": self._shapes._asdict(),
            "summary": kernel_records.save(self._summary),
            "regression": self._regression.state(),
            "carryover": self._carryover.state(),
        }

    def restore(self, state: State) -> None:
        self._shapes = Shapes(**{name: np.array(rows) for name, rows in state["shapes"].items()})
        kernel_records.load(self._summary, state["summary"])
        self._regression.restore(state["regression"])
        self._carryover.restore(state["carryover"])

    def _started(self) -> bool:
        return any(self._summary["days"][0].tolist())

    def _predict(self, target: Target, history: History) -> Array:
        local, weekday = target.local, target.local.weekday
        base, inputs = corrections.describe(self._shapes, self._summary, _kind(weekday), weekday)
        inputs["carryover"] = self._carryover.expected(self._slots)
        self._add_calendar(inputs, local, base)
        if target.weather:
            size = shapes.usual_error(self._summary, self._slots)
            inputs["warmer"] = size * weather.warmer(target.weather, history)
            inputs["wetter"] = size * weather.wetter(target.weather, history)
        columns = inputs.view(np.float32).reshape(self._slots, -1)
        days = lead(target, history)
        flow = self._regression.predict(local.date, days, base, columns)
        if days == 1:
            self._carryover.record(local.date, flow)
        return flow

    def _add_calendar(self, inputs: Array, local: LocalDay, base: Array) -> None:
        def towards(weekday: int) -> Array:
            return self._offset(weekday) - self._offset(local.weekday)

        occasion = occasion_of(self._calendar, local)
        if occasion.holiday:
            inputs["holiday"] = towards(local.usual_weekday)
        if occasion.bridge:
            inputs["bridge"] = towards(SATURDAY)
        if occasion.between:
            # As far as the days before it have not shown as much.
            inputs["between"] = towards(SATURDAY) * (1 - max(self._summary["restfulness"][0], 0))
        if occasion.eve:
            start, end = EVENING
            hours = (np.arange(self._slots) + 0.5) * HOURS / self._slots
            lateness = np.clip((hours - start) / (end - start), 0, 1)
            inputs["eve"] = lateness * towards(FRIDAY if local.working else SATURDAY)
        if gained := local.slots - local.clock_slots:
            after = np.arange(CHANGE_HOUR * self._slots // HOURS, self._slots)
            inputs["old_clock"][after] = base.take(after + gained, mode="clip") - base[after]

    def _offset(self, weekday: int) -> Array:
        return self._shapes.kinds[_kind(weekday)] + self._shapes.weekdays[weekday]


def _kind(weekday: int) -> int:
    return WORKING if weekday < SATURDAY else RESTING
