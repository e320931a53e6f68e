"""Incidents, operators, pressure and imports, as they meet the register."""

import numpy as np
import pytest
from pytest import approx

from streamd.detect.register import Register
from streamd.engine.state.codec import pack, unpack
from tests.detect.register.driver import Run, age, alert, demand, leak
from tests.simulated import ms, when, wire


def listed(flow, until=60):
    run = Run(flow).until(until)
    return run, run.last[0].id


def test_an_entry_names_its_incident_and_adopting_counts_it_once():
    run, incident = Run(leak(demand(60), 20, 40.3)), alert(40.3, 42, 21)
    run.until(41).until(43, incidents=[alert(20, 21, 9, "old", resolution="muted"), incident])
    (entry,) = run.last
    assert (entry.incident, ms(entry.started_at)) == ("incident", when(40.3))
    assert run.register.adopt(incident, when(43.2)) == entry.id
    assert run.until().register.leakage == approx(20, abs=1.5)


@pytest.mark.parametrize("at", [40.5, 42.8])
def test_an_adopted_incident_is_sized_by_the_days_and_not_by_its_own_figure(at):
    run = Run(leak(demand(60), 8, 40.3)).until(int(at))
    id = run.register.adopt(alert(40.3, at, 30), when(at))
    (entry,) = run.until().last
    assert (entry.id, entry.incident, entry.flow) == (id, "incident", approx(8, abs=1.5))


def test_an_incident_before_the_first_base_is_kept():
    run = Run(leak(demand(60), 20, 8.3)).until(11)
    id = run.register.adopt(alert(8.3, 11, 22), when(11))
    (entry,) = run.until().last
    assert (entry.id, entry.status, entry.flow) == (id, "running", approx(20, abs=3))


@pytest.mark.parametrize("kept", [14, 70])
def test_an_incident_older_than_the_register_is_taken_out_of_its_base(kept):
    run = Run(leak(demand(140), 20, 40, 120.5, growing=30), first=80)
    run.register.learn_from(map(run.day, range(80 - kept, 80)))
    id = run.until(82).register.adopt(alert(42, 82, 19), when(82))
    (entry,) = run.until(120).last
    assert (entry.id, entry.flow) == (id, approx(20, abs=3))
    assert run.until().statuses == ["repaired"]


def test_demand_is_not_adopted():
    flow = demand(60)
    run = Run(np.where(age(flow) > 40.3, 1.25 * flow, flow)).until(43)
    assert run.register.adopt(alert(40.3, 43, 25), when(43)) is None
    assert run.register.adopt(alert(40.3, 43, -25, kind="low_flow"), when(43)) is None
    assert run.until().last == []


@pytest.mark.parametrize(("at", "excess"), [(60.5, 22), (60.5, 45), (65, 30)])
def test_accepting_dismisses_only_its_own_entry_and_the_flow_stays_out(at, excess):
    run, old = listed(leak(leak(leak(demand(200), 12, 30.5), 30, 60.3), 15, 150.5), int(at))
    run.register.accept([alert(60.3, at, excess)], when(at))
    running = [entry for entry in run.until(150).last if entry.status == "running"]
    assert [(entry.id, entry.flow) for entry in running] == [(old, approx(12, abs=1.5))]
    assert run.until().register.leakage == approx(27, abs=2.5)


def test_an_accepted_burst_that_stops_hides_no_later_leak():
    run = Run(leak(leak(demand(60), 200, 40.3, 40.8), 15, 47.5)).until(40)
    run.register.accept([alert(40.3, 40.5, 200, kind="burst")], when(40.5))
    assert [entry.flow for entry in run.until(52).last] == [approx(15, abs=2)]


def test_accepting_a_creep_dismisses_the_slow_entry():
    run, _ = listed(leak(demand(200), 20, 30, growing=60), 95)
    run.register.accept([alert(55, 95, 15)], when(95))
    assert run.until().statuses == ["dismissed"]


@pytest.mark.parametrize("growing", [0, 20])
def test_a_dismissed_flow_is_normal_for_good(growing):
    run, id = listed(leak(demand(200), 20, 30.5, growing=growing))
    assert run.register.dismiss(id, when(60.4))
    assert run.until().statuses == ["dismissed"]
    assert not run.register.dismiss(id, when(200))
    assert not run.register.repaired("unknown", when(200))


def test_a_dismissed_entrys_incident_does_not_bring_it_back():
    run, incident = Run(leak(demand(60), 50, 11.3)), alert(11.3, 18.3, 50, kind="burst")
    run.until(16, incidents=[incident]).register.dismiss(run.last[0].id, when(16))
    assert run.until(18).register.adopt(incident, when(18.3)) is None
    assert run.until().statuses == ["dismissed"]


def test_a_reported_repair_is_borne_out():
    run, id = listed(leak(demand(80), 20, 30.5, 60.3))
    assert run.register.repaired(id, when(60.5))
    assert "has yet to show it" in run.last[0].summary
    assert run.register.leakage == 0
    (entry,) = run.until().last
    assert (entry.status, entry.flow) == ("repaired", approx(20, abs=2))
    assert "bears out" in entry.summary


def test_a_reported_repair_that_saved_nothing_runs_again():
    run, id = listed(leak(demand(80), 20, 30.5))
    run.register.repaired(id, when(60.5))
    (entry,) = run.until(64).last
    assert (entry.status, entry.ended_at) == ("running", None)
    assert "did not stop it" in entry.summary
    assert entry.lost_m3 == approx(entry.flow * 33.5 * 86.4, rel=0.01)


def test_the_operator_says_which_of_two_like_leaks_was_repaired():
    for which in (0, 1):
        run, _ = listed(leak(leak(demand(80), 20, 30.5), 20, 45.5, 60.3))
        run.register.repaired(run.last[which].id, when(60.5))
        assert run.until().statuses[:: -1 if which else 1] == ["repaired", "running"]


def test_closing_leaves_nothing_running():
    run, id = listed(leak(leak(demand(60), 20, 30.5), 12, 45.5))
    run.register.repaired(id, when(60))
    run.register.close("The meter was forgotten", when(60))
    assert run.statuses == ["dismissed", "dismissed"]


def test_water_that_pressure_lists_is_neither_listed_nor_repaired_twice():
    run, own = listed(leak(leak(demand(100), 20, 30.5), 20, 60.3, 80.3))
    entries = run.register.entries
    id = entries.open(17, when(60.3), when(60.5), by_pressure=True)
    run.until(80)
    entries.repair(id, 17, when(80.3), when(80.5))
    assert [(e.id, e.status) for e in run.until().last] == [(own, "running"), (id, "repaired")]


@pytest.mark.parametrize("growing", [0, 40])
def test_what_pressure_calls_demand_joins_the_base(growing):
    run = Run(leak(demand(150), 20, 30.5, growing=growing))
    assert run.until(100, witness=lambda flow, started_ms: True).until().last == []


def succeed(old, flow, first=0):
    new = Run(flow, first).until(old.next)
    new.register.take_over(old.register, when(old.next))
    new.said = list(old.said)
    return new


def test_an_import_keeps_known_ids_and_lists_what_only_history_shows():
    flow = leak(leak(demand(160), 12, 30.5), 20, 100.5)
    old = Run(flow, first=70).until(120)
    new = succeed(old, flow).until()
    known, older = new.last
    assert (known.id, known.flow) == (old.last[0].id, approx(20, abs=2))
    assert (older.status, older.flow) == ("running", approx(12, abs=2))
    for entry in new.last:
        assert [s.seq for s in new.said if s.id == entry.id] == list(range(entry.seq + 1))


def test_an_import_keeps_a_leak_older_than_its_history():
    flow = leak(demand(220), 20, 30.5, 200.5)
    new = succeed(Run(flow).until(150), flow, first=80).until(200)
    assert [(entry.status, entry.flow) for entry in new.last] == [("running", approx(20, abs=2))]
    assert new.until().statuses == ["repaired"]
    assert np.isfinite(new.register.nights()[1]).sum() == 220


def test_an_import_keeps_operators_words():
    flow = leak(leak(demand(160), 20, 70.5), 30, 90.3)
    old = Run(flow, first=40).until(90)
    old.register.dismiss(old.last[0].id, when(90))
    old.register.accept([alert(90.3, 90.5, 30)], when(90.5))
    assert succeed(old.until(110), flow).until().statuses == ["dismissed"]


def test_stored_days_warm_the_base_and_list_nothing():
    run = Run(leak(leak(demand(80), 20, 20.5), 15, 62.5), first=60)
    run.register.learn_from(map(run.day, range(60)))
    assert [entry.flow for entry in run.until(66).last] == [approx(15, abs=2)]


def test_another_unit():
    run, _ = listed(leak(demand(90), 20, 30.5, 75.5))
    other = Run(run.flow * 3.6, first=60, unit="m3/h")
    other.register.restore(unpack("a", pack(run.register.state())))
    other.register.rescale(3.6)
    (entry,), (same,) = run.until().last, other.until().last
    assert (same.flow, same.lost_m3) == approx((entry.flow * 3.6, entry.lost_m3), rel=1e-3)


def test_nights_have_a_date_each_and_reach_back_over_a_year():
    flow = demand(450)
    flow[440] = np.nan
    dates, nights = (run := Run(flow).until()).register.nights()
    assert (len(dates), dates[-1]) == (400, run.day(449).date)
    assert np.flatnonzero(np.isnan(nights)).tolist() == [390]
    assert np.nanmedian(nights) == approx(np.sort(flow[0])[:5].mean(), rel=0.06)


@pytest.mark.parametrize("seed", range(12))
def test_any_life_is_told_soundly_and_alike_through_restarts(seed):
    rng = np.random.default_rng(seed)
    flow = demand(150, seed)
    for start in rng.uniform(0, 150, 8):
        size = rng.choice([np.nan, -30, 10, 20, 80])
        lasts = (age(flow) > start) & (age(flow) < start + rng.exponential(20))
        flow = np.where(lasts, flow + size, flow)
    steady, restarted = Run(flow), Run(flow)
    for day in range(1, 150):
        act, at, back = rng.integers(30), when(day + 0.5), rng.uniform(0, 12)
        for run in (steady, restarted):
            register, ids = run.until(day).register, [entry.id for entry in run.last] or ["none"]
            incident = alert(day - back, day + 0.5, 15, f"incident {day}")
            if act < 2:
                (register.repaired, register.dismiss)[act](ids[day % len(ids)], at)
            elif act == 2:
                register.adopt(incident, at)
            elif act == 3:
                register.accept([incident], at)
        stored, restarted.register = pack(register.state()), Register("a", restarted.settings)
        restarted.register.restore(unpack("a", stored))
    assert wire(steady.until().said) == wire(restarted.until().said)
    for entry in steady.last:
        own = [said for said in steady.said if said.id == entry.id]
        assert [said.seq for said in own] == list(range(len(own)))
        assert all(s.flow > 0 and s.lost_m3 >= 0 and s.started_at <= s.at for s in own)
        assert all((s.status == "running") == (s.ended_at is None) for s in own)
    running = sum(entry.flow for entry in steady.last if entry.status == "running")
    assert running == approx(steady.register.leakage, rel=1e-3)
