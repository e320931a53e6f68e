"""A meter that stands still."""

from itertools import groupby

import numpy as np
import pytest

from streamd.detect.detectors import stuck
from tests.detect.watching import kinds, watch
from tests.simulated import between, cut, district, engine, house, when


def test_a_stuck_meter_is_no_leak_when_night_comes():
    readings = district(33)
    frozen = between(readings, when(30, 19), when(31, 9))
    readings.value[frozen] = readings.value[frozen][0]
    assert kinds(engine().process(readings)) == [("stuck", "recovered")]


@pytest.mark.parametrize("seed", range(3))
def test_the_kernel_against_a_slow_version(seed):
    readings, rng = district(11, step_s=900), np.random.default_rng(seed)
    lengths = rng.choice([1, 2, 3, 5, 12], 96)
    readings.value[-96:] = rng.choice([0, 400, 500, 600], 96).repeat(lengths)[:96]
    readings.value[:-96] = readings.value[:-96:2].repeat(2)
    before, lives = watch(readings, when(10), step="15m", stuck_after="1h")
    assert before["stuck"]["usual"] == 2
    flows, found = [readings.value[-96]], []
    for flow, live in lives:
        flows.append(flow)
        repeats = len(list(next(groupby(reversed(flows)))[1])) if flow else 1
        found.append(repeats >= stuck.FEWEST_READINGS and repeats > stuck.MARGIN * 2)
        assert (live["stuck"]["repeats"], live["stuck"]["open"]) == (repeats, found[-1])
    assert any(found) and not all(found)


def test_a_coarse_meter_may_repeat_itself_for_hours():
    readings = district(30, step_s=900)
    readings.value[:] = np.ceil(readings.value / 400) * 400
    first_days, later = cut(readings, when(4))
    meters = engine(step="15m")
    meters.process(first_days)
    assert "stuck" not in dict(kinds(meters.process(later)))


def test_three_readings_may_be_the_same_by_chance():
    readings = district(12, step_s=3600)
    readings.value[between(readings, when(10, 11), when(10, 14))] = 650
    assert kinds(engine(step="60m", stuck_after="1h").process(readings)) == []


def test_a_building_is_still_watched_after_months():
    minutes = house(123)
    readings = minutes.take(np.arange(0, len(minutes), 15))
    readings.value[:] = minutes.value.reshape(-1, 15).mean(axis=1) + 0.4 * (readings.ts > when(121))
    meters = engine(step="15m", forecast={"model": "mean_naive"})
    assert kinds(meters.process(readings))[-1] == ("leak", None)
