import datetime as dt

import numpy as np
import pytest

from streamd.forecast import regression
from streamd.forecast.pending_forecasts import PendingForecasts
from streamd.forecast.regression import Regression

DATES = [dt.date(2025, 1, 1) + dt.timedelta(day) for day in range(80)]
PRIOR = np.array([[0.3, 0.0, -0.2]] * 2)


def inputs_for(rng):
    return rng.normal(size=(24, 3)).astype(np.float32)


def test_weights_are_those_of_weighted_ridge_regression_with_forgetting():
    rng, model = np.random.default_rng(0), Regression(24, PRIOR, stiffness=5.0)
    gram, moment, weights, usual = np.zeros((3, 3)), np.zeros(3), PRIOR[0], None
    for date in DATES[:30]:
        inputs = inputs_for(rng)
        flow = (10 + inputs @ [1, -0.5, 0] + rng.laplace(size=24)).astype(np.float32)
        flow[rng.integers(24)] = np.nan
        forecast = model.predict(date, 1, np.full(24, 10.0), inputs)
        np.testing.assert_allclose(forecast, 10 + inputs @ weights, rtol=1e-6)
        model.learn(date, flow)

        known = np.isfinite(flow)
        x, errors = inputs[known], np.abs(flow - forecast)[known]
        usual = usual or errors.mean()
        usual += regression.ERROR_GAIN * (errors.mean() - usual)
        weighed = x.T / (24 * usual * np.maximum(errors, regression.SMALL_ERROR * usual))
        gram = regression.FORGETTING * gram + weighed @ x
        moment = regression.FORGETTING * moment + weighed @ (flow[known] - 10)
        weights = np.linalg.solve(gram + 5 * np.eye(3), moment + 5 * PRIOR[0])


def test_each_lead_learns_its_own_weights_despite_wild_values():
    rng, model = np.random.default_rng(0), Regression(24, PRIOR, stiffness=1.0)
    for date in DATES:
        inputs = inputs_for(rng)
        model.predict(date, 1, np.zeros(24), inputs)
        model.predict(date, 2, np.zeros(24), 2 * inputs)
        flow = inputs[:, 1] + rng.normal(0, 0.1, 24).astype(np.float32)
        flow[0] += 20
        model.learn(date, flow)
    assert model.weights(1) == pytest.approx([0, 1, 0], abs=0.05)
    assert model.weights(2) == pytest.approx([0, 0.5, 0], abs=0.05)


def test_a_lead_that_is_not_fitted_departs_from_its_start_as_the_last_that_is():
    prior = np.array([[0.4, 0.0, 0.0], [0.2, 0.0, 0.0]])
    rng, model = np.random.default_rng(0), Regression(24, prior, stiffness=1.0, leads=1)
    for date in DATES:
        inputs = inputs_for(rng)
        for lead in (1, 2):
            model.predict(date, lead, np.zeros(24), inputs)
        model.learn(date, inputs[:, 0] + rng.normal(0, 0.1, 24).astype(np.float32))
    assert model.weights(2) == pytest.approx([0.8, 0, 0], abs=0.03)
    assert list(model.state()["fits"]) == ["1"]


def test_huge_identical_inputs_leave_the_weights_finite():
    model = Regression(24, np.zeros((1, 2)), stiffness=5.0)
    for date in DATES:
        model.predict(date, 1, np.zeros(24), np.full((24, 2), 1e9, np.float32))
        model.learn(date, np.full(24, 1e-9, np.float32))
    assert model.weights(1) == pytest.approx([0, 0])


@pytest.mark.parametrize(("slots", "per_hour"), [(24, 6), (120, 1), (360, 6), (1440, 6)])
def test_pending_forecasts_sample_every_hour_alike(slots, per_hour):
    pending = PendingForecasts(slots, per_hour)
    for date in DATES[:10]:
        hours = pending.slots(date) // (slots // 24)
        assert hours.tolist() == np.repeat(range(24), min(per_hour, slots // 24)).tolist()


def test_pending_forecasts_are_dropped_for_days_that_never_closed():
    pending = PendingForecasts(24, 1)
    for lead, date in enumerate(DATES[:3], 1):
        pending.record(date, lead, np.zeros(24))
    assert [lead for lead, _ in pending.settle(DATES[1])] == [2]
    assert len(pending.state()["entries"]) == 1
