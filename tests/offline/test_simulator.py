import numpy as np
import pytest

from streamd import messages
from streamd.config import Settings
from streamd.engine import Engine
from streamd.offline.demo.town import BURST_EVERY_MS, BURSTING, HISTORY_MS, Town
from streamd.offline.demo.zone import ZONE_NAME, Zone
from streamd.offline.replay import run
from streamd.offline.simulator import DAY_MS, HOUR_MS, MINUTE_MS, District, Leak, readings
from streamd.zones import network

MONDAY = 1_767_571_200_000  # 2026-01-05
FOUR_WEEKS = np.arange(MONDAY, MONDAY + 28 * DAY_MS, MINUTE_MS)


def test_flow_depends_on_name_seed_and_time_alone():
    flow = District("a").flow(FOUR_WEEKS)
    assert np.array_equal(District("a").flow(FOUR_WEEKS[777:999]), flow[777:999])
    for other in (District("b"), District("a", seed=1)):
        changes = np.diff(flow), np.diff(other.flow(FOUR_WEEKS))
        assert abs(np.corrcoef(*changes)[0, 1]) < 0.05


def test_a_district_sleeps_at_night_and_lies_in_at_weekends():
    flow = District("a", mean_flow=100).flow(FOUR_WEEKS)
    hourly = flow.reshape(4, 7, 24, 60).mean(axis=(0, 3))
    assert flow.mean() == pytest.approx(100, rel=0.02)
    assert flow.min() > 0
    assert set(hourly.argmin(axis=1)) <= {2, 3, 4}
    assert hourly[:5, 7].min() > 1.3 * hourly[5:, 7].max()


def test_a_leak_adds_its_share_while_it_runs():
    leak = Leak(MONDAY + HOUR_MS, 0.2, end_ms=MONDAY + 5 * HOUR_MS, growth_ms=2 * HOUR_MS)
    hours = MONDAY + np.arange(6) * HOUR_MS
    extra = District("a", 100, leaks=[leak]).flow(hours) - District("a", 100).flow(hours)
    assert extra == pytest.approx([0, 0, 10, 20, 20, 0], abs=0.02)


def test_readings_arrive_in_time_order():
    batch = readings([District("a"), District("b")], MONDAY, MONDAY + 10 * MINUTE_MS, step_s=300)
    assert [batch.names[meter] for meter in batch.meter] == ["a", "b", "a", "b"]
    assert (batch.ts - MONDAY).tolist() == [0, 0, 300_000, 300_000]
    assert batch.value[1::2].tolist() == District("b").flow(batch.ts[1::2]).tolist()


def test_the_towns_districts_take_turns_to_burst():
    town = Town(MONDAY)
    for turn, victim in enumerate(BURSTING):
        ts = MONDAY + turn * BURST_EVERY_MS + 20 * MINUTE_MS
        extra = town.minute(ts)[0].value[: len(BURSTING)] - readings(BURSTING, ts, ts + 1).value
        assert [BURSTING[i] for i in np.flatnonzero(extra)] == [victim]


def test_the_demos_first_day_ends_with_two_repairs_and_one_leak_running():
    start = MONDAY + 10 * HOUR_MS
    zone = Zone(start)
    town = Town(start, zone)
    settings = Settings(meters=zone.meters, zones={ZONE_NAME: zone.settings})
    engine = Engine(settings, networks=network.load(settings.zones))

    def entries(batches):
        told = [m for some in run(engine, batches) for m in some if isinstance(m, messages.Leak)]
        return sorted((m.sensor, m.status) for m in {m.id: m for m in told}.values())

    before = town.between(start - HISTORY_MS, start)
    assert entries(before) == [("mill-lane", "running"), ("orchard", "running")]
    assert entries(town.between(start, start + DAY_MS)) == [
        (ZONE_NAME, "repaired"),
        ("mill-lane", "repaired"),
        ("orchard", "running"),
    ]
