"""The search for errors that keep coming back, against a slow version."""

import numpy as np
from hypothesis import given, settings

from streamd.detect.baseline import rhythms
from tests.detect.watching import seeds


def slow_rhythm(errors, weekday, least):
    """`errors` are one hour's, today first. Returns the size, and the weekdays that it is for."""
    same_type = [day for day in range(7) if (day < 5) == (weekday < 5)]
    for days, times in (same_type, rhythms.DAYS), ([weekday], rhythms.WEEKS):
        alike = [e for ago, e in enumerate(errors) if (weekday - ago) % 7 in days and e == e]
        sizes = np.sign(errors[0]) * np.array(alike[:times])
        if len(sizes) == times and sizes.min() > least:
            return np.sign(errors[0]) * min(sizes.mean(), rhythms.MARGIN * sizes.min()), days
    return 0, []


@settings(max_examples=20)
@given(seeds)
def test_the_kernel_against_a_slow_version(seed):
    rng, weekday = np.random.default_rng(seed), seed % 7
    errors = rng.normal(rng.normal(0, 3, 24), 2, (rhythms.KEPT_DAYS, 24)).astype(np.float32)
    errors[1:][rng.random((rhythms.KEPT_DAYS - 1, 24)) < 0.1] = np.nan
    learner = rhythms.Rhythms(today=99, errors=np.roll(errors, -1, axis=0))
    found = learner.learn(100, weekday, errors[0].astype(float), np.ones(24), 0)
    wanted = np.zeros((7, 24))
    for hour in range(24):
        size, days = slow_rhythm(errors[:, hour], weekday, rhythms.LEAST_ERRORS)
        wanted[days, hour] = size
    np.testing.assert_allclose(found, wanted, rtol=1e-5)
