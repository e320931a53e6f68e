"""What the detectors learn as a day closes, against the plain equations."""

import copy

import numpy as np
import pytest

from streamd.detect.baseline import expected_flow, plan, ticks
from streamd.detect.baseline.arrays import smooth
from streamd.detect.onset import calibration
from tests.simulated import cut, district, engine, when, without


@pytest.fixture
def evening():
    """A meter's baseline and live record at the end of a day with a gap and a brief burst."""
    readings = without(district(23), when(21, 3), when(21, 7))
    readings.value[(readings.ts >= when(21, 14)) & (readings.ts < when(21, 15))] *= 2.5
    meters = engine()
    meters.process(cut(readings, when(22))[0])
    meter = meters._meters[0]
    return meter.monitor.baseline, meter.monitor.baseline.lives()["baseline"], meter.today


def errors_of(live):
    places = ticks.places(live, live["first_tick"], live["first_tick"] + 288)
    error = np.where((live["inverse"] > 0) & (live["lasting"] == 0), live["error"], np.nan)[places]
    return np.append(error, [np.nan] * (288 - len(error))).astype(np.float64)


def moved(old, target, gain):
    return np.where(np.isnan(target), old, old + gain * (target - old))


def test_normal_flow_and_its_usual_error(evening):
    learner, lives, day = evening
    old, before, error = copy.deepcopy(learner.expected), lives[0].copy(), errors_of(lives[0])
    learner.close_day(day)

    size = np.maximum(old.usual_error, expected_flow.SMALLEST_ERROR * old.level)
    clipped = error.clip(-expected_flow.CLIP_ERRORS * size, expected_flow.CLIP_ERRORS * size)
    assert np.isnan(error).any() and (abs(clipped) < abs(error)).any()
    seen = smooth(clipped, 2) + old.carried
    known = ~np.isnan(seen)
    rise = (seen[known].mean() + np.average(seen[known], weights=size[known] ** -2)) / 2
    peak = max(np.nanmax(error + before["expected"][:288]), plan.PEAK_DECAY * before["peak_flow"])
    new = learner.expected
    np.testing.assert_allclose(
        new.usual_error, moved(old.usual_error, smooth(abs(clipped), 6), expected_flow.ERROR_GAIN)
    )
    assert new.level == pytest.approx(old.level + expected_flow.LEVEL_GAIN * rise)
    assert lives[0]["peak_flow"] == pytest.approx(peak)
    draws = [draw[1:3] for draw in learner.draws.draws if draw[0] == day.date.toordinal()]
    assert draws[0] == pytest.approx([14 * 12, 15 * 12], abs=1)


@pytest.mark.parametrize("hours", [-1, 0, 1])
def test_shapes_follow_flow_that_has_moved_by_an_hour(evening, hours):
    learner, _, day = evening
    flow = learner.expected.flow(day.weekday)
    noise = np.random.default_rng(0).normal(0, 1, 288) * learner.expected.usual_error
    assert learner.expected.learn(day, np.roll(flow, 12 * hours) - flow + noise, True) == hours


def test_the_windows_scales_fits_and_limits(evening):
    learner, _, _ = evening
    lives = learner.lives()["shift"]["windows"]
    old = lives[0].copy()
    calibration.learn(lives, 0)
    live = lives[0]
    shifts = old["shift_sum"] / np.where(old["shift_count"], old["shift_count"], np.nan)
    seen = np.array([smooth(row, 1) for row in shifts])
    gain = max(calibration.SCALE_GAIN, 1 / live["days"])
    np.testing.assert_allclose(live["scale"], moved(old["scale"], seen, gain), 1e-6, 1e-6)
    days = calibration.PRIOR_DAYS
    prior = days * np.array([[1, 0, calibration.DAY_BEFORE_PRIOR], [0, 1, 0]])
    for fit, equations in zip(live["fit"], old["moments"], strict=True):
        equations += prior
        np.testing.assert_allclose(fit, np.linalg.solve(equations[:, :2], equations[:, 2]), 1e-5)

    count = live["tail_days"]
    np.testing.assert_array_equal(live["maxima"][:, count - 1], old["highest"])
    quartile = np.sort(live["maxima"][:, :count])[:, int(0.75 * (count - 1) + 0.5)]
    tail = np.maximum((count * quartile + 3 * 2.5) / (count + 3), 1)
    calibration.open_day(lives, 12, 1.5)
    limits = calibration.THRESHOLD * 12**calibration.FINER_TICKS * 1.5 * tail
    np.testing.assert_allclose(live["limit"], limits, rtol=1e-6)
    assert not (live["shift_sum"].any() or live["shift_count"].any() or live["highest"].any())


def test_a_days_plan_is_normal_flow_by_tick(evening):
    learner, lives, day = evening
    learner.open_day(day)
    live, flow = lives[0], learner.expected.flow(day.weekday)
    mean = learner.expected.week().mean()
    size = np.maximum(learner.expected.usual_error, expected_flow.SMALLEST_ERROR * mean)
    assert live["mean_flow"] == pytest.approx(mean)
    np.testing.assert_allclose(live["expected"][:288], flow, rtol=1e-6)
    np.testing.assert_allclose(live["usual_error"][:288], size, rtol=1e-6)
    np.testing.assert_array_equal(live["hour"][:288], np.arange(288) // 12)
