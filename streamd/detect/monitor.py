"""The slow side of detection: incidents and operators' actions, written once for all detectors."""

from collections.abc import Callable

from streamd.config import MeterSettings
from streamd.detect.baseline import ticks
from streamd.detect.baseline.daily import Baseline
from streamd.detect.detectors import DETECTORS
from streamd.detect.detectors.base import ENDINGS, ClosedDay, Detector
from streamd.detect.incidents.log import Incidents
from streamd.jit import Array, Record
from streamd.messages import Resolution
from streamd.series.calendar import LocalDay
from streamd.series.level import NO_CHANGE, LevelChange
from streamd.series.quality import ABNORMAL, is_real

LEARNED_DAYS = 28
"""Days after which thresholds are within a seventh of their final width."""


class Monitor:
    """One meter's baseline, detectors and incidents. `slots` are always those of the open day."""

    def __init__(self, sensor: str, settings: MeterSettings, lives: Callable[[], Array]) -> None:
        self.settings = settings
        self.baseline = Baseline(settings, lives)
        self.detectors = [detector(self.baseline) for detector in DETECTORS]
        self.incidents = Incidents(sensor, settings)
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
        for detector in self.detectors:
            detector.open_day()

    def close_day(self, closed: ClosedDay, slots: Array, at: int) -> None:
        self.baseline.close_day(closed.day.local)
        for detector in self.detectors:
            if detector.close_day(closed):
                self._consult(detector, slots, at)
            if detector.name in self.incidents.open and not detector.see:
                closed = closed._replace(troubled=True)
        self.live["troubled"] = False

    def time_out(self, slots: Array, at: int) -> None:
        """The shell's clock says that the meter has been silent too long."""
        for detector in self.detectors:
            if detector.by_clock:
                detector.own["open"] = True
                self._consult(detector, slots, at)

    def accept(self, at: int) -> None:
        """Whatever is open is normal, but for silence."""
        told = [d for d in self.detectors if d.name in self.incidents.open and not d.by_clock]
        for detector in told:
            if detector.own["open"]:
                self._accept(detector)
            self.incidents.resolve(detector.name, "accepted", at)

    def mute(self, first: int, end: int, slots: Array, at: int) -> None:
        """Planned work covers these slots, in place of any other."""
        live = self.live
        live["mute_from"], live["mute_to"] = first, end
        if first < live["next_slot"] and end > live["first_slot"]:  # the work has begun
            self._hide(slots, first, end)
            self.baseline.disregard(first, end)
        # Only the shell knows if the mute covers now. If not, it will find a silence again.
        self._suspend("muted", at, all_of_them=first <= live["next_slot"] < end)

    def take_over(self, incidents: Incidents, before: Record) -> None:
        """Forget what history raised, and carry on these incidents, of the live record before."""
        self._suspend("forgotten", 0)
        live, self.incidents = self.live, incidents
        live["look_due"] = before["look_due"]
        for name in incidents.open:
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
            incidents.resolve(name, "new_normal", at, finding)
            self._accept(detector)
        else:
            incidents.see(name, finding, at)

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

    def _hide(self, slots: Array, first: int, end: int) -> None:
        """Keep these slots, as far as they are today's, out of what the models learn."""
        live = self.live
        start, stop = (max(int(slot - live["first_slot"]), 0) for slot in (first, end))
        quality = slots["quality"][start:stop]
        quality[is_real(quality)] |= ABNORMAL
        live["troubled"] = True
