"""Readings as they really arrive, and the slots that they must give."""

from itertools import pairwise

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamd.config import Settings
from streamd.ingest.batch import Batch
from streamd.series.quality import NAMES
from streamd.series.resample.whole import resample

T0 = 1_704_067_200_000
NAN = float("nan")
DAY = 1440


def read(readings, *, totals=False, volumes=False, clock=None, folds=None, **defaults):
    """Flow, the first letters of qualities, and rejections, for (minute, value) readings."""
    if not isinstance(readings[0], tuple):
        readings = list(enumerate(readings))
    batch = Batch.of([("a", T0 + round(m * 60_000), v) for m, v in readings], totals=totals)
    if volumes:
        batch.is_total = batch.per_interval = np.full(len(batch), True)
    batch.clock = None if clock is None else np.full(len(batch), T0 + clock * 60_000)
    batch.fold_ms = None if folds is None else np.array(folds) * 3_600_000
    series, rejected = resample(Settings(defaults=defaults), [batch])
    letters = "".join("-" if q == 0 else NAMES[q][0] for q in series["a"].quality)
    return series["a"].flow, letters, [(r.reason, r.origin) for r in rejected]


def check(got, flow, quality, rejected=()):
    np.testing.assert_allclose(got[0], flow, atol=1e-6)
    assert got[1:] == (quality, list(rejected))


def test_a_missing_value_is_never_zero():
    check(read([1, NAN, 3]), [1, NAN, 3], "m-m")


def test_a_repeat_counts_once():
    check(read([(0, 1), (0, 1), (0.5, 4), (0.5, 4), (0, 1), (1, 2), (0, 1)]), [2.5, 2], "mm")


def test_uneven_readings_give_one_value_a_slot():
    readings = [(0, 1), (0.3, 2), (0.6, 3), (1.9, 5), (2.5, 7), (2.1, 9), (3, 1)]
    check(read(readings), [2, 5, 8, 1], "mmmm")


def test_a_meter_slower_than_its_step_is_held_between_readings():
    flow, quality, rejected = read([(5 * i, 10 + i) for i in range(7)])
    assert quality.endswith("mssssmssssm")
    assert flow[-6:].tolist() == [15] * 5 + [16]
    assert not rejected


def test_a_meter_slower_than_any_step_is_told_so():
    assert read([(180 * i, 5) for i in range(8)], step="60m")[2] == [("step_mismatch", "reading 4")]


def test_the_morning_can_follow_noon():
    check(read([(0, 1), (3, 4), (1, 2), (2, 3), (4, 5)]), [1, 2, 3, 4, 5], "mmmmm")


@pytest.mark.parametrize(
    ("minute", "reason"), [(DAY, "timestamp_jump"), (-T0 / 60_000, "bad_timestamp")]
)
def test_one_stray_timestamp_costs_only_itself(minute, reason):
    check(read([(0, 1), (minute, 9), (1, 2)]), [1, 2], "mm", [(reason, "reading 1")])


def test_a_jump_stands_once_the_next_reading_follows_it():
    flow, _, rejected = read([(0, 1), (3 * DAY, 2), (3 * DAY + 1, 3)])
    assert (flow[-2:].tolist(), len(flow), rejected) == ([2, 3], 3 * DAY + 2, [])


def test_the_clock_tells_the_future():
    got = read([(0, 1), (30, 9), (1, 2)], clock=1)
    check(got, [1, 2], "mm", [("future_timestamp", "reading 1")])


@pytest.mark.parametrize("step", [30, 60])
def test_the_repeated_autumn_hour_is_told_by_order(step):
    hour = [(minute, 1) for minute in range(0, 60, step)]
    readings = [*hour, *((minute, 2) for minute, _ in hour), (120, 3)]
    flow, *_ = read(readings, folds=[1] * 2 * len(hour) + [0], step=f"{step}m")
    assert flow.tolist() == [1] * len(hour) + [2] * len(hour) + [3]


def test_negative_flow_is_kept():
    check(read([1, -2, -3]), [1, -2, -3], "mmm")


def test_limits_make_flow_invalid():
    got = read([1, 200, 2], max_flow=100)
    check(got, [1, NAN, 2], "mim", [("out_of_range", "reading 1")])


def test_one_wild_spike_is_dropped_but_a_wild_rise_is_not():
    check(read([1, 2, 1, 900, 2]), [1, 2, 1, NAN, 2], "mmmim", [("spike", "reading 3")])
    check(read([1, 2, 1, 900, 910]), [1, 2, 1, 900, 910], "mmmmm")


def test_a_meter_that_reports_on_change_can_be_held():
    check(read([(0, 4), (3, 0), (5, 2)], hold=True), [4, 4, 4, 0, 0, 2], "mssmsm")


@pytest.mark.parametrize(
    ("totals", "flow", "quality", "dropped"),
    [
        ([40, NAN, 46], [3, 3], "ss", None),
        ([512.3, 0, 512.9], [0.3, 0.3], "ss", 1),
        ([99999.3, 99999.8, 0.3, 0.8], [0.5, 0.5, 0.5], "mmm", None),
        ([65534, 65535, 0, 1], [1, 1, 1], "mmm", None),
        ([500, 501, 0, 1, 2], [1, NAN, 1, 1], "m-mm", None),
        ([500, 501, 70000, 70001], [1, NAN, 1], "m-m", None),
        ([40, 41, 9000, 43, 44], [1, 1, 1, 1], "mssm", 2),
        ([40, 41, 42, 43, 44, 9000, 46], [1] * 6, "mmmmss", 5),
        ([40, 41, 42, 43, 53, 63], [1, 1, 1, 10, 10], "mmmmm", None),
        ([40, 41, 42, 43, 44, 43, 42, 41], [1] * 4 + [-1] * 3, "mmmmmmm", None),
    ],
)
def test_totals(totals, flow, quality, dropped):
    rejected = [("bad_total", f"reading {dropped}")] if dropped else []
    check(read(totals, totals=True), [NAN, *flow], "-" + quality, rejected)


def test_totals_are_converted_to_the_unit_of_flow():
    flow, *_ = read([1, 1.06, 1.12], totals=True, total_unit="m3", unit="L/s")
    np.testing.assert_allclose(flow[1:], 1)


def test_a_quiet_totalizer_that_reports_on_change_had_no_flow():
    check(read([(0, 5), (3, 7)], totals=True, hold=True), [NAN, 0, 0, 2], "-ssm")


def test_late_totals_give_a_spread_gap_its_shape():
    readings = [*enumerate([0, 2, 4, 6]), (7, 14), (4, 7), (5, 10), (6, 12)]
    check(read(readings, totals=True), [NAN, 2, 2, 2, 1, 3, 2, 2], "-mmmmmms")


@given(st.lists(st.tuples(st.integers(1, 200), st.floats(1, 2)), min_size=2, max_size=30))
def test_a_totalizer_loses_no_volume_over_gaps(steps):
    minutes = np.cumsum([gap for gap, _ in steps])
    totals = np.cumsum([gap * flow for gap, flow in steps])
    flow, *_ = read(list(zip(minutes.tolist(), totals.tolist(), strict=True)), totals=True)
    assert np.nansum(flow) == pytest.approx(totals[-1] - totals[0])


@given(st.dictionaries(st.integers(0, 400), st.floats(1, 2), min_size=1))
def test_measured_slots_are_the_plain_means_of_their_readings(by_second):
    readings = [(second / 60, flow) for second, flow in sorted(by_second.items())]
    flow, quality, _ = read(readings)
    first = min(by_second) // 60
    for minute in {second // 60 for second in by_second}:
        own = [value for second, value in by_second.items() if second // 60 == minute]
        assert (flow[minute - first], quality[minute - first]) == (pytest.approx(np.mean(own)), "m")


@pytest.mark.parametrize("night", [[0, 0, 0], [1, 2, 3]])
def test_a_register_that_restarts_each_midnight_gives_its_rises(night):
    day = [*night, *range(40, 145, 5)]
    flow, _, rejected = read([(60 * i, v) for i, v in enumerate(day * 4)], totals=True, step="1h")
    np.testing.assert_allclose(flow[48:].reshape(2, 24) * 60, [[NAN, *np.diff(day)]] * 2)
    assert np.nanmin(flow) >= 0 and len(rejected) <= 2


def volumes_at(minutes, flows, ends=False):
    """The volume that these flows carry from each of the minutes to the next."""
    edges = list(pairwise(minutes))
    return [(b if ends else a, flow * (b - a)) for (a, b), flow in zip(edges, flows, strict=True)]


@pytest.mark.parametrize("ends", [False, True])
@pytest.mark.parametrize(("step", "flow", "quality"), [
    ("15m", [1, 2, 3, 4], "mmmm"),
    ("30m", [1.5, 3.5], "mm"),
    ("5m", np.repeat([1, 2, 3, 4], 3), "s" * 12),
])  # fmt: skip
def test_volumes_are_flows_over_their_interval_at_any_step(ends, step, flow, quality):
    readings = volumes_at(range(0, 61, 15), [1, 2, 3, 4], ends)
    got = read(readings, volumes=True, step=step, volume_time="end" if ends else "start")
    start = int(np.argmax(~np.isnan(got[0])))
    check((got[0][start:], got[1][start:], got[2]), flow, quality)


@pytest.mark.parametrize("ends", [False, True])
@given(lost=st.sets(st.integers(2, 37), max_size=3), seed=st.integers(0, 99))
def test_volumes_through_jitter_repeats_and_lost_rows(ends, lost, seed):
    chance = np.random.default_rng(seed)
    flows = chance.uniform(1, 2, 40)
    sent = volumes_at(range(0, 601, 15), flows, ends)
    sent = [(at + chance.uniform(0, 0.3), v) for i, (at, v) in enumerate(sent) if i not in lost]
    sent = [reading for reading in sent for _ in range(chance.integers(1, 3))]
    flow, *_ = read(sent, volumes=True, step="15m", volume_time="end" if ends else "start")
    flows[list(lost)] = NAN
    np.testing.assert_allclose(flow[-40:], flows)


@pytest.mark.parametrize(
    "minutes",
    [
        [*range(0, 120, 15), *range(120, 900, 60)],
        [*range(0, 300, 60), *range(300, 900, 15)],
        np.cumsum([0, 7, 12, 19, 9, 16, 5, 11, 18, *[13, 8, 17, 10] * 14]).tolist(),
    ],
    ids=["slower", "faster", "no pace"],
)
@pytest.mark.parametrize("ends", [False, True])
def test_volumes_follow_a_change_of_pace(minutes, ends):
    readings = volumes_at(minutes, [2] * (len(minutes) - 1), ends)
    flow, *_ = read(readings, volumes=True, step="1h", volume_time="end" if ends else "start")
    np.testing.assert_allclose(flow[7:11], 2)


def test_volumes_that_come_only_when_water_passes_add_up_in_their_slot():
    got = read([(0, 2), (0.2, 3), (0.5, 1), (3, 4)], volumes=True, hold=True)
    check(got, [6, 0, 0, 4], "mssm")


def test_a_late_volume_fills_its_slot():
    got = read([(0, 15), (15, 30), (45, 60), (60, 15), (30, 45)], volumes=True, step="15m")
    check(got, [1, 2, 3, 4, 1], "mmmmm")


@given(st.integers(1, 70), st.integers(1, 40), st.integers(1, 5))
def test_readings_that_come_early_give_the_slots_that_they_would_in_order(at, ahead, count):
    readings = [(minute, 10 + minute % 7) for minute in range(120)]
    early = [r for r in readings[at + ahead :][:count] if r[0] // 15 == (at + ahead) // 15]
    sent = [*readings[:at], *early, *(r for r in readings[at:] if r not in early)]
    np.testing.assert_allclose(read(sent, step="15m")[0], read(readings, step="15m")[0])
