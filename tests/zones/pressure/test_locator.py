"""Leaks that pressure finds, sizes and places in a simulated town, and what it must not list."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from streamd.engine.state import codec
from streamd.zones import network
from tests.zones.networks import SENSORS, Hole, simulate, write_town
from tests.zones.pressure.runs import Run, day_of, is_near

DAYS = 36
BURST = Hole("e42", 2.0, start=22.4)


@pytest.fixture(scope="module")
def zone(tmp_path_factory):
    return write_town(tmp_path_factory.mktemp("town") / "town.inp")


@pytest.fixture(scope="module")
def model(zone):
    return network.load({"town": zone})["town"]


@pytest.fixture(params=["with a model", "without"])
def any_model(request, model):
    return model if request.param == "with a model" else None


@pytest.fixture(scope="module")
def town(zone):
    return cache(lambda *holes, days=DAYS, **options: simulate(zone, days, holes, **options))


def test_a_burst_is_listed_in_hours_placed_sized_and_seen_repaired(zone, model, town):
    run = Run(zone, model, town(replace(BURST, end=30.2))).until()
    (entry,) = run.entries
    first = run.messages[0]
    assert day_of(first.at) - BURST.start < 12 / 24
    assert day_of(entry.started_at) == pytest.approx(BURST.start, abs=0.1)
    assert is_near(model, entry.where.pipe, BURST.pipe)
    assert entry.where.pipe == entry.where.candidates[0]
    assert (entry.status, entry.flow) == ("repaired", pytest.approx(BURST.flow, 0.25))
    assert day_of(entry.ended_at) == pytest.approx(30.2, abs=0.1)


def test_with_no_model_it_names_the_nearest_sensor(zone, town):
    (entry,) = Run(zone, None, town(Hole("e51", 2.0, start=22.4))).until().entries
    assert (entry.where.sensor, entry.where.pipe, entry.where.candidates) == ("n52", None, [])
    assert entry.flow == pytest.approx(2.0, 0.4)


def test_a_leak_too_small_for_the_inlet_meter(zone, any_model, town):
    """It is 2% of the zone's flow, which differs by 5% from one day to the next."""
    readings = town(Hole("e51", 0.6, start=22.4), unsteady=0.05)
    (entry,) = Run(zone, any_model, readings).until().entries
    assert (entry.status, entry.where.sensor) == ("running", "n52")


def test_two_leaks_are_two_entries_each_with_its_own_repair(zone, model, town):
    holes = replace(BURST, end=31), Hole("e14", 1.2, start=26.1)
    entries = Run(zone, model, town(*holes)).until().entries
    assert [entry.status for entry in entries] == ["repaired", "running"]
    for entry, hole in zip(entries, holes, strict=True):
        assert is_near(model, entry.where.pipe, hole.pipe)
        assert entry.flow == pytest.approx(hole.flow, 0.3)


def test_a_growing_leak_is_followed_until_its_repair(zone, model, town):
    hole = Hole("s24", 2.5, start=20, full=45, end=52)
    run = Run(zone, model, town(hole, days=55))
    (entry,) = run.until(51).entries
    assert is_near(model, entry.where.pipe, hole.pipe)
    assert entry.flow == pytest.approx(hole.flow, 0.35)
    assert [entry.status for entry in run.until().entries] == ["repaired"]


FAULTS = {
    "drifts": lambda p, day: p - 0.04 * (day - 20).clip(0),
    "sticks": lambda p, day: np.where(day > 22.3, p[day <= 22.3][-1], p),
    "drops out": lambda p, day: np.where((day > 22.3) & (day < 27), np.nan, p),
    "reads zero for a day": lambda p, day: np.where((day > 22.3) & (day < 23.3), 0, p),
    "is re-zeroed": lambda p, day: p - 0.5 * (day > 22.3),
    "is re-zeroed a little": lambda p, day: p - 0.08 * (day > 22.3),
}


@pytest.mark.parametrize("sensor", ["n33", "n60"])
@pytest.mark.parametrize("fault", FAULTS)
def test_a_faulty_sensor_is_no_leak(zone, any_model, town, fault, sensor):
    readings = town().with_pressure(SENSORS.index(sensor), FAULTS[fault])
    assert Run(zone, any_model, readings).until().entries == []


@pytest.mark.parametrize("fault", ["sticks", "drops out", "is re-zeroed"])
def test_a_faulty_sensor_hides_no_later_leak(zone, model, town, fault):
    hole = replace(BURST, start=25.5)
    readings = town(hole).with_pressure(SENSORS.index("n33"), FAULTS[fault])
    (entry,) = Run(zone, model, readings).until().entries
    assert is_near(model, entry.where.pipe, hole.pipe)


@pytest.mark.parametrize("metres", [-2, -0.3, 1])
def test_a_pressure_valve_that_is_reset_is_no_leak(zone, any_model, town, metres):
    assert Run(zone, any_model, town(valve=("va", 22.5, metres))).until().entries == []


def test_a_rise_in_demand_is_told_from_a_leak(zone, any_model, town):
    run = Run(zone, any_model, town(demand=lambda day: 1 + 0.2 * (day > 22.4))).until(22.75)
    where, words = run.locator.locate(run.slot(22.4), run.slot(22.75))
    assert where is None and "may be demand" in words
    assert run.until(25).locator.accounts_for(5.0, run.slot(22.4) * run.readings.step * 1000)
    assert run.until().entries == []


def test_no_more_is_listed_than_the_balance_has_room_for(zone, model, town):
    run = Run(zone, model, town(BURST)).until(30)
    before = run.entries[0].flow
    run.register.surplus = lambda at: run.entries[0].flow - 0.7 * before
    assert run.until().entries[0].flow == pytest.approx(0.75 * before, 0.12)


def test_a_restart_and_the_size_of_batches_change_nothing(zone, model, town):
    whole = Run(zone, model, town(BURST)).until()
    first = Run(zone, model, town(BURST)).until(22.75, piece=1)
    state = codec.unpack("town", codec.pack([first.locator.state(), first.register.state()]))
    second = Run(zone, model, town(BURST))
    second.fed, second.messages = first.fed, first.messages
    second.locator.restore(state[0])
    second.register.restore(state[1])
    assert second.until().messages == whole.messages != []
