"""A building whose flow no longer stops."""

import math

import pytest

from streamd.detect.detectors import nonstop
from streamd.offline.simulator import DAY_MS, HOUR_MS
from tests.detect.watching import kinds, watch
from tests.simulated import between, district, engine, house, incidents, minutes_after, when


def test_a_house_may_shower_and_water_its_garden():
    readings = house(30)
    readings.value[between(readings, when(20, 5), when(20, 6.5))] = 12
    assert kinds(engine(step="1m").process(readings)) == []


def test_a_house_that_never_stops_leaks():
    readings, start = house(25), when(20, 13)
    readings.value[between(readings, start, when(22, 13))] += 0.4
    ((opened, *_, resolved),) = incidents(engine(step="1m").process(readings))
    assert (opened.kind, opened.excess_flow) == ("leak", pytest.approx(0.4, 0.3))
    assert minutes_after(opened.at, start) < 24 * 60
    assert resolved.resolution == "recovered"


@pytest.mark.parametrize("seed", range(3))
def test_the_kernel_against_a_slow_version(seed):
    readings = house(11, seed)
    readings.value[between(readings, when(10, 1), when(10, 20))] += 0.4
    before, lives = watch(readings, when(10), step="1m")
    flows, found = [0.0] * nonstop.STOP_MINUTES, []
    for flow, live in lives:
        flows.append(flow)
        stop = "".join("x" if f else "0" for f in flows).rindex("0" * nonstop.STOP_MINUTES)
        spell, own = flows[stop + nonstop.STOP_MINUTES :], live["nonstop"]
        hours = [sum(spell[i : i + 60]) / 60 for i in range(0, len(spell) - 59, 60)]
        found.append(len(spell) >= before["nonstop"]["limit"])
        assert (own["slots"], own["open"]) == (len(spell), found[-1])
        assert own["least"] == pytest.approx(min(hours, default=math.inf))
    assert any(found) and not found[-1]


def test_a_drip_on_a_coarse_meter_is_no_stop():
    readings = house(23)
    readings.value[(readings.ts >= when(20, 13)) & (readings.ts % 600_000 == 0)] += 1
    assert kinds(engine(step="1m").process(readings)) == [("leak", None)]


def test_a_meter_that_only_just_stops_each_day_has_no_habit_to_break():
    readings = district(16, step_s=900)
    readings.value[(readings.ts < when(12)) & (readings.ts % DAY_MS == 3 * HOUR_MS)] = 0
    meters = engine(step="15m")
    meters.process(readings)
    assert not meters._meters[0].live["nonstop"]["limit"]
