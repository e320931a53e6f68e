"""A broker that is down at the start, dies under load, and comes back with a damaged disk."""

import pytest

from tests.brokers import private_kafka
from tests.runtime.rig import Rig, between, day, network, reading

MARKED = ("doomed", day(1), 123456.0)


def damage(kafka, topic):
    """Change a byte of the marked reading where the broker keeps it."""
    (segment,) = (kafka.data / f"{topic}-0").glob("*.log")
    with segment.open("r+b") as file:
        file.seek(segment.read_bytes().index(reading(*MARKED)))
        file.write(b"?")


def outlast(kafka, rig, rows, outages):
    daemon = rig.start()
    assert "connection refused" in daemon.unready("waiting for the brokers")
    assert daemon.get("/healthz")[0] == 200
    kafka.start()
    daemon.ready()
    share = -(-len(rows) // len(outages))
    for number, go_down in enumerate(outages):
        with rig.feeding(rows[number * share : (number + 1) * share], per_second=500):
            daemon.says("writing a checkpoint", len(daemon.log("writing a checkpoint")) + 1)
            go_down()
            daemon.unready("waiting for the brokers")
            kafka.start()
        rig.drain()
    return daemon.ready()


@pytest.fixture
def kafka():
    broker = private_kafka()
    yield broker
    broker.close()


def test_it_waits_for_the_broker_and_goes_on(kafka, tmp_path):
    rows = network()
    with Rig(kafka, tmp_path, daemon={"exactly_once": True}) as rig:
        daemon = outlast(kafka, rig, between(rows, stop_ms=day(17)), [kafka.kill])
        daemon.stop()

        rig.put(rig.topics.readings, [(0, None, reading(*MARKED))])
        rig.send(between(rows, day(17)))
        damage(kafka, rig.topics.readings)
        daemon = rig.start()
        rig.drain()
        (notice,) = rig.messages("rejected", reason="input_lost")
        assert "corrupt" in notice["detail"]
        rig.assert_outputs()
        rig.assert_no_tracebacks()

        kafka.kill()
        daemon.unready("waiting for the brokers")
        daemon.stop()


@pytest.mark.soak
@pytest.mark.timeout(900)
def test_it_outlasts_one_restart_after_another(kafka, tmp_path):
    with Rig(kafka, tmp_path) as rig:
        outlast(kafka, rig, network(days=40), [kafka.stop, kafka.kill, kafka.stop])
        rig.assert_outputs()
        rig.assert_no_tracebacks()
