"""With no `step` set, a meter takes the one that a file of its readings would give it."""

import numpy as np
import pytest

from streamd.commands import Mute
from streamd.config import Settings
from streamd.engine import Engine
from streamd.messages import Alert, DayForecast, instant
from streamd.offline.simulator import Leak
from tests.simulated import cut, district, engine, only, when, wire


@pytest.mark.parametrize("step_s", [60, 300, 900, 3600])
@pytest.mark.parametrize("first_day", [0, 0.95])
def test_it_says_what_it_says_with_its_step_set(step_s, first_day):
    readings = district(10, Leak(when(9, 3), 2.0), step_s=step_s, first_day=first_day)
    expected = engine(step=step_s).process(readings)
    assert only(Alert, expected)
    assert wire(Engine(Settings()).process(readings)) == wire(expected)


def test_restarts_between_its_first_readings_change_nothing():
    readings = district(3, step_s=900, first_day=0.95)
    readings = readings.take(np.delete(np.arange(len(readings)), [1, 2, 5]))
    meters, log, messages = Engine(Settings()), {}, []
    for piece in cut(readings, *readings.ts[1:12]):
        messages += meters.process(piece)
        log = {key: record for key, record in (log | dict(meters.changes())).items() if record}
        assert log == meters.snapshot()
        meters = Engine.restore(Settings(), log)
    assert wire(messages) == wire(Engine(Settings()).process(readings))
    assert only(DayForecast, messages)[-1].step_s == 900


def test_history_gives_the_step_and_planned_work_holds_at_it():
    past, later = cut(district(10, Leak(when(9, 3), 2.0, when(9, 6)), step_s=900), when(9))
    meters = Engine(Settings())
    meters.apply(Mute(sensor="a", start=instant(when(9, 3)), end=instant(when(9, 6))))
    assert meters.import_history(past)[-1].step_s == 900
    assert not only(Alert, meters.process(later))


def test_a_stored_meter_keeps_its_step():
    before, after = cut(district(4, step_s=900), when(2))
    meters = engine(step="1m")
    meters.process(before)
    messages = Engine.restore(Settings(), meters.snapshot()).process(after)
    assert only(DayForecast, messages)[-1].step_s == 60
