import datetime as dt

import numpy as np
import pytest

from streamd.config import MeterSettings, Settings
from streamd.forecast.forecaster import Forecaster
from streamd.forecast.model import Target
from streamd.forecast.models.pattern import PatternSimilarity
from streamd.series.history import History
from streamd.series.level import LevelChange
from tests.forecast.meters import Meter, demand, stored

pytestmark = pytest.mark.filterwarnings("error")


def taught(days=35, flow=None, **options):
    meter = Meter(**options)
    forecaster = Forecaster(meter.settings)
    meter.teach(forecaster, days, flow)
    return meter, forecaster


def outlook_of(meter, forecaster, days=1):
    return forecaster.forecast(meter.targets(days), meter.history)


def hourly_of(meter, forecaster):
    return forecaster.close_hour(meter.today, 3, 70.0, True, meter.calendar.after(meter.today))


def house(meter):
    slots = meter.today.slots
    return (meter.rng.random(slots) < 0.14) * meter.rng.exponential(5, slots)


@pytest.mark.parametrize(("model", "first"), [("profile", "profile"), ("pattern", "mean_naive")])
def test_a_new_meter_has_a_forecast_after_one_day(model, first):
    meter, forecaster = taught(days=0, model=model)
    outlooks = [outlook for outlook, _ in meter.teach(forecaster, 16)]
    assert outlooks[0] is None
    assert (outlooks[1].model, outlooks[15].model) == (first, model)
    first_day, second_day, *_ = meter.history
    assert forecaster.published_band(Target(second_day.local), History(70, [first_day])) is None
    lower, upper = forecaster.published_band(meter.targets(1)[0], meter.history)
    assert np.all(lower < upper)


@pytest.mark.parametrize("flow", [None, house, lambda _: 0.0, lambda _: 5.5])
def test_outlooks_are_finite_ordered_and_never_negative(flow):
    meter, forecaster = taught(days=1, flow=flow, step="5m")
    for outlook, _ in meter.teach(forecaster, 25, flow, horizon=2):
        expected, low, high = outlook.volume_m3
        assert 0 <= low <= expected <= high < np.inf
        assert np.all(
            np.diff([0 * outlook.flow, outlook.lower, outlook.flow, outlook.upper], axis=0) >= 0
        )
    hourly = hourly_of(meter, forecaster)
    assert np.all(
        (hourly.lower >= 0) & (hourly.lower <= hourly.flow) & (hourly.flow <= hourly.upper)
    )
    assert np.all(np.diff(hourly.edges) >= 0)


def test_a_zone_that_exports_has_negative_forecasts():
    meter, forecaster = taught(flow=lambda meter: meter.usual() - 120)
    outlook = outlook_of(meter, forecaster)
    np.testing.assert_allclose(outlook.flow[0], demand(meter.today) - 120, atol=5)
    assert np.all(outlook.lower < outlook.flow)
    assert outlook.volume_m3[2] < 0


def test_the_band_widens_with_lead_and_after_a_gap():
    meter, forecaster = taught()
    outlook = outlook_of(meter, forecaster, 7)
    widths = (outlook.upper - outlook.lower).mean(axis=1)
    assert np.all(np.diff(widths) > 0)
    meter.skip(20)
    outlook = outlook_of(meter, forecaster)
    assert (outlook.upper - outlook.lower).mean() == pytest.approx(widths[-1])


def test_the_published_band_can_be_chosen():
    meter, forecaster = taught(model="pattern", band="published")
    outlook = outlook_of(meter, forecaster, 2)
    for index, target in enumerate(meter.targets(2)):
        band = PatternSimilarity(meter.settings).band(target, meter.history)
        np.testing.assert_allclose([outlook.lower[index], outlook.upper[index]], band)


@pytest.mark.parametrize(("date", "hours"), [((2025, 3, 30), 23), ((2024, 10, 27), 25)])
def test_a_days_volume_counts_its_real_hours(date, hours):
    meter, forecaster = taught(3, lambda _: 100.0, start=dt.date(*date) - dt.timedelta(3))
    assert outlook_of(meter, forecaster).volume_m3[0] == pytest.approx(6 * hours)


def test_a_shift_moves_every_forecast_and_does_not_widen_the_band():
    meter, forecaster = taught()
    before, hourly = outlook_of(meter, forecaster), hourly_of(meter, forecaster)
    forecaster.follow(LevelChange(40.0))
    moved = hourly_of(meter, forecaster)
    assert moved.flow == pytest.approx(hourly.flow + 40, abs=1e-3)
    assert moved.edges == pytest.approx(hourly.edges + 40, abs=1e-3)
    forecaster.learn(meter.close(meter.usual() + 40), meter.history)
    after = outlook_of(meter, forecaster)
    np.testing.assert_allclose(after.flow[0], demand(meter.today) + 40, atol=5)
    assert after.upper - after.lower == pytest.approx(before.upper - before.lower)


@pytest.mark.parametrize("options", [{}, {"combiner": "wpf", "chain": "non_homogeneous"}])
def test_restoring_every_day_changes_nothing(options):
    meter, forecaster = taught(days=0, **options)
    twin = Forecaster(meter.settings)
    for number in range(25):
        np.testing.assert_equal(outlook_of(meter, twin, 3), outlook_of(meter, forecaster, 3))
        state, twin = stored(twin.state()), Forecaster(meter.settings)
        twin.restore(state)
        np.testing.assert_equal(hourly_of(meter, twin), hourly_of(meter, forecaster))
        day = meter.close(abnormal=number == 17)
        for each in (forecaster, twin):
            each.learn(day, meter.history)
            if number == 17:
                each.follow(LevelChange(3.0))


@pytest.mark.parametrize("change", [{"model": "recurrent"}, {"members": ["markov", "profile"]}])
def test_a_newly_chosen_model_learns_from_history(change):
    meter, forecaster = taught()
    settings = MeterSettings(**meter.settings.model_dump() | {"forecast": change})
    for _ in range(2):  # even if it is stored again before it has done so
        state, forecaster = stored(forecaster.state()), Forecaster(settings)
        forecaster.restore(state)
    outlook = outlook_of(meter, forecaster)
    assert outlook.model == settings.forecast.model
    np.testing.assert_allclose(outlook.flow[0], demand(meter.today), atol=5)


def test_a_member_of_the_ensemble_goes_on_alone_with_all_that_it_learned():
    (meter, ensemble), (_, alone) = taught(80, model="ensemble"), taught(80)
    forecaster = Forecaster(Meter().settings)
    forecaster.restore(stored(ensemble.state()))
    np.testing.assert_equal(outlook_of(meter, forecaster).flow, outlook_of(meter, alone).flow)


@pytest.mark.parametrize(
    ("defaults", "own", "model", "hourly"),
    [
        ({}, {"horizon": "2d"}, "profile", "corrected"),
        ({"members": ["grnn"]}, {"horizon": "2d"}, "ensemble", "corrected"),
        ({}, {"combiner": "regression", "chain": "homogeneous"}, "ensemble", "chain"),
        ({"model": "pattern"}, {"members": ["grnn"]}, "pattern", "corrected"),
        ({"chain": "non_homogeneous"}, {"hourly": "corrected"}, "profile", "corrected"),
    ],
)
def test_setting_up_the_ensemble_or_a_chain_chooses_it(defaults, own, model, hourly):
    settings = Settings(defaults={"forecast": defaults}, meters={"a": {"forecast": own}})
    chosen = settings.for_meter("a").forecast
    assert (chosen.model, chosen.hourly) == (model, hourly)


def test_a_one_minute_meter_keeps_little_state():
    def size(state):
        if isinstance(state, dict | list):
            return sum(map(size, state.values() if isinstance(state, dict) else state))
        return getattr(state, "nbytes", 8)

    meter, forecaster = taught(days=30, step="1m")
    outlook_of(meter, forecaster)
    assert size(forecaster.state()) < 110_000
    assert size(forecaster.hourly_state()) < 1_700
