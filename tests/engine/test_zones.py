"""A zone is a meter like any other, made of members that are read anywhere."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from streamd.channels import channel
from streamd.commands import Forget, Mute
from streamd.config import Settings
from streamd.engine import Engine
from streamd.engine.state import records
from streamd.ingest.batch import Batch
from streamd.messages import Alert, DayForecast, Leak, Rejected, Report, instant
from streamd.offline import simulator
from streamd.offline.replay import run
from streamd.offline.simulator import DAY_MS, District
from tests.simulated import MEAN, between, cut, incidents, minutes_after, only, when, wire

LEVEL, PRESSURE = channel("tank", "level"), channel("p", "pressure")
ZONE = {
    "inflows": ["north", "south"],
    "outflows": ["pump"],
    "tanks": {"tank": {"area_m2": 200}},
    "pressures": ["p"],
}


def configured(zones=None, **zone):
    meters = {"south": {"unit": "L/s"}}
    return Settings(meters=meters, zones={"town": ZONE | zone, **(zones or {})})


def town(days, *leaks, valve_at=None):
    """Two inlets at their own steps and units, a pump that exports at random, and a tank."""
    ts = np.arange(when(0), when(days), 300_000)
    rng, demand = np.random.default_rng(0), District("town", MEAN, 0, leaks).flow(ts)
    pump = np.repeat(rng.random(len(ts) // 36 + 1) < 0.3, 36)[: len(ts)] * rng.normal(
        900, 9, len(ts)
    )
    filling = 200 * np.sin(ts / 3e7)
    level = 3 + np.append(0, np.cumsum(filling * 5 / 1000 / 200))[:-1]
    supply = demand + pump + filling
    north = supply * np.where(ts >= (valve_at or np.inf), 0.1, 0.7)
    south = (supply - north).reshape(-1, 3).mean(axis=1) / 60
    pressure = 50 - supply / 500 + rng.normal(0, 0.02, len(ts))
    columns = {"north": north, "south": south, "pump": pump, LEVEL: level, PRESSURE: pressure}
    rows = [
        (name, t, value)
        for name, values in columns.items()
        for t, value in zip(ts[:: len(ts) // len(values)], values, strict=True)
    ]
    batch = Batch.of(sorted(rows, key=lambda row: row[1]))
    return batch.take(np.arange(len(batch)))


def own(batch, *names):
    return np.isin(np.array(batch.names)[batch.meter], names)


def replayed(engine, *batches):
    return [message for messages in run(engine, batches) for message in messages]


def of(sensor, messages):
    return [message for message in messages if message.sensor == sensor]


def test_its_flow_is_its_demand_and_a_moved_valve_or_a_pump_is_no_news():
    messages = replayed(Engine(configured()), town(26, valve_at=when(20, 9)))
    assert only(Alert | Leak, messages) == []
    forecast = only(DayForecast, of("town", messages))[-1]
    assert (forecast.step_s, forecast.flow.mean()) == (900, pytest.approx(MEAN, 0.05))
    assert only(Report, of("town", messages))[-1].volume_m3 == pytest.approx(MEAN * 1.44, 0.05)
    assert {m.sensor for m in only(Report, messages)} == {"town", "north", "south", "pump"}


def test_a_setting_keeps_the_members_own_alerts():
    messages = replayed(Engine(configured(member_alerts=True)), town(22, valve_at=when(20, 9)))
    assert ("south", "burst") in {(alert.sensor, alert.kind) for alert in only(Alert, messages)}


def test_a_burst_is_the_zones_alone():
    burst = simulator.Leak(when(20, 9), 1.0, when(20, 15))
    (life,) = incidents(replayed(Engine(configured()), town(22, burst)))
    assert (life[0].sensor, life[0].kind, life[-1].resolution) == ("town", "burst", "recovered")
    assert 0 < minutes_after(life[0].at, burst.start_ms) <= 30


def test_a_zone_inside_another_keeps_its_alerts():
    engine = Engine(configured({"region": {"inflows": ["town"]}}))
    lives = incidents(replayed(engine, town(10, simulator.Leak(when(9, 9), 2.0))))
    assert {life[0].sensor for life in lives} == {"town", "region"}


@pytest.mark.parametrize("member", ["north", LEVEL])
def test_a_stuck_member_blinds_its_zones_and_is_no_burst(member):
    readings = town(22)
    frozen = own(readings, member) & between(readings, when(20, 9), when(20, 19))
    readings.value[frozen] = readings.value[frozen][0]
    engine = Engine(configured({"region": {"inflows": ["town"]}}))
    ((stuck, *_),) = incidents(replayed(engine, readings))
    assert (stuck.kind, stuck.zones) == ("stuck", ["town", "region"])
    assert stuck.summary.endswith("zones town, region are now blind")


def test_silent_members_say_what_that_costs_and_the_zone_says_what_it_awaits():
    readings, engine = town(3), Engine(configured())
    dead = own(readings, "south", PRESSURE) & (readings.ts >= when(2, 12))
    replayed(engine, readings.take(np.flatnonzero(~dead)))
    assert engine.overdue(when(3)) == [PRESSURE, "south"]
    (sensor,), (inlet,) = map(engine.mark_silent, engine.overdue(when(3)))
    assert (sensor.sensor, sensor.zones, inlet.zones) == ("p", [], ["town"])
    assert sensor.summary.startswith("p (pressure) ") and "left out of zone town" in sensor.summary
    assert engine.sensor_incidents() == [sensor]
    status = engine.zone_status("town")
    assert [member.sensor for member in status.members if member.awaited] == ["south", "p"]
    assert status.through == instant(when(2, 12))


def test_planned_work_on_a_member_is_kept_from_the_zone():
    readings, engine = town(22), Engine(configured())
    readings.value[own(readings, "north") & between(readings, when(20, 9), when(20, 12))] *= 3
    engine.apply(Mute(sensor="north", start=instant(when(20, 9)), end=instant(when(20, 12))))
    assert only(Alert, replayed(engine, readings)) == []


def test_readings_of_a_zones_name_are_refused_and_other_pressures_ignored():
    engine = Engine(configured())
    readings = Batch.of([("town", when(0), 1), (channel("other", "pressure"), when(0), 1)])
    (rejected,) = engine.process(readings)
    assert isinstance(rejected, Rejected) and "a zone has this name" in rejected.detail
    assert engine.names() == []


READINGS = town(12, simulator.Leak(when(10, 9), 1.0, when(10, 15)))
READINGS = READINGS.take(
    np.flatnonzero(~(own(READINGS, PRESSURE) & between(READINGS, when(8), when(11.5))))
)


@settings(max_examples=4)
@given(st.lists(st.integers(when(0), when(12)), min_size=3, max_size=8), st.integers(0, 3 * DAY_MS))
def test_members_in_two_engines_with_one_behind_and_restarts_give_what_one_gives(cuts, behind):
    expected = of("town", replayed(Engine(configured()), READINGS))
    near = own(READINGS, "north", LEVEL)
    first, second = (READINGS.take(np.flatnonzero(part)) for part in (near, ~near))
    pieces = cut(first, *sorted(cuts)), cut(second, *(ms - behind for ms in sorted(cuts)))
    engines, logs, messages = [Engine(configured()), Engine(configured())], [{}, {}], []
    for batches in zip(*pieces, strict=True):
        for engine, batch in zip(engines, batches, strict=True):
            engine.process(batch)
            messages += engines[0].join(engine.member_slots())
        for i, engine in enumerate(engines):
            logs[i] = {
                k: record for k, record in (logs[i] | dict(engine.changes())).items() if record
            }
            assert logs[i] == engine.snapshot()
            engines[i] = Engine.restore(configured(), logs[i])
    assert len(incidents(expected)) == 1
    assert wire(messages) == wire(expected)


def test_a_long_wait_is_stored_in_parts(monkeypatch):
    monkeypatch.setattr(records, "PART_BYTES", 20_000)
    engine, late = Engine(configured()), own(READINGS, "south")
    engine.process(READINGS.take(np.flatnonzero(~late)))
    engine.join(engine.member_slots())
    log = dict(engine.changes())
    assert "zone/3/town" in log
    engine = Engine.restore(configured(), log)
    assert len(incidents(replayed(engine, READINGS.take(np.flatnonzero(late))))) == 1
    log = {key: record for key, record in (log | dict(engine.changes())).items() if record}
    assert log == engine.snapshot()


def test_a_zone_that_is_added_later_is_primed_from_its_members_history():
    burst = simulator.Leak(when(21, 9), 1.0, when(21, 15))
    past, later = cut(town(22, burst), when(21))
    engine = Engine(Settings(meters=configured().meters))
    engine.process(past)
    engine = Engine.restore(configured(), engine.snapshot())
    assert not only(Alert, engine.import_zone("town", past))
    assert engine.summary("town").learned > 0.7
    (life,) = incidents(of("town", replayed(engine, later)))
    assert minutes_after(life[0].at, burst.start_ms) <= 30


def test_a_zone_may_change_its_members_or_leave_the_settings_and_lose_nothing():
    before, after = cut(town(10), when(8))
    engine = Engine(configured())
    replayed(engine, before)
    state = engine.snapshot()
    without = Engine.restore(Settings(meters=configured().meters), state)
    assert without.snapshot().keys() == state.keys()
    assert without.overdue(when(9)) == ["north", "pump", "south", "town"]
    without.apply(Forget(sensor="town"))
    assert dict(without.changes())["zone/0/town"] is None
    engine = Engine.restore(configured(pressures=[]), state)
    assert [report.missing for report in only(Report, of("town", replayed(engine, after)))] == [
        0,
        0,
    ]
