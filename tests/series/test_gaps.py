import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamd.offline.simulator import DAY_MS, District
from streamd.series.gaps import combined
from streamd.series.gaps import seasonal as seasonal
from streamd.series.gaps.combined import Method

DAY, HOUR, DAYS = 96, 4, 63
MONDAY_MS = 20_003 * DAY_MS
WEEKDAYS = np.arange(DAYS) % 7
FLOW = District("a").flow(MONDAY_MS + np.arange(DAYS * DAY) * 900_000)
MIDDLE = 31 * DAY + 9 * HOUR


def refill(flow, start, length, **options):
    cut = flow.copy()
    cut[start : start + length] = np.nan
    options = {"weekdays": WEEKDAYS, **options}
    return combined.fill(cut, ~np.isnan(cut), DAY, **options)[start : start + length]


def rmse(estimate, truth):
    return np.sqrt(np.mean((estimate - truth) ** 2))


def test_the_blend_is_the_papers():
    spans = np.array([[3, 8], [10, 11], [20, 22]])
    blend = combined.combine(np.ones(8), np.zeros(8), spans)
    assert blend.tolist() == [1, 0.75, 0.5, 0.25, 0, 0.5, 1, 0]


def test_a_side_with_nothing_to_say_is_left_out():
    blend = combined.combine(
        np.array([np.nan, 2, np.nan]), np.array([1, np.nan, np.nan]), np.array([[0, 3]])
    )
    np.testing.assert_array_equal(blend, [1, 2, np.nan])


@pytest.mark.parametrize("method", Method)
@pytest.mark.parametrize("weeks", [1, 4])
def test_a_day_of_a_weekly_pattern_comes_back(method, weeks):
    weekly = np.resize(FLOW[: 7 * DAY], len(FLOW))
    saturday = slice(33 * DAY, 34 * DAY)
    estimate = refill(weekly, saturday.start, DAY, method=method, weeks=weeks)
    np.testing.assert_allclose(estimate, weekly[saturday], rtol=0.12)


def test_a_daily_pattern_comes_back_exactly():
    daily = np.resize(FLOW[:DAY], len(FLOW))
    np.testing.assert_allclose(refill(daily, MIDDLE, 3 * DAY), daily[MIDDLE:][: 3 * DAY])


@pytest.mark.parametrize("doubled", [False, True])
@pytest.mark.parametrize("hours", [1, 6, 24])
def test_it_beats_interpolation_and_last_week(hours, doubled):
    length, errors = hours * HOUR, []
    for start in np.random.default_rng(0).integers(14 * DAY, 48 * DAY, 60):
        flow = FLOW.copy()
        flow[start - 6 * HOUR : start] *= 1 + doubled
        line = np.linspace(flow[start - 1], flow[start + length], length + 2)[1:-1]
        rivals = refill(flow, start, length), line, flow[start - 7 * DAY :][:length]
        errors.append([rmse(rival, FLOW[start:][:length]) for rival in rivals])
    ours, *theirs = np.mean(errors, axis=0)
    assert ours < min(theirs)


@pytest.mark.parametrize(
    ("method", "unseen"),
    [(Method.FORECAST, slice(MIDDLE, None)), (Method.BACKCAST, slice(None, MIDDLE))],
)
def test_one_sided_methods_never_see_the_other_side(method, unseen):
    changed = FLOW.copy()
    changed[unseen] *= 3
    np.testing.assert_array_equal(*(refill(f, MIDDLE, DAY, method=method) for f in (FLOW, changed)))


def test_a_backcast_is_the_forecast_of_the_reversed_series():
    mirrored = refill(
        FLOW[::-1], len(FLOW) - MIDDLE - DAY, DAY, method=Method.FORECAST, weekdays=WEEKDAYS[::-1]
    )
    np.testing.assert_array_equal(refill(FLOW, MIDDLE, DAY, method=Method.BACKCAST), mirrored[::-1])


@pytest.mark.parametrize(("start", "alone"), [(0, "backcast"), (len(FLOW) - DAY, "forecast")])
def test_a_gap_at_an_end_has_the_one_side(start, alone):
    np.testing.assert_array_equal(refill(FLOW, start, DAY), refill(FLOW, start, DAY, method=alone))
    assert rmse(refill(FLOW, start, DAY), FLOW[start:][:DAY]) < 0.08 * FLOW.mean()


@pytest.mark.parametrize("hours_each_side", [2, 72])
def test_a_gap_inside_a_burst_keeps_the_burst(hours_each_side):
    flow = FLOW.copy()
    flow[MIDDLE - hours_each_side * HOUR : MIDDLE + (hours_each_side + 1) * HOUR] += 600
    assert refill(flow, MIDDLE, HOUR).mean() == pytest.approx(flow[MIDDLE:][:HOUR].mean(), rel=0.1)


def test_a_holiday_is_filled_like_a_sunday():
    weekdays = np.where(np.arange(DAYS) == 30, 6, WEEKDAYS)
    estimate = refill(FLOW, 30 * DAY, DAY, weekdays=weekdays)
    assert rmse(estimate, FLOW[27 * DAY :][:DAY]) < 0.5 * rmse(estimate, FLOW[23 * DAY :][:DAY])


def test_unusable_slots_are_kept_but_not_learned_from():
    flow, usable = FLOW.copy(), np.ones(len(FLOW), bool)
    flow[MIDDLE - DAY : MIDDLE + DAY], usable[MIDDLE - DAY : MIDDLE + DAY] = 1e6, False
    flow[MIDDLE] = np.nan
    mended = combined.fill(flow, usable, DAY, weekdays=WEEKDAYS)
    assert mended[MIDDLE] == pytest.approx(FLOW[MIDDLE], rel=0.15)
    assert mended[MIDDLE + 1] == 1e6


def test_the_middle_of_a_gap_beyond_reach_stays_missing():
    missing = np.isnan(refill(FLOW, 14 * DAY, 20 * DAY, weeks=1))
    assert combined.runs(missing).tolist() == [[7 * DAY, 13 * DAY]]


def test_with_no_earlier_day_a_short_gap_is_a_line():
    flow = np.array([2, np.nan, np.nan, np.nan, 4])
    assert combined.fill(flow, ~np.isnan(flow), DAY).tolist() == [2, 2, 3, 4, 4]


def test_a_side_without_a_profile_does_not_spoil_the_other():
    start = len(FLOW) - 20 * HOUR
    both, alone = (refill(FLOW, start, 6 * HOUR, method=m) for m in ("combined", "forecast"))
    np.testing.assert_array_equal(both, alone)


def test_flow_goes_negative_only_for_a_zone_that_exports():
    assert (refill(FLOW - 600, 31 * DAY, 5 * HOUR) < 0).all()
    falling = np.maximum(FLOW - 700 * (np.arange(len(FLOW)) > 30 * DAY), 0)
    assert refill(falling, 31 * DAY + 20 * HOUR, DAY).min() == 0


def test_weekdays_must_match_the_days():
    with pytest.raises(ValueError, match="2 weekdays were given for 63 days"):
        refill(FLOW, MIDDLE, 1, weekdays=[0, 1])


@given(
    st.integers(0, 12 * DAY),
    st.lists(st.tuples(st.integers(0, 12 * DAY), st.integers(1, 3 * DAY)), max_size=8),
    st.slices(12 * DAY),
)
def test_filling_a_slice_gives_that_slice_of_filling_all(length, holes, only):
    flow = FLOW[:length].copy()
    for start, size in holes:
        flow[start : start + size] = np.nan
    known = ~np.isnan(flow)
    whole = combined.fill(flow, known, DAY)
    expected = flow.copy()
    expected[only] = whole[only]
    np.testing.assert_array_equal(combined.fill(flow, known, DAY, only=only), expected)
    np.testing.assert_array_equal(whole[known], flow[known])
    assert not np.isinf(whole).any()


def side_of(flow):
    return seasonal._Side(flow, WEEKDAYS, DAY, 28, np.full(len(flow), np.inf))


def plain_profile(flow, slot, edge):
    earlier = list(range(slot % DAY, edge, DAY)[::-1][:28])
    weekday, others = WEEKDAYS[slot // DAY], WEEKDAYS[np.array(earlier) // DAY]
    same_type = (others < 5) == (weekday < 5)
    weights = np.where(same_type, seasonal.SAME_TYPE_WEIGHT, seasonal.OTHER_TYPE_WEIGHT)
    weights[others == weekday] = 1
    weights *= seasonal.DAILY_FORGETTING ** np.arange(len(earlier))
    values = np.ma.masked_invalid(flow[earlier])
    mean = np.ma.average(values, weights=weights)
    reach = seasonal.PROFILE_CLIP * np.ma.average(abs(values - mean), weights=weights)
    return np.ma.average(values.clip(mean - reach, mean + reach), weights=weights)


@given(st.integers(9 * DAY, 50 * DAY), st.integers(0, 10 * DAY))
def test_the_profile_kernel_matches_a_plain_version(edge, into_gap):
    flow = np.where(np.random.default_rng(edge).random(len(FLOW)) < 0.1, np.nan, FLOW)
    profile = seasonal._profile(side_of(flow), edge + into_gap, edge)
    assert profile == pytest.approx(plain_profile(flow, edge + into_gap, edge))


def test_the_departure_filter_matches_the_conditional_mean():
    side, habits = (
        side_of(FLOW),
        seasonal._Habits(1.0, 0.0, 1.0, 0.7, 0.9),
    )
    slots = np.arange(MIDDLE - seasonal.MEMORY_SLOTS, MIDDLE)
    errors = [FLOW[slot] - plain_profile(FLOW, slot, slot) - 5 for slot in slots]
    covariance = 0.7 * 0.9 ** abs(slots[:, None] - slots)
    expected = covariance[-1] @ np.linalg.solve(covariance + 0.3 * np.eye(len(slots)), errors)
    assert seasonal._departure(side, habits, MIDDLE, 5.0) == pytest.approx(expected)


@given(st.lists(st.floats(-9, 9) | st.just(np.nan), max_size=30))
def test_the_median_kernel_matches_numpy(values):
    values = np.array([1.0, *values])
    assert seasonal._median(values.copy()) == np.nanmedian(values)
