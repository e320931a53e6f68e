"""The hourly forecast as the engine sends it, on simulated hourly meters."""

from zoneinfo import ZoneInfo

import numpy as np
import pytest

from streamd.commands import Mute
from streamd.config import Settings
from streamd.engine import Engine
from streamd.ingest.batch import Batch
from streamd.messages import HourlyForecast, instant
from streamd.offline.simulator import HOUR_MS, Leak
from tests.simulated import MEAN, cut, district, engine, ms, only, when

HOURS = np.arange(200 * 24)
SHAPE = 100 + 40 * np.sin(HOURS * np.pi / 12)


def swell(memory, seed=0):
    """Errors of size 1, of which each hour keeps this share."""
    errors = np.random.default_rng(seed).normal(0, np.sqrt(1 - memory**2), len(HOURS))
    for hour in HOURS[1:]:
        errors[hour] += memory * errors[hour - 1]
    return errors


def forecasts(flow, **settings):
    """The arrays of those from the fifth week on, and what then flowed, by [forecast, lead]."""
    batch = Batch.of_meter("a", when(0) + HOURS * HOUR_MS, flow)
    made = only(HourlyForecast, engine(step="1h", **settings).process(batch))[28 * 24 : -25]
    first = np.array([(ms(forecast.start) - when(0)) // HOUR_MS for forecast in made])
    names = "flow", "lower", "upper", "edges", "probabilities"
    arrays = {name: np.array([getattr(forecast, name) for forecast in made]) for name in names}
    return arrays, flow[first[:, None] + np.arange(24)]


@pytest.fixture(scope="module")
def swelling():
    return forecasts(SHAPE * (1 + 0.03 * swell(0.85)))


def test_it_comes_near_the_best_that_can_be_done_and_beats_the_chain(swelling):
    made, actual = swelling
    errors = abs(made["flow"] - actual).mean(axis=0)
    least = 3 * np.sqrt(2 / np.pi * (1 - 0.85 ** (2 * np.arange(1, 25))))
    assert np.all(errors < 1.2 * least)
    chain, _ = forecasts(SHAPE * (1 + 0.03 * swell(0.85)), forecast={"hourly": "chain"})
    assert errors[0] < 0.9 * abs(chain["flow"] - actual).mean(axis=0)[0]


def test_it_does_not_chase_errors_that_are_noise():
    made, actual = forecasts(SHAPE + 3 * swell(0.0))
    errors = abs(made["flow"] - actual).mean(axis=0)
    assert errors[0] < 1.04 * errors[11:].mean()


def test_the_band_holds_nine_hours_in_ten_at_every_lead(swelling):
    made, actual = swelling
    assert (actual < made["lower"]).mean(axis=0) == pytest.approx(0.05, abs=0.02)
    assert (actual > made["upper"]).mean(axis=0) == pytest.approx(0.05, abs=0.02)
    widths = (made["upper"] - made["lower"]).mean(axis=0)
    assert widths[0] < 0.8 * widths[2] < 0.8 * widths[23]


def test_the_classes_agree_with_the_flow_and_come_as_often_as_they_say(swelling):
    made, actual = swelling
    edges, probabilities = made["edges"], made["probabilities"]
    assert np.all((edges[..., 0] <= made["lower"]) & (made["upper"] <= edges[..., -1]))
    np.testing.assert_allclose(probabilities.sum(axis=2), 1)
    said = probabilities.cumsum(axis=2)[..., :3]
    under_flow = edges[..., 1:4] < made["flow"][..., None]
    assert said[under_flow].max() < 0.7
    assert said[~under_flow].min() > 0.3
    came = actual[..., None] <= edges[..., 1:4]
    for fifth in range(5):
        alike = said * 5 // 1 == fifth
        assert came[alike].mean() == pytest.approx(said[alike].mean(), abs=0.08)


def test_a_leak_is_included_while_it_runs_and_the_message_says_how_much():
    def hourly(*leaks):
        made = only(HourlyForecast, engine().process(district(33, *leaks)))
        return {ms(forecast.start): forecast for forecast in made}

    usual, leaking = hourly(), hourly(Leak(when(30, 14.5), 0.5, when(31, 10.5)))
    for hour in range(12, 40):
        forecast, leak = leaking[when(30, hour)], 0.5 * MEAN * (15 <= hour <= 34)
        assert forecast.excess_flow == pytest.approx(leak, rel=0.2)
        raised = forecast.flow - usual[when(30, hour)].flow
        assert raised == pytest.approx(leak, abs=0.12 * MEAN)


def test_planned_work_is_not_carried_forward():
    before, after = cut(district(31, Leak(when(30, 9), 1.0, when(30, 12))), when(30, 8))
    meters = engine()
    meters.process(before)
    meters.apply(Mute(sensor="a", start=instant(when(30, 9)), end=instant(when(30, 12))))
    for forecast in only(HourlyForecast, meters.process(after)):
        assert (forecast.excess_flow, forecast.flow.mean()) == (0, pytest.approx(MEAN, 0.05))


@pytest.mark.parametrize("day", [90, 300])
def test_it_follows_the_wall_clock_through_a_change(day):
    ts, zone = np.arange(when(day - 28), when(day + 3), HOUR_MS), "Europe/Madrid"
    hours = np.array([instant(t).astimezone(ZoneInfo(zone)).hour for t in ts.tolist()])
    flow = 100.0 + hours + swell(0.0)[: len(ts)] / 2
    made = engine(step="1h", timezone=zone).process(Batch.of_meter("a", ts, flow))
    for forecast in only(HourlyForecast, made)[-144:-24]:
        assert forecast.flow == pytest.approx(100 + hours[ts >= ms(forecast.start)][:24], abs=3)


@pytest.mark.parametrize("flow", [0.0, 7.3, -4.0])
def test_a_flat_meter_has_a_flat_forecast_and_whole_probabilities(flow):
    batch = Batch.of_meter("a", when(0) + HOURS[:200] * HOUR_MS, np.full(200, flow))
    for forecast in only(HourlyForecast, engine(step="1h").process(batch)):
        np.testing.assert_allclose([forecast.lower, forecast.flow, forecast.upper], flow, rtol=0.01)
        np.testing.assert_allclose(forecast.probabilities.sum(axis=1), 1)


def test_the_chain_can_be_chosen_in_mid_day():
    before, after = cut(district(6), when(5, 12))
    meters = engine()
    assert only(HourlyForecast, meters.process(before))[-1].model == "corrected"
    chosen = Settings(defaults={"step": "5m", "forecast": {"chain": "non_homogeneous"}})
    made = only(HourlyForecast, Engine.restore(chosen, meters.snapshot()).process(after))
    assert {forecast.model for forecast in made} == {"markov_nh"}
