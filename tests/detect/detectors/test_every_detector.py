"""What every detector must do. A new one needs only a case here."""

from functools import cache
from typing import get_args

import pytest

from streamd.commands import Accept, Mute
from streamd.config import Settings
from streamd.detect.detectors import DETECTORS
from streamd.detect.incidents.kinds import KINDS
from streamd.engine import Engine
from streamd.messages import Alert, Kind, instant
from streamd.offline.simulator import DAY_MS, HOUR_MS, Leak
from tests.simulated import between, cut, district, house, ms, only, pumped, when, wire, without


def stuck():
    readings = district(40, step_s=900)
    readings.value[readings.ts >= when(30, 12)] = 500
    return readings, "15m", when(30, 18)


def nonstop():
    readings = house(26)
    readings.value[readings.ts >= when(20, 13)] += 0.4
    return readings, "1m", when(21, 13)


def shift():
    return district(40, Leak(when(30, 2), 0.5), step_s=900), "15m", when(30, 22)


def creep():
    readings = district(100, Leak(when(30), 0.3, growth_ms=70 * DAY_MS), step_s=900)
    opened = only(Alert, Engine(Settings(defaults={"step": "15m"})).process(readings))[0]
    return readings, "15m", ms(opened.at) + HOUR_MS


def pattern():
    readings = district(45, step_s=900)
    for day in (30, 35):
        readings.value[between(readings, when(day), when(day + 1))] *= 0.85
    return readings, "15m", when(31, 6)


def silent():
    return without(district(9, step_s=900), when(3), when(9)), "15m", when(3, 6)


def volume():
    return pumped(district(45, Leak(when(30), 0.3), step_s=900)), "15m", when(32, 1)


CASES = {
    case.__name__: cache(case) for case in (stuck, nonstop, shift, volume, creep, pattern, silent)
}


class Trial:
    """An engine in which the detector has just found something that goes on."""

    def __init__(self, detector):
        readings, step, self.now = CASES[detector.name]()
        self.detector, self.settings = detector, Settings(defaults={"step": step})
        before, self.rest = cut(readings, self.now)
        self.engine = Engine(self.settings)
        self.alerts = only(Alert, self.engine.process(before) + self.sweep(self.now))

    def sweep(self, now):
        return [m for name in self.engine.overdue(now) for m in self.engine.mark_silent(name)]

    def go_on(self, days):
        end = self.now + days * DAY_MS
        return self.engine.process(cut(self.rest, end)[0]) + self.sweep(end)

    def opened(self, messages):
        kind = self.alerts[0].kind
        return [a for a in only(Alert, messages) if (a.status, a.kind) == ("open", kind)]


@pytest.fixture(params=DETECTORS, ids=lambda detector: detector.name)
def trial(request):
    return Trial(request.param)


def test_every_kind_has_its_severities():
    assert set(KINDS) == set(get_args(Kind))


def test_it_opens_one_incident_that_says_what_and_since_when(trial):
    first, *later = trial.alerts
    assert list(trial.engine._meters[0].monitor.incidents.open) == [trial.detector.name]
    assert (first.status, {alert.id for alert in later} - {first.id}) == ("open", set())
    assert first.severity in KINDS[first.kind][:2]
    assert first.summary.startswith("a ") and first.started_at <= first.at


def test_its_record_is_all_that_it_remembers(trial):
    restored = Trial(trial.detector)
    restored.engine = Engine.restore(trial.settings, trial.engine.snapshot())
    assert wire(restored.go_on(4)) == wire(trial.go_on(4))


def test_what_is_accepted_is_not_found_again(trial):
    accepted = only(Alert, trial.engine.apply(Accept(sensor="a")))
    assert [a.resolution for a in accepted] == ([] if trial.detector.by_clock else ["accepted"])
    assert not trial.opened(trial.go_on(0.4))


def test_what_outlasts_a_mute_is_found_again(trial):
    mute = Mute(sensor="a", start=instant(trial.now), end=instant(trial.now + HOUR_MS))
    assert [a.resolution for a in only(Alert, trial.engine.apply(mute))] == ["muted"]
    assert trial.opened(trial.go_on(5))
