"""Zones whose members are in different partitions. They must say what `streamd replay` says."""

import json
import random
import time

import pytest

from streamd.channels import channel, sensor_of
from streamd.commands import Acknowledge, Forget, Mute
from streamd.ingest.batch import Batch
from streamd.kafka.writer import partition_of
from streamd.messages import instant
from streamd.offline.demo.zone import ZONE_NAME, Zone
from streamd.offline.simulator import HOUR_MS
from tests.runtime import quirks
from tests.runtime.instance import until
from tests.runtime.rig import Rig, between, both_ways, day, rows_of
from tests.runtime.zones.town import LEAK_MS, NESTED, PARTITIONS, ZONES, town


class TownRig(Rig):
    def partition_of(self, name):
        return PARTITIONS[sensor_of(name)]

    def reports(self, zone):
        return len(self.messages("reports", sensor=zone))


@pytest.mark.parametrize("exactly_once", [False, pytest.param(True, marks=pytest.mark.soak)])
def test_two_instances_with_kills_and_a_partition_days_behind(apache, tmp_path, exactly_once):
    rows = town(days=23, dale_until=day(21))
    daemon = {"exactly_once": exactly_once, "checkpoint_every": 3}
    with TownRig(apache, tmp_path, zones=NESTED, daemon=daemon) as rig:
        # The partition without the zone is stuck from its first reading, so none of it is heard.
        stuck = 1 - partition_of("upper", 2)
        instances = [rig.start(quirks.Stall(stuck)) for _ in range(2)]
        for instance in instances:
            instance.holds(1)
        holder, other = sorted(instances, key=lambda it: it.holding() == [stuck])
        rig.send(between(rows, stop_ms=day(6)))
        assert f"partition {stuck}" in holder.says("a zone waits for")["message"]
        assert rig.reports("upper") == 0
        other.kill()
        holder.kill()

        instances = [rig.start() for _ in range(2)]
        with rig.feeding(between(rows, day(6), day(19)), per_second=1200):
            until(lambda: rig.reports("upper") > 8, "the zone to go on", 0.2)
            instances[exactly_once].kill()
            rig.start()
        rig.send(between(rows, day(19)))
        rig.assert_zones()
        assert rig.messages("alerts", sensor="upper", kind="burst")
        assert rig.messages("leaks", sensor="upper", status="running")
        assert rig.reports("town") == rig.reports("upper") == 22
        rig.assert_no_tracebacks()


@pytest.mark.soak
@pytest.mark.timeout(1800)
@both_ways
@pytest.mark.parametrize("seed", range(2))
def test_instances_stall_freeze_and_die_at_random(apache, tmp_path, exactly_once, seed):
    chance, days = random.Random(seed), 4
    rows = town(days=16 * days, dale_until=day(40))
    rows = [row for row in rows if sensor_of(row[0]) != "hill" or not day(25) < row[1] < day(30)]
    daemon = {"exactly_once": exactly_once, "checkpoint_every": chance.choice([1, 5])}
    with TownRig(apache, tmp_path, zones=NESTED, daemon=daemon) as rig:
        alive = [rig.start().ready() for _ in range(2)]
        for turn in range(16):
            with rig.feeding(between(rows, day(turn * days), day((turn + 1) * days)), 600):
                time.sleep(chance.uniform(0.5, 4))
                victim = alive.pop(chance.randrange(2))
                fate = chance.choice(["stop", "kill", "kill", "freeze"])
                getattr(victim, fate)()
                time.sleep(chance.uniform(0, 4))
                if fate == "freeze":
                    victim.wake()
                else:
                    stall = quirks.Stall(chance.randrange(2), seconds=chance.choice([0, 12]))
                    victim = rig.start(stall)
                    victim.says("started")
                alive.append(victim)
        rig.assert_zones()
        assert rig.messages("leaks", sensor="upper")
        rig.assert_no_tracebacks()


def test_a_zone_is_added_primed_and_operated_on_a_running_deployment(broker, tmp_path):
    rows, cut = town(days=19), LEAK_MS + 4 * HOUR_MS
    with TownRig(broker, tmp_path, zones=ZONES, daemon={"checkpoint_every": "1h"}) as rig:
        # The import is read by an instance that has yet to hear of the zone.
        old = rig.start(zones=None).ready()
        rig.import_history(Batch.of(between(rows, stop_ms=day(16))))
        until(lambda: "waiting/upper" in rig.state(partition_of("upper", 2)), "it to wait")
        old.stop()

        # Its members' partitions have these to catch up on before the action is due.
        rig.send(between(rows, day(16), cut))
        rig.act(Acknowledge(sensor="upper"))
        daemon = rig.start()
        until(lambda: rig.messages("alerts", sensor="upper", acknowledged=True), "the ack", 0.2)
        burst = rig.messages("alerts", sensor="upper", kind="burst")[0]
        assert burst["where"]["sensor"] == "hill"
        assert not rig.messages("alerts", sensor="east")
        daemon.kill() if broker.apache else daemon.stop()

        rig.act(Forget(sensor="upper"))
        daemon = rig.start()
        (last,) = until(
            lambda: rig.messages("alerts", id=burst["id"], resolution="forgotten"), "it"
        )
        assert last["acknowledged"]
        (status,) = json.loads(daemon.get("/api/zones")[1])["zones"]
        assert [member["awaited"] for member in status["members"]] == [False] * 7
        rig.assert_no_tracebacks()


def test_a_zone_with_a_model_names_the_same_pipes_through_a_restart(broker, tmp_path):
    zone, cut = Zone(day(16)), day(16.3)
    rows = rows_of(zone.readings(day(0), day(17.1)))
    with Rig(broker, tmp_path, zones={ZONE_NAME: zone.settings.model_dump()}) as rig:
        first = rig.start()
        rig.send(between(rows, stop_ms=cut))
        until(lambda: rig.messages("alerts", sensor=ZONE_NAME), "the leak", 0.2)
        first.kill() if broker.apache else first.stop()
        rig.start()
        rig.send(between(rows, cut))
        rig.assert_zones()
        assert all(alert["where"]["pipe"] for alert in rig.messages("alerts", status="open"))


def test_an_action_reaches_a_pressure_sensor_even_before_it_is_heard(broker, tmp_path):
    frozen = [channel(sensor, "pressure") for sensor in ("hill", "dale")]
    rows = [(n, ms, 40.0 if n in frozen and ms > day(3) else v) for n, ms, v in town(days=5)]
    with TownRig(broker, tmp_path, zones=ZONES) as rig:
        rig.act(Mute(sensor="dale", start=instant(day(3)), end=instant(day(6))))
        rig.send(rows)
        rig.act(Acknowledge(sensor="hill"))
        rig.start()
        until(lambda: rig.messages("alerts", sensor="hill", acknowledged=True), "the ack", 0.2)
        rig.drain()
        assert {alert["sensor"] for alert in rig.messages("alerts", kind="stuck")} == {"hill"}
        assert rig.messages("rejected") == []


def test_a_zone_that_breaks_the_engine_and_a_foreign_record_cost_no_other(apache, tmp_path):
    zones = {name: {"inflows": ["east", "west"]} for name in ("sound", "cursed")}
    with TownRig(apache, tmp_path, zones=zones, kafka={"partitions": 1}) as rig:
        rig.put(rig.topics.zones, [(0, None, b"junk")])
        rig.send([row for row in town(days=3) if row[0] in ("east", "west")], partition=0)
        daemon = rig.start(quirks.choke_on_a_zone)
        until(lambda: rig.reports("sound") == 2, "the other zone", 0.2)
        (notice,) = rig.messages("rejected")
        assert (notice["reason"], notice["sensor"]) == ("internal_error", "cursed")
        assert daemon.log("not streamd's")[0]["at"] == f"{rig.topics.zones}/0@0"
