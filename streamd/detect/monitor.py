"""The slow side of detection: incidents and operators' actions, written once for all detectors."""

import math
from collections.abc import Callable
from functools import partial

from streamd.channels import quantity_of
from streamd.config import MeterSettings
from streamd.detect.baseline import ticks
from streamd.detect.baseline.daily import Baseline
from streamd.detect.detectors import DETECTORS
from streamd.detect.detectors.base import ENDINGS, ClosedDay, Detector
from streamd.detect.incidents.log import Incidents
from streamd.detect.incidents.role import Pressures, Role
from streamd.detect.per_slot import OF_METRES
from streamd.detect.register import Register, Witness
from streamd.jit import Array, Record
from streamd.messages import Alert, Message, Resolution
from streamd.series.calendar import LocalDay
from streamd.series.history import Day
from streamd.series.level import NO_CHANGE, LevelChange
from streamd.series.quality import ABNORMAL, is_real

LEARNED_DAYS = 28
"""Days after which thresholds are within a seventh of their final width."""
_METRES = {"unit": "m"}


class Monitor:
    """A meter's baseline, detectors, incidents and register. `slots` are those of the open day."""

    def __init__(
        self, channel: str, settings: MeterSettings, lives: Callable[[], Array], role: Role
    ) -> None:
        self.is_flow = quantity_of(channel) == "flow"
        self.settings = settings = settings if self.is_flow else settings.model_copy(update=_METRES)
        self.baseline = Baseline(settings, lives)
        self.detectors = [
            kind(self.baseline) for kind in (DETECTORS if self.is_flow else OF_METRES)
        ]
        self.incidents = Incidents(channel, settings, role)
        self.register = Register(channel, settings)
        self.pressures: Pressures | None = None
        self.changes: list[LevelChange] = []
        """Levels that have become normal, for the forecaster to take."""

    @property
    def live(self) -> Record:
        return self.baseline.lives()[0]

    @property
    def learned(self) -> float:
        return min(self.baseline.days / LEARNED_DAYS, 1.0)

    def configure(self) -> None:
        ticks.configure(self.baseline.record, self.settings)
        self.live["is_flow"] = self.is_flow
        if not self.is_flow:  # there is no burst beyond its range to allow for
            self.baseline.record["peak_flow"] = math.inf
        for detector in self.detectors:
            detector.configure()

    def look(self, slots: Array, at: int) -> None:
        """Bring the incidents up to date with what the kernels have found."""
        live = self.live
        for detector in self.detectors:
            if ending := ENDINGS[live[detector.name]["ended"]]:
                live[detector.name]["ended"] = 0
                self.incidents.resolve(detector.name, ending, at)
        if live["mute_from"] < live["next_slot"] <= live["mute_to"]:
            self._suspend("muted", at)
        for detector in self.detectors:
            if detector.see:
                self._consult(detector, slots, at)

    def open_day(self, day: LocalDay) -> None:
        self.baseline.open_day(day)
        self.baseline.record["listed"] = self.register.leakage
        for detector in self.detectors:
            detector.open_day()

    def review_register(self, day: Day, slots: Array, at: int) -> None:
        """The first part of closing a day."""
        told = [*self.incidents.resolved, *self.incidents.present()]
        muted = slots["doubtful"] if slots["doubtful"].any() else None
        self.register.close_day(day, at, muted=muted, incidents=told, witness=self._witness)

    def close_day(self, closed: ClosedDay, slots: Array, at: int) -> None:
        self.baseline.close_day(closed.day.local)
        for detector in self.detectors:
            if detector.close_day(closed):
                self._consult(detector, slots, at)
            if detector.name in self.incidents.open and not detector.see:
                closed = closed._replace(troubled=True)
        self.live["troubled"] = False

    def close_plain_day(self) -> None:
        """A pressure's or a level's detectors learn only how long a value usually stands."""
        for detector in self.detectors:
            detector.close_day(None)  # type: ignore[arg-type]
        self.live["troubled"] = False

    def drain(self) -> list[Message]:
        return [*self.incidents.drain(), *self.register.entries.drain()]

    def forget(self, at: int) -> None:
        """End all that is open or running, as nothing will speak of it again."""
        self.incidents.resolve_all("forgotten", at)
        self.register.close("What was learned of the meter has been dropped", at)

    def start_afresh(self, at: int) -> list[Message]:
        """Know nothing of the meter's flow. Returns the messages that end what was known."""
        self.forget(at)
        messages, lives = self.drain(), self.baseline.lives
        for name in ("baseline", *(d.name for d in self.detectors if not d.by_clock)):
            lives()[name] = 0
        self.baseline, self.changes = Baseline(self.settings, lives), []
        self.detectors = [type(detector)(self.baseline) for detector in self.detectors]
        self.register = Register(self.incidents.channel, self.settings)
        self.configure()
        return messages

    def time_out(self, slots: Array, at: int) -> None:
        """The shell's clock says that the meter has been silent too long."""
        for detector in self.detectors:
            if detector.by_clock:
                detector.own["open"] = True
                self._consult(detector, slots, at)

    def accept(self, at: int) -> None:
        """Whatever is open is normal, but for silence."""
        told = [d for d in self.detectors if self.incidents.is_told(d.name) and not d.by_clock]
        self.register.accept([self.incidents.open[d.name].now for d in told], at)
        for detector in told:
            if detector.own["open"]:
                self._accept(detector)
            self.incidents.resolve(detector.name, "accepted", at)

    def mute(self, first: int, end: int, slots: Array, at: int) -> None:
        """Planned work covers these slots, in place of any other."""
        live = self.live
        live["mute_from"], live["mute_to"] = first, end
        if first < live["next_slot"] and end > live["first_slot"]:  # the work has begun
            self._hide(slots, first, end)["doubtful"] = True
            self.baseline.disregard(first, end)
        # Only the shell knows if the mute covers now. If not, it will find a silence again.
        self._suspend("muted", at, all_of_them=first <= live["next_slot"] < end)

    def take_over(self, old: "Monitor", before: Record, at: int) -> None:
        """Forget what history raised, and carry on what the old monitor's subscribers know of."""
        self._suspend("forgotten", 0)
        live, self.incidents = self.live, old.incidents
        self.register.take_over(old.register, at)
        live["look_due"] = before["look_due"]
        for name in old.incidents.open:
            live[name] = before[name]

    def _consult(self, detector: Detector, slots: Array, at: int) -> None:
        name, incidents = detector.name, self.incidents
        if not detector.own["open"]:
            incidents.resolve(name, "recovered", at)
            return
        finding = detector.finding(at)
        if finding.hides and name not in incidents.open:
            self._hide(slots, int(detector.own["start"]), self.baseline.next_slot)
        if finding.untold_for_s:
            if finding.lasted_s >= finding.untold_for_s:
                self._accept(detector)
        elif name in incidents.open and finding.is_new_normal(self.settings):
            incidents.resolve(name, "new_normal", at, finding, partial(self._adopt, at))
            self._accept(detector)
        else:
            incidents.see(name, finding, at, self.pressures)

    @property
    def _witness(self) -> Witness | None:
        """A member's rises are its zone's to list."""
        if not self.incidents.role.tells_changes:
            return lambda flow, started_ms: True
        return self.pressures.accounts_for if self.pressures else None

    def _adopt(self, at: int, alert: Alert) -> str | None:
        tells = self.incidents.role.tells_changes
        return self.register.adopt(alert, at, self._witness) if tells else None

    def _accept(self, detector: Detector) -> None:
        change = detector.accept()
        if change != NO_CHANGE:
            self.changes.append(change)
        self.baseline.follow(change)
        for other in self.detectors:
            other.follow(change)

    def _suspend(self, why: Resolution, at: int, *, all_of_them: bool = True) -> None:
        for detector in self.detectors:
            if all_of_them or detector.by_clock:
                self.incidents.resolve(detector.name, why, at)
                detector.suspend()

    def _hide(self, slots: Array, first: int, end: int) -> Array:
        """Keep these slots out of what the models learn. Returns those of them that are today's."""
        live = self.live
        start, stop = (max(int(slot - live["first_slot"]), 0) for slot in (first, end))
        quality = slots["quality"][start:stop]
        quality[is_real(quality)] |= ABNORMAL
        live["troubled"] = True
        return slots[start : min(stop, live["next_slot"] - live["first_slot"])]
