"""What a control room is told, on simulated zones."""

import datetime as dt
from itertools import pairwise
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from streamd.ingest.batch import Batch
from streamd.messages import DayForecast, Report
from streamd.offline.simulator import DAY_MS, HOUR_MS, District, Leak
from tests.simulated import (
    MEAN,
    between,
    cut,
    district,
    engine,
    house,
    incidents,
    minutes_after,
    only,
    when,
    without,
)


def kinds(messages):
    return [(life[0].kind, life[-1].resolution) for life in incidents(messages)]


@pytest.mark.parametrize("step_s", [60, 300, 900, 3600])
def test_an_ordinary_zone_raises_nothing_from_its_first_day(step_s):
    readings = district(60, step_s=step_s, first_day=0.6)
    assert kinds(engine(step=step_s).process(readings)) == []


@pytest.mark.parametrize("hour", [3, 8, 15])
@pytest.mark.parametrize("step", [1, 2, 4, 5, 15, 60])
def test_doubled_flow_is_a_burst_at_once_in_the_second_week(step, hour):
    readings, start = district(9, step_s=60 * step), when(8, hour)
    readings.value[between(readings, start, start + 3 * HOUR_MS)] *= 2
    ((opened, *_, resolved),) = incidents(engine(step=60 * step).process(readings))
    assert (opened.kind, opened.severity, resolved.resolution) == ("burst", "critical", "recovered")
    assert 0 < minutes_after(opened.at, start) <= (10 if step <= 5 else step)
    assert opened.fob == 1


def test_a_burst_is_caught_after_a_gap_of_days():
    readings = without(district(26, Leak(when(25, 1), 1.0)), when(20), when(25))
    ((opened, *_),) = incidents(engine().process(readings))
    assert minutes_after(opened.at, when(25, 1)) <= 10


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


def test_updates_are_rate_limited():
    readings = district(32, Leak(when(30, 2), 1.0), Leak(when(30, 4), 0.9, growth_ms=DAY_MS))
    (life,) = incidents(engine(update_every="3h").process(readings))
    assert len(life) > 3
    assert all(b.at - a.at >= dt.timedelta(hours=3) for a, b in pairwise(life))


def test_a_lasting_change_becomes_normal_and_its_later_repair_raises_nothing():
    readings = district(60, Leak(when(30, 9), 0.6, when(45, 9)))
    (life,) = incidents(engine(new_normal_after="2d").process(readings))
    assert life[-1].resolution == "new_normal"
    assert "No repair" in life[-1].summary
    assert minutes_after(life[-1].at, when(32, 9)) == pytest.approx(0, abs=30)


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


@pytest.mark.parametrize(("every", "raised"), [(7, 2), (1, 3)])
def test_a_draw_that_keeps_coming_back_becomes_routine(every, raised):
    draws = [Leak(when(day, 22.5), 0.8, when(day, 25)) for day in range(27, 27 + 7 * every, every)]
    burst = Leak(draws[-1].start_ms, 1.5, draws[-1].end_ms)
    found = incidents(engine().process(district(29 + 7 * every, *draws, burst)))
    *early, last = (life[0] for life in found if life[0].kind != "pattern")
    assert len(early) == raised
    assert minutes_after(last.at, burst.start_ms) <= 10


def test_creeping_night_flow_is_a_leak():
    readings = district(90, Leak(when(30), 0.2, growth_ms=60 * DAY_MS), step_s=900)
    (life,) = incidents(engine(step="15m").process(readings))
    assert (life[0].kind, life[-1].resolution) == ("leak", "new_normal")
    assert "night flow" in life[0].summary


def test_demand_that_grows_with_the_season_is_no_leak():
    readings = district(90, step_s=900)
    readings.value *= np.interp(readings.ts, [when(30), when(90)], [1, 1.5])
    assert not {kind for kind, _ in kinds(engine(step="15m").process(readings))} - {"pattern"}


def test_one_wild_spike_raises_nothing_and_teaches_nothing():
    readings = district(32)
    clean = only(DayForecast, engine().process(readings))[-1]
    readings.value[readings.ts == when(30, 12)] = 1e5
    messages = engine().process(readings)
    assert kinds(messages) == []
    np.testing.assert_allclose(only(DayForecast, messages)[-1].flow, clean.flow, rtol=0.01)


def test_a_stuck_meter_is_no_leak_when_night_comes():
    readings = district(33)
    frozen = between(readings, when(30, 19), when(31, 9))
    readings.value[frozen] = readings.value[frozen][0]
    assert kinds(engine().process(readings)) == [("stuck", "recovered")]


def test_silence_is_found_by_the_clock_and_ends_with_a_value():
    before, after = cut(district(3), when(2))
    meters = engine()
    meters.process(before)
    assert (meters.overdue(when(2, 0.5)), meters.overdue(when(2, 1))) == ([], ["a"])
    messages = meters.mark_silent("a") + meters.mark_silent("a")
    assert meters.overdue(when(2, 2)) == []
    assert kinds(messages + meters.process(after)) == [("silent", "recovered")]
    assert len(messages) == 1


def test_a_house_may_shower_and_water_its_garden():
    readings = house(30)
    readings.value[between(readings, when(20, 5), when(20, 6.5))] = 12
    assert kinds(engine(step="1m").process(readings)) == []


def test_a_house_that_never_stops_leaks():
    readings, start = house(25), when(20, 13)
    readings.value[between(readings, start, when(22, 13))] += 0.4
    ((opened, *_, resolved),) = incidents(engine(step="1m").process(readings))
    assert (opened.kind, opened.excess_flow) == ("leak", pytest.approx(0.4, 0.3))
    assert minutes_after(opened.at, start) < 24 * 60
    assert resolved.resolution == "recovered"


def test_a_bad_day_that_nothing_explains_is_a_pattern():
    readings = district(35)
    readings.value[between(readings, when(30), when(31))] *= 0.85
    messages = engine().process(readings)
    assert only(Report, messages)[30].grade == "bad"
    assert kinds(messages) == [("pattern", "recovered")]


def test_a_holiday_raises_nothing_whether_or_not_people_take_it():
    readings = district(125, first_day=60, step_s=900)
    good_friday = between(readings, when(88), when(89))
    readings.value[good_friday] = District("a", MEAN).flow(readings.ts[good_friday] + 2 * DAY_MS)
    assert kinds(engine(step="15m", holidays="ES").process(readings)) == []


@pytest.mark.parametrize("follows_the_clock", [True, False])
@pytest.mark.parametrize("change_day", [90, 300])
def test_a_clock_change_raises_nothing(change_day, follows_the_clock):
    ts = np.arange(when(change_day - 45), when(change_day + 14), 900_000)
    rome = ZoneInfo("Europe/Rome")
    offsets = [dt.datetime.fromtimestamp(t / 1000, rome).utcoffset().seconds * 1000 for t in ts]
    flow = District("a", MEAN).flow(ts + (offsets if follows_the_clock else offsets[0]))
    messages = engine(step="15m", timezone="Europe/Rome").process(Batch.of_meter("a", ts, flow))
    assert not {kind for kind, _ in kinds(messages)} - (set() if follows_the_clock else {"pattern"})


def test_sensitivity_moves_the_threshold():
    readings = district(43, Leak(when(40, 14), 0.1))
    found = [len(incidents(engine(sensitivity=s).process(readings))) for s in (0.25, 1.3)]
    assert found[0] == 0 < found[1]
