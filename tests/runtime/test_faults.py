"""Instances that die, freeze, come and go. The outputs must be those of `streamd replay`."""

import random
import time

import pytest

from streamd.commands import Accept, Acknowledge, Forget
from streamd.offline.simulator import HOUR_MS
from tests.runtime import quirks
from tests.runtime.instance import until
from tests.runtime.rig import BURST_MS, Rig, between, both_ways, day, network


def kill_at(rig, moment, chance):
    """Start an instance, and kill -9 it at such a moment."""
    quirk = {"day close": quirks.linger_at_midnight, "rush": quirks.linger_in_a_rush}.get(moment)
    daemon = rig.start(quirk)
    line, most_s = {
        "recovery": ("assigned", 0.3),
        "checkpoint": ("writing a checkpoint", 0.01),
        "day close": ("closing a day", 0.05),
        "rush": ("out of turn", 0.3),
        "any": ("recovered", 2.0),
    }[moment]
    daemon.says(line, every_s=0.002)
    time.sleep(chance.uniform(0, most_s))
    daemon.kill()


def survive_kills(rig, rows, moments, seed):
    """Each instance has readings to catch up on, and more coming, when it dies."""
    chance, share = random.Random(seed), -(-len(rows) // len(moments))
    for number, moment in enumerate(moments):
        part = rows[number * share : (number + 1) * share]
        rig.send(part[: share // 2])
        with rig.feeding(part[share // 2 :], per_second=share // 8):
            kill_at(rig, moment, chance)
    rig.start()
    rig.drain()
    rig.assert_outputs()
    assert rig.messages("alerts", kind="burst", status="resolved")
    rig.assert_no_tracebacks()


@both_ways
def test_kill_9(apache, tmp_path, exactly_once):
    daemon = {"exactly_once": exactly_once, "session_timeout": 1}
    with Rig(apache, tmp_path, daemon=daemon) as rig:
        survive_kills(rig, network(), ["checkpoint", "day close", "recovery", "rush"], seed=1)


@pytest.mark.soak
@pytest.mark.timeout(1800)
@both_ways
def test_kill_9_fifty_times(apache, tmp_path, exactly_once):
    moments = ["any"] * 18 + ["checkpoint", "day close", "recovery", "rush"] * 8
    random.Random(exactly_once).shuffle(moments)
    daemon = {"exactly_once": exactly_once, "session_timeout": 1}
    with Rig(apache, tmp_path, daemon=daemon) as rig:
        survive_kills(rig, network(meters=8, days=150), moments, seed=exactly_once)


def test_instances_join_leave_and_die_while_incidents_are_open(apache, tmp_path):
    rows = network(meters=9)

    def hours(start, stop):
        some = between(rows, BURST_MS + start * HOUR_MS, BURST_MS + stop * HOUR_MS)
        return rig.feeding(some, per_second=40)

    sections = {"kafka": {"partitions": 3}, "daemon": {"exactly_once": True}}
    with Rig(apache, tmp_path, **sections) as rig:
        first = rig.start(quirks.tell_of_freed_engines)
        rig.send(between(rows, stop_ms=BURST_MS + 2 * HOUR_MS))
        rig.drain()
        assert first.metric("streamd_incident_open") >= 9
        with hours(2, 6):
            second, third = rig.start(), rig.start()
            for instance in (first, second, third):
                instance.holds(1)
        assert len(first.log("recovered")) == 3, "the partition that stays is not recovered again"
        first.says("freed", times=2)
        with hours(6, 10):
            second.stop()
        with hours(10, 14):
            first.kill()
            third.holds(3)
        rig.send(between(rows, BURST_MS + 14 * HOUR_MS))
        rig.drain()
        rig.assert_outputs()
        rig.assert_no_tracebacks()


@pytest.mark.soak
@both_ways
@pytest.mark.parametrize("seed", range(2))
@pytest.mark.timeout(900)
def test_instances_join_leave_freeze_and_die_at_random(apache, tmp_path, exactly_once, seed):
    chance = random.Random(seed)
    sections = {"kafka": {"partitions": 4}, "daemon": {"exactly_once": exactly_once}}
    with Rig(apache, tmp_path, **sections) as rig:
        with rig.feeding(network(meters=12, days=30), per_second=600):
            alive = [rig.start().ready() for _ in range(3)]
            for _ in range(12):
                time.sleep(chance.uniform(0.5, 3))
                victim = alive.pop(chance.randrange(len(alive)))
                fate = chance.choice(["stop", "kill", "freeze"])
                getattr(victim, fate)()
                time.sleep(chance.uniform(0, 4))
                if fate == "freeze":
                    victim.wake()
                else:
                    victim = rig.start()
                    victim.says("started")
                alive.append(victim)
        rig.drain()
        rig.assert_outputs()
        rig.assert_no_tracebacks()


@both_ways
def test_a_frozen_instance_wakes_and_contradicts_nobody(apache, tmp_path, exactly_once):
    rows, cuts = network(meters=2), [BURST_MS + hours * HOUR_MS for hours in (2, 4, 12)]
    steps = [
        between(rows, stop_ms=cuts[0]),
        between(rows, cuts[0], cuts[1]),
        Accept(sensor="dma-0"),
        Acknowledge(sensor="dma-1"),
        between(rows, cuts[1], cuts[2]),
        between(rows, cuts[2]),
    ]
    sections = {"kafka": {"partitions": 1}, "daemon": {"exactly_once": exactly_once}}
    with Rig(apache, tmp_path, **sections) as rig:
        # Deaf to commands, so that anything it published after waking would be different.
        frozen = rig.start(quirks.ignore_commands)
        rig.send(steps[0])
        rig.drain()
        frozen.freeze()
        rig.send(steps[1])
        successor = rig.start().holds(1)
        rig.act(steps[2])
        rig.act(steps[3])
        rig.send(steps[4])
        rig.drain()

        frozen.wake()
        until(lambda: frozen.log("assigned")[1:] or frozen.log("taken it over"), "its surprise")
        successor.stop()
        rig.send(steps[5])
        rig.drain()
        assert len(frozen.log("recovered")) > 1
        rig.assert_outputs(rig.expected(*steps))


def test_a_record_that_breaks_the_engine_costs_only_its_own_meter(apache, tmp_path):
    rows = network(meters=3, days=5)
    days = [between(rows, day(n), day(n + 1)) for n in range(5)]
    sections = {"kafka": {"partitions": 1}, "daemon": {"exactly_once": True}}
    with Rig(apache, tmp_path, **sections) as rig:
        daemon = rig.start(quirks.choke_on_666)
        rig.send([*days[0], ("dma-0", day(1), 666), *days[1], ("dma-0", day(2), 666), *days[2]])
        rig.drain()
        rig.act(Accept(sensor="dma-1"))
        rig.act(Forget(sensor="dma-0"))
        rig.send(days[3] + days[4])
        rig.drain()

        others = [row for row in days[2] if row[0] != "dma-0"]
        steps = days[0] + days[1] + others, Forget(sensor="dma-0"), days[3] + days[4]
        rig.assert_outputs(rig.expected(*steps))
        rejected = rig.messages("rejected", reason="internal_error")
        assert [m["sensor"] for m in rejected].count("dma-0") == 2 + 96
        assert [m["sensor"] for m in rejected].count("dma-1") == 1
        assert "ZeroDivisionError" in daemon.log("the engine failed")[0]["traceback"]
