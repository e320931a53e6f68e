"""A meter that reads zero until it is fitted."""

import pytest

from streamd.messages import DayForecast, Leak
from streamd.offline import simulator
from tests.simulated import MEAN, district, engine, house, incidents, ms, only, when


@pytest.mark.parametrize(("day", "hour"), [(2, 0), (21, 0), (21, 13), (21, 22)])
def test_it_starts_to_learn_when_it_starts_to_read(day, hour):
    readings = district(50, simulator.Leak(when(48, 9), 1.0), step_s=900)
    readings.value[readings.ts < when(day, hour)] = 0
    messages = engine(step="15m").process(readings)
    *first, burst = incidents(messages)
    assert bool(first) == (day > 6)
    assert all(ms(life[0].at) < when(day + 1, hour) for life in first)
    assert all(ms(life[-1].at) <= when(day + 2) for life in first)
    assert burst[0].kind == "burst" and when(48, 9) < ms(burst[0].at) < when(48, 10)
    assert all(ms(leak.at) > when(48) for leak in only(Leak, messages))
    forecast = next(f for f in only(DayForecast, messages) if ms(f.start) == when(day + 4))
    assert forecast.flow.mean() == pytest.approx(MEAN, 0.1)


def test_a_building_too():
    readings = house(30)
    readings.value[readings.ts < when(12)] = 0
    lives = incidents(engine(step="1m").process(readings))
    assert all(ms(life[-1].at) <= when(14) for life in lives)


def test_a_steady_leak_on_a_standby_main_stays_a_leak():
    readings = district(25, step_s=900)
    readings.value[:] = (readings.ts >= when(21, 9)) * (50 + readings.value / 1000)
    (life,) = incidents(engine(step="15m").process(readings))
    assert (life[0].kind, life[-1].resolution) == ("burst", None)
