"""What every model must do."""

import datetime as dt

import numpy as np
import pytest

from streamd.forecast import registry
from tests.forecast.meters import Meter, demand, mean_error, stored

pytestmark = [pytest.mark.parametrize("name", registry.MODELS), pytest.mark.filterwarnings("error")]

ANALOGUE_MODELS = ("pattern", "grnn", "alpha_beta")
"""They need a week of days that are not flat."""


def start(name, **options):
    meter = Meter(**options)
    return meter, registry.factory(name)(meter.settings)


def troubled(meter):
    """Usual flow, but for a hole, a flat day or a spike now and then."""
    flow, dice = meter.usual(), meter.rng.random()
    if dice < 0.2:
        first = meter.rng.integers(len(flow))
        flow[first : first + meter.rng.integers(len(flow))] = np.nan
    elif dice < 0.25:
        flow[:] = 80
    elif dice < 0.3:
        flow[5] *= 5
    return flow


def test_has_no_forecast_without_normal_flow(name):
    meter, model = start(name)
    assert model.predict(meter.targets(), meter.history) is None
    model.learn(meter.close(np.nan), meter.history)
    model.learn(meter.close(abnormal=True), meter.history)
    assert model.predict(meter.targets(), meter.history) is None


@pytest.mark.parametrize("step", ["1h", "12m"])
def test_forecasts_a_week_far_better_than_the_mean_flow(name, step):
    meter, model = start(name, step=step)
    meter.teach(model, 28)
    targets = meter.targets(7)
    truth = np.array([demand(target.local) for target in targets])
    flow = model.predict(targets, meter.history)
    assert flow.shape == truth.shape
    # The mean day knows no weekends, and four classes of raw flow cannot follow a day closely.
    share = {"mean_naive": 0.4, "markov_nh": 0.75}.get(name, 0.3)
    assert np.abs(flow - truth).mean() < share * np.abs(truth - truth.mean()).mean()


@pytest.mark.parametrize("days", [0, 1, 20])
def test_a_restored_model_goes_on_bit_for_bit(name, days):
    meter, model = start(name, step="30m")
    meter.teach(model, days, troubled, horizon=3)
    model.predict(meter.targets(3), meter.history)
    twin = registry.factory(name)(meter.settings)
    twin.restore(stored(model.state()))
    for _ in range(8):
        day = meter.close(troubled(meter))
        model.learn(day, meter.history)
        twin.learn(day, meter.history)
        np.testing.assert_equal(
            *(m.predict(meter.targets(3), meter.history) for m in (model, twin))
        )
    np.testing.assert_equal(model.state(), twin.state())


def test_forecasting_twice_changes_nothing(name):
    meter, model = start(name)
    meter.teach(model, 15)
    first, state = model.predict(meter.targets(2), meter.history), stored(model.state())
    np.testing.assert_equal(model.predict(meter.targets(2), meter.history), first)
    np.testing.assert_equal(model.state(), state)


def test_gaps_and_lost_days_are_survived(name):
    meter, model = start(name)
    meter.teach(model, 21)
    for lost in (1, 4, 100):
        meter.skip(lost)
        for flow, _ in meter.teach(model, 12, troubled):
            assert flow is None or np.isfinite(flow).all()
    assert mean_error(meter.teach(model, 28)[-7:]) < (15 if name == "markov_nh" else 7)


@pytest.mark.parametrize("level", [0.0, 12.3, -40.0])
def test_flat_flow_is_forecast_flat(name, level):
    meter, model = start(name)
    meter.teach(model, 16, lambda _: level)
    flow = model.predict(meter.targets(2), meter.history)
    if name in ANALOGUE_MODELS:
        assert flow is None
    else:
        np.testing.assert_allclose(flow, level, rtol=1e-6)


def test_negative_flow_is_forecast(name):
    meter, model = start(name)
    pairs = meter.teach(model, 28, lambda meter: meter.usual() - 200)
    assert mean_error(pairs[-7:]) < (15 if name == "markov_nh" else 9)


def test_abnormal_flow_is_not_learned(name):
    meter, model = start(name)
    meter.teach(model, 21)
    for _ in range(3):
        model.learn(meter.close(meter.usual() + 500, abnormal=True), meter.history)
    flow = model.predict(meter.targets(7), meter.history)
    assert flow.mean() == pytest.approx(demand(meter.today).mean(), rel=0.1)


@pytest.mark.parametrize("change", [dt.date(2025, 3, 30), dt.date(2024, 10, 27)])
def test_forecasts_follow_the_wall_clock_across_a_change(name, change):
    meter, model = start(name, step="30m", start=change - dt.timedelta(21), noise=0.5)
    pairs = meter.teach(model, 30)
    assert pairs[21][1].local.slots != 48
    assert all(np.isfinite(flow).all() and flow.shape == (1, 48) for flow, _ in pairs[21:])
    assert mean_error(pairs[21:26]) < 1.3 * mean_error(pairs[14:19]) + 0.3
