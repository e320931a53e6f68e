"""What the flow alone puts in the register, and what it keeps out."""

import numpy as np
import pytest
from pytest import approx

from tests.detect.register.driver import Run, age, demand, leak
from tests.simulated import DAY_MS, HOUR_MS, house, ms, when

M3_A_DAY = 86.4  # of 1 L/s


def test_a_leak_is_listed_in_two_days_with_its_start_size_and_loss():
    run = Run(leak(demand(80), 20, 40.6)).until(43)
    assert run.statuses == ["running"]
    (entry,) = run.until().last
    assert entry.flow == approx(20, abs=1.5) == run.register.leakage
    assert abs(ms(entry.started_at) - when(40.6)) <= 2 * HOUR_MS
    assert entry.lost_m3 == approx(entry.flow * 39.4 * M3_A_DAY, rel=0.01)
    assert [said.seq for said in run.said] == list(range(38))
    assert "% of its flow) for 39 days" in entry.summary


def test_a_repair_is_seen_and_ends_the_loss():
    run = Run(leak(demand(100), 12, 40.6, 70.4)).until(73)
    (entry,) = run.last
    assert (entry.status, entry.flow) == ("repaired", approx(12, abs=2))
    assert abs(ms(entry.ended_at) - when(70.4)) <= 6 * HOUR_MS
    assert entry.lost_m3 == approx(12 * 29.8 * M3_A_DAY, rel=0.12)
    assert run.until().last == [entry]


@pytest.mark.parametrize("seed", range(3))
def test_six_percent_is_found_on_a_quiet_meter(seed):
    (entry,) = Run(leak(demand(60, seed, noise=0.01), 6, 40.5)).until(47).last
    assert entry.flow == approx(6, abs=1)


def test_an_entry_never_ages_out():
    run = Run(leak(demand(900), 10, 40.5)).until()
    assert run.statuses == ["running"]
    assert run.register.leakage == approx(10, abs=1.5)


def test_noise_does_not_wear_an_entry_down():
    flow = leak(demand(500), 60, 60.5) + np.random.default_rng(0).normal(0, 8, (500, 1))
    run = Run(flow).until(70)
    first = run.last[0]
    assert (run.until().last[0].status, run.last[0].flow) == ("running", approx(first.flow, abs=4))


def test_slow_growth_is_one_entry_that_follows_it():
    run = Run(leak(demand(260), 30, 40, 240.5, growing=200)).until(240)
    (entry,) = run.last
    assert entry.flow == approx(30, abs=4)
    assert when(40) < ms(entry.started_at) < when(80)
    assert entry.lost_m3 == approx(15 * 200 * M3_A_DAY, rel=0.25)
    assert run.until(243).statuses == ["repaired"]


def test_leaks_add_up_and_a_repair_ends_the_one_of_its_size():
    run = Run(leak(leak(leak(demand(130), 12, 30.5), 30, 50.5, 100.5), 20, 70.5)).until(100)
    assert [entry.flow for entry in run.last] == approx([12, 30, 20], abs=2)
    assert run.until().statuses == ["running", "repaired", "running"]
    assert run.register.leakage == approx(32, abs=3)


def test_what_a_repair_leaves_running_stays_listed():
    run = Run(leak(leak(demand(90), 25, 40.5), 15, 40.5, 70.5)).until()
    assert run.statuses == ["repaired", "running"]
    assert [entry.flow for entry in run.last] == approx([15, 25], abs=2.5)
    lost = sum(entry.lost_m3 for entry in run.last)
    assert lost == approx((25 * 49.5 + 15 * 30) * M3_A_DAY, rel=0.06)


def test_a_leak_that_comes_back_is_the_same_entry():
    run = Run(leak(leak(demand(90), 20, 40.5, 60.5), 20, 68.5)).until(66)
    assert run.statuses == ["repaired"]
    (entry,) = run.until().last
    assert entry.status == "running"
    assert entry.lost_m3 == approx(20 * 41.5 * M3_A_DAY, rel=0.1)


def test_a_rise_that_ebbs_away_is_dismissed_and_not_repaired():
    flow = demand(200)
    run = Run(flow + np.interp(age(flow), [40, 90, 150], [0, 20, 0])).until()
    assert run.statuses == ["dismissed"]


def season(flow):
    return flow * np.interp(age(flow), [40, 100, 140, 200], [1, 1.5, 1.5, 1])


def on_weekdays(flow, *weekdays, after=0):
    return np.isin(age(flow).astype(int) % 7, weekdays) & (age(flow) >= after)


def at_work(flow):
    hour = age(flow) % 1 * 24
    return on_weekdays(flow, 0, 1, 2, 3, 4) & (hour >= 8) & (hour < 17)


def during(flow, start, end):
    return (age(flow) >= start) & (age(flow) < end)


NO_LEAKS = {
    "nothing": lambda f: f,
    "season": season,
    "heat wave": lambda f: np.where(during(f, 60, 70), 1.3 * f, f),
    "new customers": lambda f: np.where(age(f) >= 60, 1.4 * f, f),
    "works shut for a fortnight": lambda f: f - 15 * during(f, 60, 74),
    "industrial estate": lambda f: np.where(at_work(f), f, 0.1 * f),
    "school": lambda f: np.where(at_work(f) & ~during(f, 70, 126), f, 0.05 * f),
    "boarding school": lambda f: np.where(during(f, 70, 126), 0.2 * f, f),
    "resort": lambda f: np.where(on_weekdays(f, 5, 6, after=35), 1.33 * f, f),
    "market day": lambda f: f + 40 * on_weekdays(f, 2, after=50),
    "works that rest at weekends": lambda f: f + 40 * on_weekdays(f, 0, 1, 2, 3, 4),
    "zeros before fitting": lambda f: np.where(age(f) < 30.4, 0, f),
    "dead for two months": lambda f: np.where(during(f, 50.3, 110.6), 0, f),
    "a long gap": lambda f: np.where(during(f, 50.3, 140.6), np.nan, f),
    "a fire": lambda f: f + 300 * during(f, 50.9, 51.3),
    "exports": lambda f: f - 120,
}


@pytest.mark.parametrize("name", NO_LEAKS)
def test_what_is_no_leak_stays_out_and_a_leak_after_it_is_found(name):
    flow = NO_LEAKS[name](demand(240))
    size = 0.25 * np.nanmean(abs(flow))
    run = Run(leak(flow, size, 220.5)).until(220)
    assert run.last == []
    assert [entry.flow for entry in run.until().last] == [approx(size, rel=0.2)]


@pytest.mark.parametrize("weekdays", [(5, 6), (0, 1, 2, 3, 4)])
def test_a_new_weekly_draw_round_the_clock_is_mistaken_only_once(weekdays):
    flow = demand(200)
    run = Run(flow + 30 * on_weekdays(flow, *weekdays, after=49)).until()
    assert len(run.last) == 1
    assert ms(run.said[-1].at) < when(63)
    assert run.register.leakage == 0


def test_an_erratic_meter_is_not_listed_for_its_noise():
    flow = demand(365) + np.random.default_rng(0).normal(0, 8, (365, 1))
    assert len(Run(flow).until().last) <= 1


def test_a_leak_in_high_season_is_listed_at_its_own_size():
    run = Run(leak(season(demand(220)), 15, 110.5)).until()
    assert [(entry.status, entry.flow) for entry in run.last] == [("running", approx(15, abs=3))]


@pytest.mark.parametrize("growing", [0, 20])
def test_a_holiday_neither_repairs_a_leak_nor_shrinks_it(growing):
    flow = NO_LEAKS["boarding school"](demand(150))
    run = Run(leak(flow, 20, 25.5, growing=growing)).until()
    assert {said.status for said in run.said} == {"running"}
    assert [said.flow for said in run.said[-90:]] == approx([20] * 90, abs=5)


def test_a_dead_meter_and_planned_work_repair_nothing():
    flow = leak(demand(90), 20, 30.5)
    flow[50:55], flow[60:65] = 0, flow[60:65] - 20
    run = Run(flow).until(60).until(65, muted=np.ones(24, bool)).until()
    assert {said.status for said in run.said} == {"running"}
    assert np.diff([ms(said.at) for said in run.said]).max() == DAY_MS


def test_a_leak_that_starts_in_a_gap_is_found():
    flow = leak(demand(100), 20, 55)
    flow[50:70] = np.nan
    assert Run(flow).until(78).register.leakage == approx(20, abs=3)


def test_a_building_that_no_longer_stops():
    flow = house(70).value.reshape(70, 1440)
    (entry,) = Run(leak(flow, 0.1, 40.5, 60.5), unit="L/min").until().last
    assert (entry.status, entry.flow) == ("repaired", approx(0.1, rel=0.15))


def test_an_empty_building_reads_zero_once_repaired():
    flow = np.maximum(demand(120) - 60, 0)
    flow[20:] = 0
    assert Run(leak(flow, 3, 40.5, 80.5)).until().statuses == ["repaired"]


def test_a_first_day_without_its_night_has_no_night_flow():
    flow = demand(5)
    flow[0, :10] = np.nan
    assert Run(flow).until().register.nights()[1] == approx([45] * 4, abs=3)


def test_leaks_days_apart_are_each_timed():
    run = Run(leak(leak(demand(60), 20, 40.5), 30, 44.5)).until()
    starts = [ms(entry.started_at) for entry in run.last]
    assert starts == approx([when(40.5), when(44.5)], abs=2 * HOUR_MS)


@pytest.mark.parametrize("minutes", [5, 60])
def test_a_leak_beyond_a_pumped_tank_shows_in_volume(minutes):
    short, pumped = 0.0, [0.0]
    for draw in leak(demand(70, per_hour=12), 30, 50.5).ravel():
        pumped.append(300.0 if short > 3000 or (pumped[-1] and short > 0) else 0.0)
        short += draw - pumped[-1]
    run = Run(np.reshape(pumped[1:], (70, -1, minutes // 5)).mean(axis=2)).until(50)
    assert run.last == []
    assert run.until().register.leakage == approx(30, rel=0.25)


def test_the_night_is_the_meters_own_whatever_its_clock_says():
    flow = np.roll(leak(season(demand(130)), 12, 110.5), 11)
    assert [entry.flow for entry in Run(flow).until().last] == [approx(12, abs=3)]


def test_the_trades_figures():
    run = Run(leak(demand(50), 20, 40.5), connections=2000, mains_km=25, cost_per_m3=0.5)
    (entry,) = run.until().last
    m3_a_day = entry.flow * M3_A_DAY
    figures = entry.l_per_connection_day, entry.m3_per_km_day, entry.cost_per_day
    assert figures == approx((m3_a_day / 2, m3_a_day / 25, m3_a_day / 2), rel=1e-3)
