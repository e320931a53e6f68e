"""Each of the register's kernels against a slow, obvious version."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from streamd.detect.register import levels, nights, quantiles, shifts

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")  # NumPy's, of empty days


@pytest.fixture(params=range(10))
def gappy(request):
    """Makes random values, of which the seed says how many tenths are missing."""
    rng = np.random.default_rng(request.param)
    return lambda n: np.where(rng.random(n) < request.param / 10, np.nan, rng.normal(5, 1, n))


def same(expected):
    return approx(expected, nan_ok=True)


def middle(values):
    return np.mean(np.nanquantile(values, [1 / 3, 2 / 3]))


def test_quantiles(gappy):
    values = gappy(9)
    for share in (0.0, 0.15, 1.0):
        assert quantiles.quantile(values, share) == same(np.nanquantile(values, share))
    assert quantiles.median(values) == same(np.nanmedian(values))
    assert quantiles.middle(values) == same(middle(values))
    assert quantiles.known(values) == np.isfinite(values).sum()


def test_hourly_means(gappy):
    flow, hours = gappy(96) - 5, np.empty(24)
    expected = np.nanmean(flow.reshape(24, 4), axis=1)
    assert nights.hourly_means(flow, hours) == same(np.nanmean(abs(expected)))
    assert hours == same(expected)


def test_split_day(gappy):
    hours, shape = gappy(24), np.nan_to_num(gappy(24), nan=5)
    quiet, rises = np.argsort(shape, kind="stable")[: nights.QUIET_HOURS], hours - shape
    night = shape[quiet].mean() + middle(rises[quiet])
    night = night if np.isfinite(rises[quiet]).sum() >= nights.LEAST_QUIET_HOURS else np.nan
    swing = shape.mean() + np.nanmean(rises) - night
    moved = shape + 0.1 * np.where(np.isnan(rises), np.nanmean(rises), rises)
    assert nights.split_day(hours, shape, 0.1) == same((night, swing))
    assert shape == same(moved)


@pytest.mark.parametrize(
    ("day", "share"),
    [
        ("000000599900000999500000", 54 / 64),  # two runs
        ("099990000000000000000000", 1),  # one, by night
        ("000000009999999990000000", 0),  # a working day
        ("444456799877789987655444", 0),  # a district
        ("000000000000000000000000", 0),
    ],
)
def test_pump_share(day, share):
    assert nights.pump_share(np.array(list(day), float)) == approx(share)


def test_remove_habits(gappy):
    values, weekday = pd.Series(gappy(56)), (np.arange(56) % 7).astype(np.uint8)
    added = (values - values.rolling(7, levels.LEAST_WEEK, center=True).median())[3:-3]
    habits = added.groupby(weekday[3:-3]).apply(middle).fillna(0).to_numpy()
    removed = values.to_numpy(copy=True)
    assert levels.remove_habits(removed, weekday) == approx(min(*habits, 0))
    assert removed == same(values.to_numpy() - habits[weekday])


def test_changes_and_their_size(gappy):
    values = gappy(30)
    expected = values[levels.LAG :] - values[: -levels.LAG]
    assert levels.changes(values) == same(expected)
    assert levels.typical_size(expected) == approx(np.nan_to_num(np.nanmedian(abs(expected))))


def test_steadiest_share(gappy):
    swing = gappy(200) - 5
    night = -0.4 * swing + np.random.default_rng(99).normal(0, 0.3, 200)
    sizes = [x / (levels.OUTLIER_CHANGES * np.nanmedian(abs(x))) for x in (night, swing)]
    weight, shares = 1 / np.maximum(np.hypot(*sizes), 1) ** 2, np.linspace(0, 1, 1001)
    best = min(shares, key=lambda share: np.nansum(weight * (night + share * swing) ** 2))
    assert levels.steadiest_share(night, swing) == approx(best, abs=0.001)


@pytest.mark.parametrize(("since", "first"), [(0, 54), (0, 51), (50, 54)])
def test_compare(gappy, since, first):
    level, swing = gappy(56), gappy(56)
    old, new = np.arange(max(since, first - 6), first - 1), np.arange(first, 56)
    before, after = np.nanmedian(level[old]), np.nanmedian(level[new])
    shown = (level - before) / (after - before)
    held = np.nanmin(shown[new])
    if all(1 - shown[old[-2:]] < held):
        held = max(1 - shown[old[-2:]])
    fits = np.where(np.arange(56) < first, abs(level - before), abs(level - after))
    fits[first - 1] = min(fits[first - 1], abs(level[first - 1] - after))
    counts = np.isfinite(level[new]).sum(), np.isfinite(level[old]).sum()
    found = shifts.Shift(first, *shifts.compare(level, swing, since, first, 5))
    if not all(counts):
        assert np.isnan(found.change) and not found.holds
        return
    assert found[1:] == same(
        (
            counts[0],
            before,
            after,
            held,
            np.nanmedian(swing[new]) - np.nanmedian(swing[old]),
            np.sqrt(1 / counts[0] + 1 / counts[1]),
            np.nanmedian(level[new - 7]) - np.nanmedian(level[old - 7]),
            np.nansum(fits[max(since, 47) :]),
        )
    )
