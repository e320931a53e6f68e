"""Pattern similarity, GRNN and αβ-WDF against their equations, written out plainly."""

import datetime as dt

import numpy as np
import pytest

from streamd.forecast.bands import student
from streamd.forecast.models import analogues, grnn
from streamd.forecast.models.alpha_beta import AlphaBeta
from streamd.forecast.models.pattern import PatternSimilarity
from tests.forecast.meters import Meter, demand


def nine_weeks(**options):
    meter = Meter(step="15m", **options)
    days = [meter.close(meter.usual() * meter.rng.uniform(0.8, 1.2)).flow for _ in range(65)]
    return meter, np.array(days, np.float64)


def plain_patterns(days, tau):
    """Distances to, and Y patterns of, the earlier days of the last day's weekday."""
    mean = days.mean(axis=1)
    spread = np.sqrt(((days - mean[:, None]) ** 2).sum(axis=1))
    x = (days - mean[:, None]) / spread[:, None]
    earlier = range(len(days) - 8, -1, -7)
    y = np.array([(days[j + tau] - mean[j]) / spread[j] for j in earlier])
    distances = np.array([np.linalg.norm(x[j] - x[-1]) for j in earlier])
    return distances, y, lambda pattern: pattern * spread[-1] + mean[-1]


@pytest.mark.parametrize(("k", "t"), [(5, 2.131847), (3, 2.919986)])
def test_pattern_similarity_follows_equations_1_to_5(k, t):
    meter, days = nine_weeks(neighbours=k)
    model, targets = PatternSimilarity(meter.settings), meter.targets(7)
    flow = model.predict(targets, meter.history)
    for tau, target in enumerate(targets, 1):
        distances, y, decode = plain_patterns(days, tau)
        nearest = y[np.argsort(distances)[:k]]
        mean, width = nearest.mean(axis=0), t * nearest.std(axis=0, ddof=1) / np.sqrt(k)
        np.testing.assert_allclose(flow[tau - 1], decode(mean))
        band = model.band(target, meter.history)
        np.testing.assert_allclose(band, [decode(mean - width), decode(mean + width)], rtol=1e-5)


def test_grnn_is_a_gaussian_mean_of_all_the_y_patterns():
    meter, days = nine_weeks()
    distances, y, decode = plain_patterns(days, 1)
    weights = np.exp(-((distances / (grnn.BANDWIDTH * np.sort(distances)[:5].mean())) ** 2))
    flow = grnn.Grnn(meter.settings).predict(meter.targets(), meter.history)
    np.testing.assert_allclose(flow[0], decode(np.average(y, axis=0, weights=weights)))


def test_grnn_repeats_a_week_that_repeats_exactly():
    meter = Meter(noise=0)
    for _ in range(22):
        meter.close()
    flow = grnn.Grnn(meter.settings).predict(meter.targets(), meter.history)
    np.testing.assert_allclose(flow[0], demand(meter.today), rtol=1e-6)


def test_alpha_beta_uses_the_last_three_weeks():
    meter, days = nine_weeks()
    alpha = np.mean([days[-back].mean() / days[-back - 1].mean() for back in (7, 14, 21)])
    beta = np.mean([days[-back] / days[-back].mean() for back in (7, 14, 21)], axis=0)
    flow = AlphaBeta(meter.settings).predict(meter.targets(), meter.history)
    np.testing.assert_allclose(flow[0], beta * alpha * days[-1].mean())


def test_alpha_beta_gives_up_where_import_and_export_cancel():
    meter = Meter()
    for _ in range(22):
        flow = meter.usual()
        meter.close(flow - flow.mean())
    assert AlphaBeta(meter.settings).predict(meter.targets(), meter.history) is None


def test_flat_abnormal_and_mostly_missing_days_are_no_neighbours():
    meter = Meter()
    spoiled = {0: {"flow": 80.0}, 8: {"abnormal": True}, 14: {"flow": [1, 2, *[np.nan] * 22]}}
    days = [meter.close(**spoiled.get(number, {})) for number in range(29)]
    found = analogues.find(meter.targets()[0], meter.history)
    np.testing.assert_array_equal(found.outcomes, [days[22].flow])
    assert PatternSimilarity(meter.settings).band(meter.targets()[0], meter.history) is None


def test_a_holiday_is_forecast_from_sundays_and_is_no_neighbour():
    labour_day = dt.date(2025, 5, 1)
    meter = Meter(start=labour_day - dt.timedelta(28), noise=0.1)
    model = PatternSimilarity(meter.settings)
    for flow, day in meter.teach(model, 37)[28:]:
        np.testing.assert_allclose(flow[0], day.flow, atol=1)


def test_critical_values_are_students():
    stats = pytest.importorskip("scipy.stats", reason="scipy comes with the ml extra")
    degrees = range(1, 31)
    values = [student.critical_value(degree) for degree in degrees]
    np.testing.assert_allclose(values, stats.t.ppf(0.95, degrees), atol=1e-4)
