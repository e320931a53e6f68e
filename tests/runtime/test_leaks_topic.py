"""The leak register on its topic, and a deployment that cannot use that topic."""

import json

import pytest

from streamd.commands import Dismiss, Repaired
from streamd.ingest.batch import Batch
from streamd.kafka import leaks, topics
from streamd.offline.simulator import District, Leak, readings
from tests.brokers import private_kafka
from tests.runtime.instance import until
from tests.runtime.quirks import list_what_is_read
from tests.runtime.rig import STEP_S, Rig, between, both_ways, day, network, rows_of


def listed(rig):
    return {e.sensor: (e.status, e.seq) for e in rig.call(leaks.read(rig.settings))}


def test_entries_follow_an_import_a_kill_and_an_operators_word(broker, tmp_path):
    districts = [District(f"dma-{n}", leaks=[Leak(day(24), 0.25)]) for n in (0, 4)]
    rows = rows_of(readings(districts, day(0), day(44), STEP_S))
    steps = [Batch.of(between(rows, stop_ms=day(34))), between(rows, day(34), day(38))]
    with Rig(broker, tmp_path, daemon={"checkpoint_every": "1h"}) as rig:
        rig.import_history(steps[0])
        rig.send(steps[1])
        first = rig.start()
        rig.drain()
        one, other = sorted(rig.call(leaks.read(rig.settings)), key=lambda entry: entry.sensor)
        assert (one.status, other.status) == ("running", "running")
        first.kill() if broker.apache else first.stop()

        steps += [Repaired(sensor="dma-0", id=one.id), Dismiss(sensor="dma-4", id=other.id)]
        steps += [between(rows, day(38))]
        rig.act(steps[2]), rig.act(steps[3]), rig.send(steps[4])
        rig.start()
        rig.drain()
        rig.assert_outputs(rig.expected(*steps))
        assert rig.messages("leaks", id=other.id)[-1]["status"] == "dismissed"


@both_ways
def test_it_runs_without_the_topic_and_fills_it_when_it_can(apache, tmp_path, exactly_once):
    sections = {"kafka": {"partitions": 1}, "daemon": {"exactly_once": exactly_once}}
    with Rig(apache, tmp_path, roles=topics.NEEDED, **sections) as rig:
        name, start = rig.topics.leaks, day(0)

        def send(*rows):
            rig.send([(sensor, start + seq, flow) for sensor, seq, flow in rows])
            rig.drain()

        def shows(**expected):
            wanted = {sensor: (status, start + n) for sensor, (status, n) in expected.items()}
            until(lambda: listed(rig) == wanted, f"{wanted} on the topic", 0.2)

        assert rig.producer
        first = rig.start(list_what_is_read, kafka={"create_topics": False})
        send(("a", 1, 5), ("a", 2, 5), ("b", 1, 5), ("brief", 1, 5), ("brief", 2, 0))
        assert first.says(name)["level"] == "warning"
        assert first.get("/readyz")[0] == 200
        assert not json.loads(first.get("/api/leaks")[1])["whole_fleet"]
        assert name not in rig.admin(topics.partition_counts), "nor may the broker make it"
        first.kill()

        daemon = rig.start(list_what_is_read, kafka={"create_topics": False}).ready()
        rig.call(topics.ensure(rig.settings))
        shows(a=("running", 2), b=("running", 1))
        daemon.says("can be used now")

        # Nothing tells of this fault but a write, which aborts its transaction.
        rig.configure(name, cleanup_policy="compact", max_message_bytes=100)
        rig.send([("a", start + 3, 0), *network(meters=1, days=3)])
        send(("c", 1, 5))
        assert len(rig.messages("reports", sensor="dma-0")) == 2
        daemon.says(f"topic {name} refused a write")
        rig.configure(name, cleanup_policy="compact")
        shows(a=("repaired", 3), b=("running", 1), c=("running", 1))
        assert [k for k in rig.state(0) if k.startswith("leak/")] == ["leak/b/1", "leak/c/1"]
        rig.assert_no_tracebacks()


def test_a_topic_that_is_deleted_or_renamed_gets_the_running_entries(apache, tmp_path):
    with Rig(apache, tmp_path, roles=topics.NEEDED, kafka={"partitions": 1}) as rig:
        rig.send([("a", day(0), 5), ("b", day(0), 5), ("b", day(0) + 1, 0)])
        first = rig.start(list_what_is_read)
        rig.drain()
        first.stop()
        rig.admin(lambda admin: admin.delete_topics([rig.topics.leaks]))
        until(lambda: rig.topics.leaks not in rig.admin(topics.partition_counts), "its deletion")

        for name in (rig.topics.leaks, f"{rig.topics.leaks}-2"):
            daemon = rig.start(topics={"leaks": name}).ready()
            daemon.stop()
            names = rig.topics.model_copy(update={"leaks": name})
            (entry,) = rig.call(leaks.read(rig.settings.model_copy(update={"topics": names})))
            assert (entry.sensor, entry.status) == ("a", "running")


@pytest.mark.soak
@pytest.mark.parametrize("auto_create", ["true", "false"])
def test_a_topic_that_is_deleted_under_it_holds_nothing_up_for_good(tmp_path, auto_create):
    sections = {"kafka": {"partitions": 1}, "daemon": {"exactly_once": True}}
    with (
        private_kafka({"auto.create.topics.enable": auto_create}) as kafka,
        Rig(kafka, tmp_path, **sections) as rig,
    ):
        rig.send([("a", day(0), 5), ("a", day(0) + 1, 5)])
        daemon = rig.start(list_what_is_read, kafka={"create_topics": False})
        rig.drain()
        rig.admin(lambda admin: admin.delete_topics([rig.topics.leaks]))
        rig.send([("b", day(0), 5), *network(meters=1, days=3)])
        rig.drain()
        assert len(rig.output("reports")) == 2
        rig.call(topics.ensure(rig.settings))
        until(lambda: listed(rig).keys() == {"a", "b"}, "both entries", 0.5)
        daemon.ready()
        rig.assert_no_tracebacks()


def test_an_instance_shows_the_leaks_of_anothers_partition(apache, tmp_path):
    with Rig(apache, tmp_path) as rig:
        one, other = rig.start(list_what_is_read), rig.start(list_what_is_read)
        one.holds(1), other.holds(1)
        rig.send([("far", day(0), 5)], *other.holding())
        until(lambda: on_page(one) == {"far"}, "the entry", 0.2)
        rig.send([("far", day(0) + 1, 0)], *other.holding())
        until(lambda: not on_page(one), "its end", 0.2)


def on_page(instance):
    return {leak["sensor"] for leak in json.loads(instance.get("/api/leaks")[1])["leaks"]}
