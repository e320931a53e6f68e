"""The windows, against the plain equations."""

import numpy as np
import pytest

from streamd.detect.baseline import ticks
from streamd.detect.onset import windows
from streamd.offline.simulator import Leak
from tests.simulated import cut, district, engine, incidents, when


def test_the_window_test():
    meters = engine()
    meters.process(cut(district(21), when(20, 9))[0])
    meter = meters._meters[0]
    whole = meter.monitor.baseline.lives().view(np.recarray)[0]
    live, own = whole.baseline, whole["shift"]["windows"]
    order = (live.tick - np.arange(432)) % ticks.RING
    error, size = (live.error - live.explained)[order], 1 / live.inverse[order]

    def mean(start, end, clip):
        e, s = error[start:end], size[start:end]
        return np.average(np.clip(e, -5 * s, 5 * s) if clip else e, weights=s**-2.0)

    alarms = []
    for k, length in enumerate(own.window):
        day = mean(length, length + 288, True)
        before = mean(length, length + max(length, 12), True) - day
        expected = own.fit[k] @ (day, before)
        weaker = min(mean(0, length // 2, length > 6), mean(length // 2, length, length > 6))
        alarms.append((weaker - max(expected, expected / 2)) / own.scale[k, 8] / own.limit[k])
    sums = np.zeros(ticks.RING, ticks.SUMS).view(np.recarray)
    ticks.sum_back(live, sums)
    assert windows.test(own, live, sums, -np.inf, False) == 0
    assert own.alarm == pytest.approx(max(alarms) / windows.SMALL_LIMIT, 1e-3)
    assert max(alarms) > 0


def test_sensitivity_moves_the_threshold():
    readings = district(43, Leak(when(40, 14), 0.1))
    found = [len(incidents(engine(sensitivity=s).process(readings))) for s in (0.25, 1.3)]
    assert found[0] == 0 < found[1]
