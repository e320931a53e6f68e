"""Stored state, under settings that have changed."""

import pytest

from streamd.config import Settings
from streamd.engine import Engine
from streamd.messages import Alert, DayForecast, Leak
from streamd.offline import simulator
from streamd.offline.simulator import DAY_MS, District
from tests.simulated import MEAN, cut, district, engine, incidents, only, when


def restored(meters, **defaults):
    state = meters.snapshot()
    meters = Engine.restore(Settings(defaults={"step": "15m", **defaults}), state)
    log = {key: record for key, record in (state | dict(meters.changes())).items() if record}
    assert log == meters.snapshot()
    return meters


def test_a_backward_meter_keeps_its_history_when_its_sign_is_turned():
    readings = district(24, simulator.Leak(when(23, 9), 1.0), step_s=900)
    readings.value *= -1
    before, after = cut(readings, when(21, 9))
    meters = engine(step="15m")
    meters.process(before)
    messages = restored(meters, reversed=True).process(after)
    assert [life[0].kind for life in incidents(messages)] == ["burst"]
    assert only(DayForecast, messages)[0].flow.mean() == pytest.approx(MEAN, 0.05)


def test_a_meter_that_is_refitted_the_right_way_round_goes_on_as_it_was():
    before, after = cut(district(24, step_s=900), when(21, 9))
    before.value *= -1
    meters = engine(step="15m", reversed=True)
    meters.process(before)
    assert not only(Alert, restored(meters).process(after))


def test_shapes_are_learned_again_under_another_weekend():
    readings = district(42, step_s=900)
    readings.value[:] = District("a", MEAN).flow(readings.ts + DAY_MS)
    before, after = cut(readings, when(30, 9))
    meters = engine(step="15m")
    meters.process(before)
    reports = meters.detail("a").reports
    meters = restored(meters, weekend="fri-sat")
    assert meters.detail("a").reports == reports
    assert not only(Alert, meters.process(after))


def test_a_running_leak_is_converted_to_another_unit():
    before, after = cut(district(50, simulator.Leak(when(30), 0.2), step_s=900), when(45, 9))
    meters = engine(step="15m")
    was = only(Leak, meters.process(before))[-1]
    after.value /= 60
    now = only(Leak, restored(meters, unit="L/s", relearn=True).process(after))
    assert {leak.id for leak in now} == {was.id}
    assert (now[-1].status, now[-1].flow) == ("running", pytest.approx(was.flow / 60, 0.2))
