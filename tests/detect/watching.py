"""What the detectors' tests share."""

import numpy as np
from hypothesis import strategies as st

from tests.simulated import cut, engine, incidents

seeds = st.integers(0, 1000)


def gappy(rng, size):
    return np.where(rng.random(size) < 0.2, np.nan, rng.normal(10, 3, size))


def kinds(messages):
    return [(life[0].kind, life[-1].resolution) for life in incidents(messages)]


def watch(readings, midnight, **settings):
    """The live record after a day's first reading, and each later flow with the record after it."""
    meters = engine(**settings)
    before, after = cut(readings, midnight + 1)
    meters.process(before)
    lives = meters._meters[0].monitor.baseline.lives

    def one_by_one():
        for i, flow in enumerate(after.value):
            meters.process(after.take(np.array([i])))
            yield float(np.float32(flow)), lives()[0]

    return lives().copy()[0], one_by_one()
