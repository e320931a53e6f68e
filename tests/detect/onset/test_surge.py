"""A large burst is found in minutes."""

import numpy as np
import pytest

from streamd.offline.simulator import DAY_MS, HOUR_MS, Leak
from tests.detect.slow import SlowSurge
from tests.detect.watching import kinds, watch
from tests.simulated import MEAN, between, district, engine, incidents, minutes_after, when, without


@pytest.mark.parametrize("hour", [3, 8, 15])
@pytest.mark.parametrize("step", [1, 2, 4, 5, 15, 60])
def test_doubled_flow_is_a_burst_at_once_in_the_second_week(step, hour):
    readings, start = district(9, step_s=60 * step), when(8, hour)
    readings.value[between(readings, start, start + 3 * HOUR_MS)] *= 2
    ((opened, *_, resolved),) = incidents(engine(step=60 * step).process(readings))
    assert (opened.kind, opened.severity, resolved.resolution) == ("burst", "critical", "recovered")
    assert 0 < minutes_after(opened.at, start) <= (10 if step <= 5 else step)
    assert opened.fob == 1


def test_a_burst_is_caught_after_a_gap_of_days():
    readings = without(district(26, Leak(when(25, 1), 1.0)), when(20), when(25))
    ((opened, *_),) = incidents(engine().process(readings))
    assert minutes_after(opened.at, when(25, 1)) <= 10


@pytest.mark.parametrize("seed", range(3))
def test_the_kernel_against_a_slow_version(seed):
    readings, rng = district(9, step_s=60, seed=seed), np.random.default_rng(seed)
    readings.value[readings.ts >= when(8, 1)] *= rng.choice([1, 1, 1.45, 1.6], 230).repeat(6)
    readings.value[readings.ts >= when(8, 20)] *= 2
    before, lives = watch(readings, when(8), step="1m", sensitivity=0.25)
    slow, longest = SlowSurge(before), 0
    for i, (flow, live) in enumerate(lives, start=1):
        assert slow.see(i // 5, flow, 0) == live["shift"]["open"]
        if live["shift"]["open"]:
            break
        assert live["shift"]["surge"]["slots"] == len(slow.run)
        longest = max(longest, len(slow.run))
    assert live["shift"]["open"] and longest > 5


def test_a_noisy_meter_must_rise_further():
    readings = district(30, step_s=900)
    readings.value += np.random.default_rng(0).normal(0, 0.3 * MEAN, len(readings))
    assert kinds(engine(step="15m").process(readings)) == []


def test_a_trickle_that_doubles_is_no_burst():
    readings = district(31, step_s=900)
    readings.value[readings.ts % DAY_MS < 5 * HOUR_MS] *= 0.05
    readings.value[between(readings, when(30, 2), when(30, 3))] *= 2
    assert kinds(engine(step="15m").process(readings)) == []
