import datetime as dt

import numpy as np
import pytest

from streamd.forecast.bands import calibrated
from streamd.forecast.bands.calibrated import Band
from tests.forecast.meters import stored

DATES = [dt.date(2025, 1, 1) + dt.timedelta(day) for day in range(240)]
FLOW = np.full(96, 100.0)
NIGHT = np.arange(96) < 24


def settled(draw, leads=(1,), flow=FLOW, floor=-np.inf):
    """Actual flow by [day, slot] and bounds by [lead, side, day, slot], once settled."""
    rng, model, actual, bounds = np.random.default_rng(0), Band(96), [], []
    for date in DATES:
        bounds.append([model.around(date, lead, flow, floor) for lead in leads])
        actual.append(draw(rng).astype(np.float32))
        model.learn(date, actual[-1])
    return np.array(actual)[80:], np.array(bounds)[80:].transpose(1, 2, 0, 3)


def test_a_day_is_learned_as_the_plain_equations_say():
    rng, model = np.random.default_rng(0), Band(96)
    for date in DATES[:30]:
        old = stored(model.state())["calibration"]
        lower, upper = model.around(date, 1, FLOW)
        actual = rng.normal(100, 8, 96).astype(np.float32)
        model.learn(date, actual)
    new = model.state()["calibration"]

    def hourly(values):
        return values.reshape(24, 4).mean(axis=1)

    def nearby(values):
        return np.convolve(np.pad(values, 1, mode="edge"), np.ones(3) / 3, "valid")

    sizes = old["sizes"][0]
    learned = sizes + calibrated.SIZE_GAIN * (hourly(np.abs(actual - FLOW)) - sizes)
    np.testing.assert_allclose(new["sizes"][0], learned, rtol=1e-5)
    for side, bound, outside in [
        ("below", lower, actual < lower),
        ("above", upper, actual > upper),
    ]:
        width = old[side][0] * (sizes + nearby(sizes)) / 2
        by_slot = np.interp((np.arange(96) + 0.5) / 4, np.arange(24) + 0.5, width)
        np.testing.assert_allclose(np.abs(bound - FLOW), by_slot, rtol=1e-5)
        factor = old[side][0] * (
            1 + calibrated.FACTOR_GAIN * nearby(hourly(outside) - calibrated.TAIL)
        )
        np.testing.assert_allclose(new[side][0], factor, rtol=1e-5)


@pytest.mark.parametrize(
    "errors",
    [
        lambda rng: rng.normal(size=96),
        lambda rng: rng.standard_t(2.5, 96),
        lambda rng: rng.exponential(size=96) - 1,
        lambda rng: rng.normal() + rng.normal(0, 0.5, 96),
    ],
    ids=["normal", "heavy tails", "skewed", "whole days"],
)
def test_nine_slots_in_ten_are_inside_by_night_as_by_day(errors):
    actual, [(lower, upper)] = settled(lambda rng: FLOW + np.where(NIGHT, 1, 6) * errors(rng))
    inside = (lower <= actual) & (actual <= upper)
    assert 0.88 < inside[:, NIGHT].mean() < 0.935
    assert 0.88 < inside[:, ~NIGHT].mean() < 0.935
    assert (upper - lower)[:, :16].mean() < 0.25 * (upper - lower)[:, 32:].mean()


def test_each_lead_is_as_wide_as_its_errors_and_never_narrower_than_the_one_before():
    rng, model, inside = np.random.default_rng(0), Band(96), []
    for date in DATES:
        actual = rng.normal(100, 1, 96).astype(np.float32)
        near, far, furthest = (
            model.around(date, lead, FLOW + rng.normal(0, miss, 96))
            for lead, miss in [(1, 0), (2, 2), (3, 0)]
        )
        model.learn(date, actual)
        inside.append((far[0] <= actual) & (actual <= far[1]))
    assert 0.88 < np.mean(inside[120:]) < 0.93
    assert np.all(np.ptp(far, axis=0) > 1.5 * np.ptp(near, axis=0))
    assert np.ptp(furthest, axis=0) == pytest.approx(np.ptp(far, axis=0))


def test_a_house_that_is_mostly_dry_is_never_below_its_band():
    def house(rng):
        return (rng.random(96) < 0.14) * rng.exponential(5, 96)

    actual, [(lower, upper)] = settled(house, flow=np.full(96, 0.3), floor=0.0)
    assert not lower.any()
    assert 0.03 < (actual > upper).mean() < 0.08


def test_flat_flow_does_not_leave_the_band_by_rounding():
    actual, [(lower, upper)] = settled(lambda _: FLOW + 1e-4)
    assert np.all((lower < actual) & (actual < upper))
    assert (upper - lower).max() < 1
