import numpy as np

from streamd.forecast.models.mean_naive import MeanNaive
from streamd.forecast.models.seasonal_naive import SeasonalNaive
from tests.forecast.meters import Meter


def test_seasonal_naive_is_last_week_again():
    meter = Meter()
    days = [meter.close().flow for _ in range(17)]
    flow = SeasonalNaive(meter.settings).predict(meter.targets(7), meter.history)
    np.testing.assert_array_equal(flow, days[-7:])


def test_seasonal_naive_takes_a_missing_slot_from_the_week_before():
    meter = Meter()
    for number in range(14):
        meter.close(np.where((np.arange(24) == 3) & (number == 7), np.nan, number))
    flow = SeasonalNaive(meter.settings).predict(meter.targets(), meter.history)
    assert flow[0, 2:5].tolist() == [7, 0, 7]


def test_mean_naive_is_the_mean_of_each_slot():
    meter = Meter()
    days = [meter.close(np.where(np.arange(24) == i, np.nan, meter.usual())) for i in range(9)]
    mean = np.nanmean([day.flow for day in days], axis=0)
    flow = MeanNaive(meter.settings).predict(meter.targets(2), meter.history)
    np.testing.assert_allclose(flow, [mean, mean], rtol=1e-6)
