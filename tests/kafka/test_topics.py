"""Creating topics, and what `streamd check` says of them."""

import asyncio

import pytest
from aiokafka import AIOKafkaProducer
from aiokafka.admin import NewPartitions, NewTopic

from streamd.admin.check.deployment import verdicts
from streamd.config.kafka import Topics
from streamd.kafka import client, topics
from tests.brokers import isolated


def administer(settings, work):
    async def run():
        async with client.admin(settings) as admin:
            return await work(admin)

    return asyncio.run(run())


def create(settings, role, partitions=2, config=None):
    name = getattr(settings.topics, role)
    new = NewTopic(name, partitions, 1, topic_configs=config)
    administer(settings, lambda admin: admin.create_topics([new]))
    administer(settings, lambda admin: topics._appear(admin, {name: partitions}))


def ensure(settings):
    return asyncio.run(topics.ensure(settings))


def complaints(settings):
    async def collect():
        return [f"{level}: {text}" async for level, text in verdicts(settings) if level != "ok"]

    return "\n".join(asyncio.run(collect()))


def test_state_is_compacted_and_as_wide_as_the_readings(broker):
    settings = isolated(broker.address)
    create(settings, "readings", partitions=3)
    counts = ensure(settings)
    assert (counts["readings"], counts["state"], counts["control"]) == (3, 3, 1)
    config = administer(settings, lambda admin: topics.configuration(admin, settings.topics.state))
    assert config["cleanup.policy"] == "compact"
    config = administer(settings, lambda admin: topics.configuration(admin, settings.topics.leaks))
    assert config["cleanup.policy"] == "compact"
    assert "zones" not in counts
    assert complaints(settings) == ""


def test_instances_that_start_together_agree(broker):
    settings = isolated(broker.address)

    async def together():
        return await asyncio.gather(*(topics.ensure(settings) for _ in range(3)))

    first, *others = asyncio.run(together())
    assert others == [first, first]


def test_state_grows_with_the_readings_if_that_is_allowed(apache):
    settings = isolated(apache.address)
    ensure(settings)
    more = {settings.topics.readings: NewPartitions(4)}
    administer(settings, lambda admin: admin.create_partitions(more))
    administer(settings, lambda admin: topics._appear(admin, {settings.topics.readings: 4}))
    kafka = settings.kafka.model_copy(update={"create_topics": False})
    with pytest.raises(topics.TopicError, match="which has 4, but has 2"):
        ensure(settings.model_copy(update={"kafka": kafka}))
    assert ensure(settings)["state"] == 4


def test_check_creates_nothing(broker):
    settings = isolated(broker.address)
    assert complaints(settings) == ""
    existing = administer(settings, topics.partition_counts)
    assert not existing.keys() & set(topics.named(settings).values())


def test_missing_topics_are_named_when_creation_is_off(broker):
    settings = isolated(broker.address, kafka={"create_topics": False})
    with pytest.raises(topics.TopicError, match=f"create_topics is off.*{settings.topics.state}"):
        ensure(settings)
    assert complaints(settings).count("error: kafka.create_topics is off") == 7


def test_a_leaks_topic_that_is_missing_or_not_compacted_is_only_a_warning(apache):
    settings = isolated(apache.address)
    asyncio.run(topics.ensure(settings, topics.NEEDED))
    kafka = settings.kafka.model_copy(update={"create_topics": False})
    said = complaints(settings.model_copy(update={"kafka": kafka}))
    assert said.startswith("warning: kafka.create_topics is off")
    assert settings.topics.leaks in said
    create(settings, "leaks")
    assert complaints(settings).startswith(f"warning: topic {settings.topics.leaks} has cleanup")


@pytest.mark.parametrize(
    ("given", "leaks", "zones"),
    [
        ({}, "streamd.leaks", "streamd.zones"),
        ({"readings": "scada"}, "streamd.leaks", "streamd.zones"),
        ({"state": "north.state"}, "north.leaks", "north.zones"),
        ({"state": "streamd.state-2", "leaks": ""}, "", "streamd.zones-2"),
        ({"state": "memory"}, "memory.leaks", "memory.zones"),
        (
            {"alerts": "streamd.leaks", "readings": "streamd.zones"},
            "streamd.leaks-2",
            "streamd.zones-2",
        ),
        ({"state": "s" * 249}, "s" * 247 + "-2", "s" * 247 + "-3"),
    ],
)
def test_topics_that_older_settings_do_not_name_are_the_deployments_own(given, leaks, zones):
    names = Topics(**given)
    assert (names.leaks, names.zones) == (leaks, zones)


def test_the_leaks_topic_cannot_be_shared_with_another_output():
    with pytest.raises(ValueError, match="leaks and alerts are both"):
        Topics(leaks="streamd.alerts")


def test_the_brokers_reason_for_refusing_is_passed_on(apache):
    settings = isolated(apache.address, kafka={"replication": 3})
    with pytest.raises(topics.TopicError, match="replication factor of 3 cannot be reached"):
        ensure(settings)


@pytest.mark.parametrize("policy", ["delete", "compact,delete"])
def test_a_state_topic_that_would_lose_state_is_refused(apache, policy):
    settings = isolated(apache.address)
    create(settings, "state", config={"cleanup.policy": policy})
    with pytest.raises(topics.TopicError, match=r"set cleanup\.policy=compact"):
        ensure(settings)


def test_check_names_each_wrong_topic_setting(apache):
    settings = isolated(apache.address)
    create(settings, "readings", config={"cleanup.policy": "compact", "retention.ms": "60000"})
    create(settings, "forecasts", config={"max.message.bytes": "1000"})
    create(settings, "control", 1)
    create(settings, "state", 1)
    said, names = complaints(settings), settings.topics
    assert f"error: topic {names.readings} has cleanup.policy=compact" in said
    assert f"warning: topic {names.readings} has a retention.ms under a day" in said
    assert f"warning: topic {names.forecasts}: raise max.message.bytes" in said
    assert f"warning: topic {names.control} should have retention.ms=-1" in said
    assert f"error: topic {names.state} has cleanup.policy=delete" in said
    assert f"warning: topic {names.state} needs as many partitions" in said


def test_check_tries_the_settings_on_the_newest_readings(broker):
    settings = isolated(broker.address, defaults={"step": "1m"})
    ensure(settings)
    reading = b'{"sensor": "%s", "ts": %d, "flow": 1}'
    messages = [(0, reading % (b"hourly", 1_700_000_000 + 3600 * hour)) for hour in range(5)]
    messages += [(partition, reading % (b"split", 1_700_000_000)) for partition in (0, 1)]
    messages += [(1, b'{"sensor": "a", "ts": "soon", "flow": 1}')]

    async def send():
        producer = AIOKafkaProducer(**client.connection(settings))
        async with client.connected(producer, settings):
            for partition, value in messages:
                await producer.send_and_wait(settings.topics.readings, value, partition=partition)

    asyncio.run(send())
    said = complaints(settings)
    assert "1 would be rejected as bad_timestamp" in said
    assert "such as split, are in several partitions" in said
    assert "such as hourly, report less often than their `step` of 1m" in said
