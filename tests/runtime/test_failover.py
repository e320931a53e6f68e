"""Three brokers, of which each in turn is lost under load."""

import pytest

from tests.brokers import cluster
from tests.runtime.instance import until
from tests.runtime.rig import Rig, network


def all_in_sync(rig):
    topics = rig.admin(lambda admin: admin.describe_topics())
    return all(len(part["isr"]) == 3 for topic in topics for part in topic["partitions"])


@pytest.mark.soak
@pytest.mark.timeout(1200)
@pytest.mark.parametrize("exactly_once", [False, True], ids=["at_least", "exactly"])
def test_it_goes_on_while_any_one_broker_is_away(tmp_path, exactly_once):
    rows = network(meters=9, days=36)
    sections = {"kafka": {"partitions": 3}, "daemon": {"exactly_once": exactly_once}}
    with cluster() as brokers, Rig(brokers, tmp_path, **sections) as rig:
        daemon = rig.start().ready()
        outages = [(node, how) for how in ("kill", "stop") for node in brokers.nodes]
        share = -(-len(rows) // len(outages))
        for number, (node, how) in enumerate(outages):
            with rig.feeding(rows[number * share : (number + 1) * share], per_second=500):
                daemon.says("writing a checkpoint", len(daemon.log("writing a checkpoint")) + 1)
                getattr(node, how)()
            rig.drain()
            daemon.ready()
            node.start()
            until(lambda: all_in_sync(rig), "the replicas to catch up", 0.5)
        rig.assert_outputs()
        rig.assert_no_tracebacks()
