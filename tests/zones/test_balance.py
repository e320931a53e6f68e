"""A zone's slots, from members at any step and in any order."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamd.channels import channel
from streamd.config import Settings, ZoneSettings
from streamd.series.calendar import Calendar
from streamd.zones.balance import Balance
from streamd.zones.slots import told
from tests.simulated import START

NAN, MINUTE_MS = float("nan"), 60_000
LEVEL, PRESSURE = channel("t", "level"), channel("p", "pressure")


def slots(member, step, values, first=0, holds=None):
    """The records of values that begin so many minutes after the start. None is a gap."""
    given = [i for i, value in enumerate(values) if value is not None]
    starts = START + (first + step * np.array(given)) * MINUTE_MS
    return list(told(["z"], member, starts, step * 60, np.array(values, float)[given], holds))


def closed(balance, *records, step=15):
    """Each column of what these records close, with minutes from the start for slots and times."""
    calendar, rows = Calendar("UTC", "", step * 60), []
    for record in records:
        balance.add(record)
        rows += [row for part in balance.close(calendar) for row in zip(*part, strict=True)]
    rows += [row for part in balance.close(calendar) for row in zip(*part, strict=True)]
    return [
        (slot * step - START // MINUTE_MS, (at - START) // MINUTE_MS, flow, pressures.tolist())
        for slot, at, flow, _, _, pressures in rows
    ]


def zone(**settings):
    return Balance(ZoneSettings(**{"inflows": ["a"], **settings}))


def test_it_is_inflows_less_outflows_less_what_tanks_gain():
    balance = zone(inflows=["a", "b"], outflows=["c"], tanks={"t": {"area_m2": 900}})
    records = slots("a", 15, [5, 5]) + slots("b", 5, [1, 2, 3, 4, 4, 4]) + slots("c", 30, [1])
    got = closed(balance, *records, *slots(LEVEL, 15, [2.0, 2.5, 1.5]))
    assert got == [(0, 15, 5.5, []), (15, 30, 9, [])]


def test_a_slower_level_is_taken_to_move_evenly():
    balance = zone(tanks={"t": {"area_m2": 900}})
    got = closed(balance, *slots("a", 15, [5] * 4), *slots(LEVEL, 30, [1, 3, 2]))
    assert [flow for _, _, flow, _ in got] == [4, 4, 5.5, 5.5]


def test_without_a_flow_a_slot_is_left_out_and_without_a_pressure_only_that_is():
    balance = zone(inflows=["a", "b"], pressures=["p"], wait="2m")
    records = slots("a", 15, [1, 1, NAN, 1, 1]) + slots("b", 15, [2, None, 2, 2, 2])
    got = closed(balance, *records, *slots(PRESSURE, 15, [9, 9, 9, 9, NAN, 9], first=-15))
    np.testing.assert_equal(got, [(0, 0, 3, [9]), (45, 45, 3, [NAN]), (60, 60, 3, [9])])


def test_a_slot_waits_for_a_member_however_far_behind():
    balance = zone(inflows=["a", "b"])
    assert closed(balance, *slots("a", 15, [1] * 1000)) == []
    assert len(closed(balance, *slots("b", 15, [1] * 1000))) == 1000


def test_a_late_pressure_holds_the_zone_up_only_until_it_is_given_up():
    balance, calendar = zone(pressures=["p"]), Calendar("UTC", "", 900)
    assert len(closed(balance, *slots(PRESSURE, 15, [9] * 8), *slots("a", 15, [1] * 12))) == 8
    assert not balance.is_overdue(calendar)
    assert closed(balance, *slots("a", 15, [1], first=180)) == []
    assert balance.is_overdue(calendar)
    balance.give_up(balance.newest_ms)
    assert len(closed(balance)) == 5
    assert not balance.is_overdue(calendar)


def test_a_meter_that_reports_on_change_holds_its_flow_once_it_is_overdue():
    balance = zone(outflows=["pump"])
    closed(balance, *slots("pump", 1, [2], holds=2), *slots("a", 15, [5] * 9))
    balance.give_up(balance.newest_ms)
    assert [flow for _, _, flow, _ in closed(balance)] == [3] * 4


def test_little_is_kept_for_a_member_that_is_never_heard():
    balance = zone(inflows=["a", "b"])
    closed(balance, *slots("a", 60, [1] * 2400))
    assert balance.is_overdue(None)
    balance.give_up(balance.newest_ms)
    assert len(balance.members["a"].values) == 73
    assert not balance.is_overdue(None)


@given(st.integers(0, 1000), st.booleans())
def test_neither_order_nor_cutting_nor_repeats_nor_giving_up_in_time_changes_it(seed, in_time):
    rng, steps = np.random.default_rng(seed), {"a": 15, "b": 1, LEVEL: 5, PRESSURE: 5}
    single, whole = [], []
    for member, step in steps.items():
        values = rng.normal(5, 1, 900 // step).tolist()
        gap, length = rng.integers(20, 500) // step, rng.integers(0, 180) // step
        values[gap : gap + length] = [None] * length
        whole += slots(member, step, values)
        for i, value in enumerate(values):
            single += slots(member, step, [value], first=i * step) if value is not None else []
    settings = {"inflows": ["a", "b"], "tanks": {"t": {"area_m2": 9}}, "pressures": ["p"]}
    expected, balance, got = closed(zone(**settings), *whole), zone(**settings), []
    lateness = {member: rng.integers(10 if in_time else 2000) * MINUTE_MS for member in steps}
    for record in sorted(single, key=lambda record: record.start_ms + lateness[record.member]):
        got += closed(balance, record, *[record] * rng.integers(2))
        if in_time and balance.is_overdue(Calendar("UTC", "", 900)):
            balance.give_up(balance.newest_ms)
            got += closed(balance)
    assert len(expected) > 20
    np.testing.assert_equal(got, expected)


@pytest.mark.parametrize(
    ("zones", "cause"),
    [
        ({"x": {"inflows": ["y"]}, "y": {"inflows": ["x"]}}, "x is in y is in x"),
        ({"x": {"inflows": ["x"]}}, "x is in x"),
        ({"x": {"inflows": ["a"], "outflows": ["a"]}}, "a is listed twice"),
        ({"x": {"pressures": ["p"]}}, "at least one of inflows and tanks"),
        ({"x": {"inflows": ["a"], "model_ids": {"q": "n1"}}}, "'q', which is not a member"),
    ],
)
def test_a_zone_that_makes_no_sense_is_named(zones, cause):
    with pytest.raises(ValueError, match=cause):
        Settings(zones=zones)
