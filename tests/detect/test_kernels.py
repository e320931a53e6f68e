"""Each kernel against a slow, obvious version."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamd.detect import grades
from streamd.detect.baseline import arrays, ticks
from streamd.detect.onset import windows
from streamd.messages import DayForecast
from streamd.series.quality import MEASURED
from streamd.series.today import SLOT
from tests.simulated import cut, district, engine, only, when, without

seeds = st.integers(0, 1000)


def gappy(rng, size):
    return np.where(rng.random(size) < 0.2, np.nan, rng.normal(10, 3, size))


@given(seeds, st.integers(0, 6))
def test_smooth(seed, radius):
    values = gappy(np.random.default_rng(seed), 24)
    shifted = np.array([np.roll(values, i) for i in range(-radius, radius + 1)])
    weights = (radius + 1 - abs(np.arange(-radius, radius + 1)))[:, None] * ~np.isnan(shifted)
    with np.errstate(invalid="ignore"):
        plain = np.nansum(shifted * weights, axis=0) / weights.sum(axis=0)
    np.testing.assert_allclose(arrays.smooth(values, radius), plain)


@given(seeds)
def test_known_mean_and_blend(seed):
    values, state = gappy(np.random.default_rng(seed), 50), np.ones(50)
    arrays.blend(state, values, 0.25)
    assert arrays.known_mean(values) == pytest.approx(np.nanmean(values))
    np.testing.assert_allclose(state, 0.75 + 0.25 * np.nan_to_num(values, nan=1))


@given(seeds)
def test_a_days_figures(seed):
    rng = np.random.default_rng(seed)
    slots = np.zeros(96, SLOT)
    slots["flow"], slots["forecast"] = gappy(rng, 96), rng.normal(10, 1, 96)
    slots["flow"][50] = 0
    slots["lower"], slots["upper"] = slots["forecast"] - 3, slots["forecast"] + 2
    slots["quality"] = np.where(np.isnan(slots["flow"]), 0, MEASURED)
    real = slots[slots["quality"] == MEASURED]
    flow, error = real["flow"], real["forecast"] - real["flow"]
    got = grades.figures(slots)
    assert got.missing == pytest.approx(1 - len(real) / 96)
    assert got.fob_above == pytest.approx(np.mean(flow > real["upper"]), abs=0.015)
    assert got.fob_below == pytest.approx(np.mean(flow < real["lower"]), abs=0.015)
    assert got.mape == pytest.approx(100 * np.mean(abs(error[flow != 0] / flow[flow != 0])), 1e-4)
    assert got.rmse == pytest.approx(np.sqrt(np.mean(error**2)), 1e-4)
    assert grades.fob_of(slots, slots["lower"].copy(), slots["upper"].copy()) == pytest.approx(
        got.fob
    )
    hours = [slots["flow"][i : i + 4] for i in range(21)]
    night = min(np.nanmean(hour) for hour in hours if np.isfinite(hour).sum() > 2)
    assert grades.night_flow(slots, 4) == pytest.approx(night, 1e-5)


@pytest.mark.parametrize(("fob", "grade"), [(0.19, "good"), (0.2, "regular"), (0.5, "bad")])
def test_the_papers_grades(fob, grade):
    assert grades.Figures(0, fob, 0, 0, 0, 0, 0).grade == grade
    assert grades.Figures(0.6, fob, 0, 0, 0, 0, 0).grade is None


def test_sliding_fob_is_the_share_of_the_last_hour_outside_the_band():
    readings = without(district(11), when(10, 9.2), when(10, 9.5))
    readings.value[readings.ts >= when(10, 9.6)] *= 1.5
    past, _ = cut(readings, when(10, 10))
    meters = engine()
    band = only(DayForecast, meters.process(past))[-1]
    recent = past.ts >= when(10, 9)
    slots = (past.ts[recent] - when(10)) // 300_000
    summary = meters.summary("a")
    assert summary.fob_above == np.mean(past.value[recent] > band.upper[slots]) > 0.4
    assert summary.fob_below == np.mean(past.value[recent] < band.lower[slots])


def test_the_window_test():
    meters = engine()
    meters.process(cut(district(21), when(20, 9))[0])
    meter = meters._meters[0]
    whole = meter.monitor.baseline.lives().view(np.recarray)[0]
    live, own = whole.baseline, whole["shift"]["windows"]
    order = (live.tick - np.arange(432)) % ticks.RING
    error, size = (live.error - live.explained)[order], 1 / live.inverse[order]

    def mean(start, end, clip):
        e, s = error[start:end], size[start:end]
        return np.average(np.clip(e, -5 * s, 5 * s) if clip else e, weights=s**-2.0)

    alarms = []
    for k, length in enumerate(own.window):
        day = mean(length, length + 288, True)
        before = mean(length, length + max(length, 12), True) - day
        expected = own.fit[k] @ (day, before)
        weaker = min(mean(0, length // 2, length > 6), mean(length // 2, length, length > 6))
        alarms.append((weaker - max(expected, expected / 2)) / own.scale[k, 8] / own.limit[k])
    sums = np.zeros(ticks.RING, ticks.SUMS).view(np.recarray)
    ticks.sum_back(live, sums)
    assert windows.test(own, live, sums, -np.inf, False) == 0
    assert own.alarm == pytest.approx(max(alarms), 1e-3)
    assert max(alarms) > 0
