"""The sliding FOB, against a count."""

import numpy as np

from streamd.messages import DayForecast
from tests.simulated import cut, district, engine, only, when, without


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
