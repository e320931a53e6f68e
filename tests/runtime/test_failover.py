"""Three brokers, of which each in turn is lost under load."""

import pytest

from streamd.channels import sensor_of
from tests.brokers import checked, cluster
from tests.runtime.instance import until
from tests.runtime.rig import Rig, between, both_ways, day, network
from tests.runtime.zones.town import NESTED, PARTITIONS, town

pytestmark = [pytest.mark.soak, pytest.mark.timeout(1200)]
DAYS = 30


class MixedRig(Rig):
    def partition_of(self, name):
        return PARTITIONS.get(sensor_of(name), super().partition_of(name))


@pytest.fixture(scope="module")
def brokers():
    with cluster() as running:
        yield running


def bring_back(node, rig):
    def all_in_sync():
        topics = rig.admin(lambda admin: admin.describe_topics())
        return all(len(part["isr"]) == 3 for topic in topics for part in topic["partitions"])

    node.start()
    until(all_in_sync, "the replicas to catch up", 0.5)


@both_ways
def test_meters_zones_and_the_register_go_on_while_any_one_is_away(brokers, tmp_path, exactly_once):
    rows = network(meters=4, days=DAYS) + town(DAYS)
    rows.sort(key=lambda row: row[1])
    sections = {"kafka": {"partitions": 3}, "daemon": {"exactly_once": exactly_once}}
    with MixedRig(brokers, tmp_path, zones=NESTED, **sections) as rig:
        daemon = rig.start().ready()
        outages = [(node, how) for how in ("kill", "stop") for node in brokers.nodes]
        share = DAYS // len(outages)
        for number, (node, how) in enumerate(outages):
            some = between(rows, day(number * share), day((number + 1) * share))
            with rig.feeding(some, per_second=500):
                daemon.says("writing a checkpoint", len(daemon.log("writing a checkpoint")) + 1)
                getattr(node, how)()
            rig.drain()
            daemon.ready()
            bring_back(node, rig)
        rig.assert_zones()
        assert rig.messages("leaks", sensor="upper", status="running")
        assert rig.messages("alerts", sensor="dma-0", kind="burst")
        rig.assert_no_tracebacks()


def test_too_few_replicas_in_sync_are_named(brokers, tmp_path):
    rows = network(meters=1, days=3)
    with Rig(brokers, tmp_path, kafka={"partitions": 1}) as rig:
        daemon = rig.start().ready()
        rig.configure(rig.topics.reports, min_insync_replicas=3)
        brokers.nodes[0].stop()
        rig.send(rows)
        cause = f"topic {rig.topics.reports}: partition 0 has 2 replica(s) in sync, and min.insync"
        daemon.unready(cause)
        daemon.says(cause)
        assert cause in checked(rig.settings, "error")
        bring_back(brokers.nodes[0], rig)
        rig.drain()
        daemon.ready()
        rig.assert_outputs()
