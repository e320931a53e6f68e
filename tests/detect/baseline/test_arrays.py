"""Means with gaps, against NumPy's."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamd.detect.baseline import arrays
from tests.detect.watching import gappy, seeds


@given(seeds, st.integers(0, 6))
def test_smooth(seed, radius):
    values = gappy(np.random.default_rng(seed), 24)
    shifted = np.array([np.roll(values, i) for i in range(-radius, radius + 1)])
    weights = (radius + 1 - abs(np.arange(-radius, radius + 1)))[:, None] * ~np.isnan(shifted)
    with np.errstate(invalid="ignore"):
        plain = np.nansum(shifted * weights, axis=0) / weights.sum(axis=0)
    np.testing.assert_allclose(arrays.smooth(values, radius), plain)


@given(seeds)
def test_known_mean_and_blend(seed):
    values, state = gappy(np.random.default_rng(seed), 50), np.ones(50)
    arrays.blend(state, values, 0.25)
    assert arrays.known_mean(values) == pytest.approx(np.nanmean(values))
    np.testing.assert_allclose(state, 0.75 + 0.25 * np.nan_to_num(values, nan=1))
