"""The slow side of detection: incidents, operators' actions, and learning as a day closes."""

import datetime as dt
import math
from typing import Any

from streamd.config import MeterSettings
from streamd.config.base import HOUR
from streamd.detect import nonstop, pattern, silent, steps, stuck, ticks, windows
from streamd.detect.baseline import Baseline
from streamd.detect.grades import Figures
from streamd.detect.incidents import Finding, Incidents
from streamd.detect.night import Nights
from streamd.jit import Array, Record
from streamd.messages import Resolution
from streamd.series.calendar import Calendar, LocalDay
from streamd.series.history import Day, is_real
from streamd.series.quality import ABNORMAL

LEARNED_DAYS = 28
"""Days after which thresholds are within a seventh of their final width."""
REPAIR_S = 12 * HOUR
"""How long the repair of an absorbed leak must hold to be the new normal."""

_KERNEL_DETECTORS = {"stuck": stuck, "nonstop": nonstop, "steps": steps}
_DETECTORS = (*_KERNEL_DETECTORS, "night", "pattern")


class Watch:
    """One meter's detectors. Methods that return a flow return the change that is now normal."""

    def __init__(self, sensor: str, settings: MeterSettings) -> None:
        self.settings, self.calendar = settings, Calendar.of(settings)
        self.incidents = Incidents(sensor, settings)
        self.baseline = Baseline(settings)
        self.habit, self.nights, self.pattern = nonstop.Habit(), Nights(), pattern.Pattern()

    @property
    def learned(self) -> float:
        return min(self.baseline.normal.days / LEARNED_DAYS, 1.0)

    def configure(self, live: Record) -> None:
        stuck.configure(live, self.settings)
        silent.configure(live, self.settings)
        ticks.configure(live, self.settings)
        windows.configure(live)

    def look(self, live: Record, slots: Array, at: int) -> float:
        """Bring the incidents up to date with what the kernels have found."""
        if live["silent"]:
            live["silent"] = False
            self.incidents.resolve("silent", "recovered", at)
        if live["mute_from"] < live["next_slot"] <= live["mute_to"]:
            self._stand_down(live, "muted", at)
        if live["step_ended"] or live["step_superseded"]:
            self.incidents.resolve("steps", "recovered" if live["step_ended"] else "superseded", at)
            live["step_ended"] = live["step_superseded"] = False
        shift = 0.0
        for name, detector in _KERNEL_DETECTORS.items():
            finding = detector.finding(live, self.settings)
            if (
                finding
                and name not in self.incidents.open
                and (name != "stuck" or stuck.is_odd(live))
            ):
                self._hide(
                    live, slots, self.calendar.slot_at(finding.started_ms), live["next_slot"]
                )
            if finding and name == "steps" and live["step_is_repair"]:
                shift += self._accept(name, live) if finding.lasted_s >= REPAIR_S else 0
            else:
                shift += self._follow(name, finding, live, at)
        return shift

    def close_day(self, lives: Array, day: Day, figures: Figures, night: float, at: int) -> float:
        live = lives[0]
        troubled, live["troubled"] = bool(live["troubled"]), False
        stuck.close_day(live)
        self.habit.learn(live, troubled)
        if not live["nonstop"]:
            self.baseline.close_day(lives, day.local)
        shift = 0.0
        if day.typical and not (troubled or live["intermittent"] or math.isnan(night)):
            start_ms = self.calendar.start_ms(day.local.first_slot)
            self.nights.learn(night, figures.observed, start_ms, self.settings.sensitivity)
            finding = self.nights.finding(self.settings, at, figures.fob_above)
            shift = self._follow("night", finding, live, at)
        young = self.baseline.normal.days < pattern.FIRST_DAYS
        troubled = troubled or bool(self.nights.days_open)
        self.pattern.judge(figures, troubled=troubled, excused=bool(live["odd_day"]) or young)
        if figures.grade:
            self._follow(
                "pattern", self.pattern.finding(self.settings, day.local, figures), live, at
            )
        return shift

    def open_day(self, lives: Array, day: LocalDay) -> None:
        self.habit.open_day(lives[0])
        self.baseline.open_day(lives, day)

    def mark_silent(self, live: Record, at: int) -> None:
        live["silent"] = True
        self.incidents.see("silent", silent.finding(live, self.settings), at)

    def accept(self, live: Record, at: int) -> float:
        """Whatever is open is normal, but for silence."""
        shift = sum(self._accept(name, live) for name in _DETECTORS if name in self.incidents.open)
        for name in _DETECTORS:
            self.incidents.resolve(name, "accepted", at)
        return shift

    def mute(
        self, live: Record, slots: Array, start: dt.datetime, end: dt.datetime, at: int
    ) -> None:
        first = live["mute_from"] = self.calendar.slot_at(int(start.timestamp() * 1000))
        last = live["mute_to"] = self.calendar.slot_at(int(end.timestamp() * 1000) - 1) + 1
        if first < live["next_slot"] and last > live["first_slot"]:  # the work has begun
            self._hide(live, slots, first, last)
            span = ticks.tick_of(live, first), ticks.tick_of(live, last - 1) + 1
            live["inverse"][ticks.places(live, *span)] = 0
        if first <= live["next_slot"] < last:
            self._stand_down(live, "muted", at)
        # Only the shell knows if the mute covers now. If not, it will find the silence again.
        live["silent"] = False
        self.incidents.resolve("silent", "muted", at)

    def take_over(self, live: Record, old: "Watch", before: Record) -> None:
        """Forget what history raised, and carry on the incidents of the watch before."""
        self._stand_down(live, "forgotten", 0)
        self.incidents, live["look_due"] = old.incidents, before["look_due"]
        for name, detector in (*_KERNEL_DETECTORS.items(), ("silent", silent)):
            if name in self.incidents.open:
                for field, *_ in detector.FIELDS:
                    live[field] = before[field]
        self.nights = old.nights if old.nights.days_open else self.nights
        self.pattern = old.pattern if old.pattern.bad_days else self.pattern

    def state(self) -> dict[str, Any]:
        return {name: vars(learner) for name, learner in self._learners().items()}

    def restore(self, state: dict[str, Any]) -> None:
        for name, learner in self._learners().items():
            vars(learner).update(state[name])

    def _learners(self) -> dict[str, object]:
        return {
            "normal": self.baseline.normal,
            "calibration": self.baseline.calibration,
            "routine": self.baseline.routine,
            "habit": self.habit,
            "nights": self.nights,
            "pattern": self.pattern,
        }

    def _follow(self, name: str, finding: Finding | None, live: Record, at: int) -> float:
        if finding is None:
            self.incidents.resolve(name, "recovered", at)
            return 0.0
        if not finding.is_new_normal(self.settings) or name not in self.incidents.open:
            self.incidents.see(name, finding, at)
            return 0.0
        self.incidents.resolve(name, "new_normal", at, finding)
        return self._accept(name, live)

    def _accept(self, name: str, live: Record) -> float:
        self.pattern.accept()
        if name == "stuck":
            stuck.accept(live)
        elif name == "night":  # the profile has followed a creep all along
            live["absorbed"] += self.nights.accept()
        elif name == "nonstop":
            live["nonstop"] = False
            return self._shift(live, self.habit.accept(live))
        elif name == "steps":
            sign, size, flow = (float(live[f"step_{f}"]) for f in ("sign", "size", "flow"))
            live["step_sign"] = 0
            if sign > 0 or live["step_is_repair"] or flow < 0:
                return self._shift(live, sign * size)
            self.nights = Nights()
            return self.baseline.scale(live, flow / (flow + size))
        return 0.0

    def _shift(self, live: Record, flow: float) -> float:
        self.baseline.shift(live, flow)
        self.nights.shift(flow)
        return flow

    def _stand_down(self, live: Record, why: Resolution, at: int) -> None:
        self.incidents.resolve_all(why, at)
        live["step_sign"] = live["stuck"] = live["nonstop"] = live["silent"] = 0
        live["same_count"] = live["surge_slots"] = 0
        self.pattern.bad_days = 0
        if self.nights.days_open:
            self.nights.accept()

    def _hide(self, live: Record, slots: Array, first: int, end: int) -> None:
        """Keep these slots, as far as they are today's, out of what the models learn."""
        start, stop = (max(int(slot - live["first_slot"]), 0) for slot in (first, end))
        quality = slots["quality"][start:stop]
        quality[is_real(quality)] |= ABNORMAL
        live["troubled"] = True
