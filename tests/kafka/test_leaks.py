"""Reading the leaks topic into each entry's latest state."""

import asyncio

import pytest
from aiokafka.admin import NewPartitions

from streamd.kafka import leaks, topics
from streamd.messages import encode
from tests.brokers import isolated
from tests.runtime.quirks import entry
from tests.runtime.rig import Rig


def record(leak, partition=0):
    return partition, leaks.key_of(leak).encode(), encode(leak)


def test_each_entry_is_as_its_last_message_left_it(broker, tmp_path):
    first, repaired = entry("a", "1", 0), entry("a", "1", 1, "repaired")
    same_id, deleted = entry("b", "1", 0), entry("a", "2", 0)
    junk = [(0, b"b/1", value) for value in (b"\xff", b"{}", b"")]
    with Rig(broker, tmp_path) as rig:
        rig.put(rig.topics.leaks, [*map(record, (first, same_id, deleted, repaired)), *junk])
        rig.put(rig.topics.leaks, [(0, b"a/2", None)])
        assert rig.call(leaks.read(rig.settings)) == [repaired, same_id]


def test_an_entry_that_moved_to_another_partition_is_read_by_time(apache, tmp_path):
    repaired = entry("a", "1", 1, "repaired")
    with Rig(apache, tmp_path) as rig:
        assert rig.producer
        rig.admin(lambda admin: admin.create_partitions({rig.topics.leaks: NewPartitions(2)}))
        rig.admin(lambda admin: topics._appear(admin, {rig.topics.leaks: 2}))
        rig.put(rig.topics.leaks, [record(entry("a", "1", 0), partition=1)])
        rig.call(asyncio.sleep(0.01))
        rig.put(rig.topics.leaks, [record(repaired)])
        assert rig.call(leaks.read(rig.settings)) == [repaired]


def test_a_missing_topic_is_named_and_not_created(broker):
    settings = isolated(broker.address)
    for _ in range(2):
        with pytest.raises(topics.TopicError, match=f"{settings.topics.leaks} is missing"):
            asyncio.run(leaks.read(settings))
