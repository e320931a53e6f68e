"""Bursts, leaks and low flow, on simulated zones."""

import numpy as np
import pytest

from streamd.ingest.batch import Batch
from streamd.messages import DayForecast
from streamd.offline.simulator import DAY_MS, Leak
from tests.detect.slow import SlowShift
from tests.detect.watching import kinds, watch
from tests.simulated import (
    MEAN,
    between,
    cut,
    district,
    engine,
    incidents,
    minutes_after,
    only,
    when,
)


@pytest.mark.parametrize("step_s", [60, 300, 900, 3600])
def test_an_ordinary_zone_raises_nothing_from_its_first_day(step_s):
    readings = district(60, step_s=step_s, first_day=0.6)
    assert kinds(engine(step=step_s).process(readings)) == []


@pytest.mark.parametrize("share", [0.12, 0.2, 0.5])
def test_a_leak_is_one_incident_until_its_repair_and_is_not_learned(share):
    start, end = when(40, 14), when(42, 14)
    messages = engine().process(district(50, Leak(start, share, end)))
    (life,) = incidents(messages)
    assert [a.seq for a in life] == list(range(len(life)))
    assert [a.status for a in life] == ["open", *["update"] * (len(life) - 2), "resolved"]
    assert len(life) < 16
    assert abs(minutes_after(life[0].started_at, start)) < (30 if share > 0.15 else 600)
    assert 0 < minutes_after(life[-1].at, end) < 12 * 60
    assert life[-1].excess_flow == pytest.approx(share * MEAN, 0.15)
    assert life[-1].lost_m3 == pytest.approx(share * MEAN * 2.88, 0.25)
    volumes = [forecast.volume_m3.expected for forecast in only(DayForecast, messages)]
    assert volumes[41] == pytest.approx(volumes[34], 0.06)


def test_a_lasting_change_becomes_normal_and_its_later_repair_raises_nothing():
    readings = district(60, Leak(when(30, 9), 0.6, when(45, 9)))
    (life,) = incidents(engine(new_normal_after="2d").process(readings))
    assert life[-1].resolution == "new_normal"
    assert "No repair" in life[-1].summary
    assert minutes_after(life[-1].at, when(32, 9)) == pytest.approx(0, abs=30)


def test_the_repair_of_a_large_leak_that_only_the_register_knew_is_no_low_flow():
    leak = Leak(when(30), 0.5, when(130, 2), growth_ms=90 * DAY_MS)
    meters = engine(step="15m")
    before, after = cut(district(134, leak, step_s=900), when(130))
    meters.process(before)
    assert sum(entry.flow for entry in meters.summary("a").leaks) > 0.3 * MEAN
    assert "low_flow" not in dict(kinds(meters.process(after)))


def test_a_burst_on_top_of_a_leak_is_a_new_incident():
    readings = district(44, Leak(when(40, 1), 0.15, when(42, 6)), Leak(when(42), 1.0, when(42, 6)))
    leak, burst = incidents(engine().process(readings))
    assert (leak[-1].resolution, burst[0].kind, burst[-1].resolution) == (
        "superseded",
        "burst",
        "recovered",
    )
    assert minutes_after(burst[0].at, when(42)) <= 10


@pytest.mark.parametrize("left", [0, 0.4])
def test_an_outage_is_one_low_flow_through_the_night(left):
    readings = district(34)
    readings.value[between(readings, when(30, 10), when(31, 16))] *= left
    messages = engine().process(readings)
    assert kinds(messages) == [("low_flow", "recovered")]
    assert minutes_after(incidents(messages)[0][0].at, when(30, 10)) <= 30


def test_one_wild_spike_raises_nothing_and_teaches_nothing():
    readings = district(32)
    clean = only(DayForecast, engine().process(readings))[-1]
    readings.value[readings.ts == when(30, 12)] = 1e5
    messages = engine().process(readings)
    assert kinds(messages) == []
    np.testing.assert_allclose(only(DayForecast, messages)[-1].flow, clean.flow, rtol=0.01)


STORIES = {
    "a burst and its repair": [(3, 9, 1.0)],
    "a leak that grows": [(1, 24, 0.2), (4, 24, 0.5)],
    "a burst on an older leak": [(0.5, 24, 0.25), (13, 17, 1.2)],
    "low flow": [(9, 15, -0.8)],
    "a dip, then a burst": [(9, 11, -0.9), (11, 15, 1.5)],
}


@pytest.mark.parametrize("story", STORIES)
def test_the_kernel_against_a_slow_version(story):
    leaks = [Leak(when(30, a), share, when(30, b)) for a, b, share in STORIES[story]]
    before, lives = watch(district(31, *leaks, step_s=900), when(30), step="15m")
    slow, was_open = SlowShift(before), False
    for flow, live in lives:
        own, found = live["shift"], slow.see(flow)
        assert own["open"] == bool(found)
        if found:
            was_open = True
            assert (own["sign"], own["start"]) == (found.sign, slow.first_slot + found.start)
            assert (own["size"], own["total"]) == pytest.approx((found.size, found.total), 1e-4)
    assert was_open


def test_a_loggers_dip_does_not_end_a_burst():
    readings = district(31, Leak(when(30, 1), 1.0))
    readings.value[between(readings, when(30, 3), when(30, 3.15))] = 0
    assert kinds(engine().process(readings)) == [("burst", None)]


def test_a_rise_of_six_percent_on_a_quiet_meter_is_alerted():
    slots = np.arange(45 * 96)
    flow = MEAN * (1 + 0.5 * np.sin(slots * np.pi / 48)) + 0.06 * MEAN * (slots >= 40 * 96)
    flow *= np.random.default_rng(0).normal(1, 0.01, len(slots))
    readings = Batch.of_meter("a", when(0) + slots * 900_000, flow)
    (life,) = incidents(engine(step="15m").process(readings))
    assert life[0].kind == "leak" and 0 < minutes_after(life[0].at, when(40)) < 24 * 60


def test_a_new_leak_on_top_of_a_listed_one_is_alerted():
    readings = district(56, Leak(when(30), 0.3), Leak(when(52), 0.15))
    assert [end for _, end in kinds(engine().process(readings))] == ["new_normal"] * 2


def test_flow_that_was_low_the_day_before_adds_little_to_a_bursts_size():
    readings = district(33, Leak(when(31, 6), 0.6))
    readings.value[between(readings, when(30, 6), when(31, 6))] *= 0.68
    *_, life = incidents(engine().process(readings))
    assert life[-1].excess_flow == pytest.approx(0.6 * MEAN, 0.25)


def test_a_meter_fitted_backwards_says_so_and_can_be_turned():
    readings = district(31, Leak(when(30, 2), 1.0))
    readings.value *= -1
    ((alert, *_),) = incidents(engine().process(readings))
    assert (alert.severity, "reversed = true" in alert.summary) == ("critical", True)
    assert kinds(engine(reversed=True).process(readings)) == [("burst", None)]


@pytest.mark.parametrize("left", [0, 0.25])
def test_the_end_of_an_outage_that_became_normal_is_no_burst(left):
    readings = district(55)
    readings.value[between(readings, when(30, 10), when(45, 10))] *= left
    found = kinds(engine(new_normal_after="2d").process(readings))
    assert [life for life in found if life[0] != "pattern"] == [("low_flow", "new_normal")]
