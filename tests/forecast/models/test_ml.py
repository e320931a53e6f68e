import datetime as dt

import numpy as np
import pytest

from streamd.commands import Weather
from streamd.config import MeterSettings
from streamd.forecast import registry
from streamd.forecast.combine import wpf
from streamd.forecast.forecaster import Forecaster
from streamd.forecast.model import Target
from streamd.series.calendar import Calendar
from streamd.series.history import Day, History
from streamd.series.quality import ABNORMAL, MEASURED
from tests.offline.meters import MONDAY, simulated

ml = pytest.importorskip("streamd.forecast.models.ml", reason="the ml extra is not installed")
SETTINGS = MeterSettings(step="30m")
CALENDAR = Calendar.of(SETTINGS)
FLOW = simulated(45, SETTINGS).reshape(45, -1)


def local(day):
    return CALENDAR.day(MONDAY + dt.timedelta(day))


def history_of(flow, quality=MEASURED, weather=lambda day: None):
    history = History(70)
    qualities = np.broadcast_to(quality, flow.shape).astype(np.uint8)
    for day, values in enumerate(flow.astype(np.float32)):
        if not np.isnan(values).all():
            history.put(Day(local(day), values, qualities[day], weather(day)))
    return history


def predict(name, flow, days=1, weather=lambda day: None, quality=MEASURED, **pool):
    model = ml.MODELS[name](MeterSettings(step="30m", forecast={"pool": pool}))
    targets = [Target(local(day), weather(day)) for day in range(len(flow), len(flow) + days)]
    return model.predict(targets, history_of(flow, quality, weather))


def error(forecast, actual):
    return abs(forecast - actual).mean() / abs(actual).mean()


def test_the_registry_knows_every_name():
    assert tuple(ml.MODELS) == registry.ML_NAMES


@pytest.mark.parametrize("name", registry.ML_NAMES)
def test_it_forecasts_through_a_gap_and_an_incident(name):
    flow, quality = FLOW[:23].copy(), np.full((23, 48), MEASURED)
    flow[10] = np.nan
    flow[22], quality[22] = 5 * flow[22], MEASURED | ABNORMAL
    forecast = predict(name, flow, days=2, quality=quality)
    assert forecast.shape == (2, 48)
    assert error(forecast, FLOW[23:25]) < 0.12


@pytest.mark.parametrize("name", registry.ML_NAMES)
@pytest.mark.parametrize("level", [0.0, -3.0])
def test_a_flat_meter_stays_flat(name, level):
    np.testing.assert_allclose(predict(name, np.full((8, 48), level)), level, atol=0.05)


@pytest.mark.parametrize("name", registry.ML_NAMES)
@pytest.mark.parametrize("days", [0, 6])
def test_under_a_week_gives_no_forecast(name, days):
    assert predict(name, FLOW[:days]) is None


def test_history_from_before_a_long_silence_is_not_used():
    assert predict("knn", np.vstack([FLOW[:20], np.full((40, 48), np.nan)])) is None


@pytest.mark.parametrize("period", ["12h", "1d", "2d", "7d"])
def test_knn_matches_a_plain_version(period):
    hourly = FLOW[:42].astype(np.float32).reshape(-1, 2).mean(axis=1, dtype=np.float64)
    lag = {"12h": 12, "1d": 24, "2d": 48, "7d": 168}[period]
    hours = range(2 * lag, len(hourly))
    scale = np.mean([abs(hourly[t] - hourly[t - lag]) for t in hours])

    def sample(t):
        lags = np.array([hourly[t - lag], hourly[t - 2 * lag]])
        angle = 2 * np.pi * t / 24
        return [*(lags - lags.mean()) / scale, np.sin(angle), np.cos(angle)], lags.mean()

    inputs, centres = map(np.array, zip(*map(sample, hours), strict=True))
    query, centre = sample(len(hourly) + 7)
    distances = np.linalg.norm(inputs - query, axis=1)
    nearest = distances.argsort()[:8]
    expected = centre + np.average(
        (hourly[2 * lag :] - centres)[nearest], weights=1 / distances[nearest]
    )
    forecast = predict("knn", FLOW[:42], lags=2, period=period)
    assert forecast[0, 14:16].mean() == pytest.approx(expected, rel=1e-4)


def test_clusters_forecast_a_saturday_from_days_off():
    errors = [
        error(predict("svr", FLOW[:40], days=3, lags=2, clusters=on), FLOW[40:43])
        for on in (True, False)
    ]
    assert errors[0] < 0.6 * errors[1]


def test_weather_is_used_and_may_stop():
    degrees = np.random.default_rng(0).uniform(15, 25, 45)
    degrees[44] = 26
    flow = FLOW + 20 * (degrees[:, None] - 20)

    def weather(day):
        return Weather(date=local(day).date, max_temp_c=degrees[day], precipitation_mm=day % 2)

    known = error(predict("svr", flow[:44], weather=weather), flow[44])
    assert known < 0.75 * error(
        predict("svr", flow[:44], weather=weather, weather_days=0), flow[44]
    )
    stopped = predict(
        "svr", flow[:44], weather=lambda day: weather(day) if day < 40 else None, weather_days=14
    )
    assert error(stopped, flow[44]) < 0.3


def test_the_pool_weighs_its_members_on_a_week_that_they_did_not_learn_from(monkeypatch):
    learned, weighed = [], []

    class Offset:
        def __init__(self, by):
            self.by = by

        def fit(self, inputs, outputs):
            learned.append(len(inputs))

        def predict(self, inputs):
            return np.full(len(inputs), self.by)

    monkeypatch.setattr(
        wpf, "weigh", lambda f, y, real=wpf.weigh: weighed.append(len(y)) or real(f, y)
    )
    pool = ml.pool.Pool(SETTINGS, [lambda by=by: Offset(by) for by in (1.0, -3.0, 9.0)])
    forecast = pool.predict([Target(local(42))], history_of(np.full((42, 48), 10.0)))
    np.testing.assert_allclose(forecast, 10)  # three quarters of +1 cancel a quarter of -3
    assert (learned, weighed) == ([21 * 24] * 3, [7 * 24])


def test_the_pool_in_an_ensemble_gives_the_same_after_a_restart():
    settings = MeterSettings(step="30m", forecast={"members": ["profile", "pool"]})
    first, history = Forecaster(settings), History(70)
    for day in history_of(FLOW[:9]):
        first.forecast([Target(day.local)], history)
        history.put(day)
        first.learn(day, history)
    second = Forecaster(settings)
    second.restore(first.state())
    one, other = (
        forecaster.forecast([Target(local(9))], history) for forecaster in (first, second)
    )
    np.testing.assert_array_equal(one.flow, other.flow)


def test_slots_keep_each_hours_mean():
    hourly = np.array([1.0, 5, 2, 2])
    slots = ml.hourly.to_slots(hourly, 4)
    np.testing.assert_allclose(slots.reshape(4, 4).mean(axis=1), hourly)
    assert (np.diff(slots[1:5]) > 0).all()
