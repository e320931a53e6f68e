"""Brokers that are set up otherwise: streamd fits in, or says which setting is in its way."""

import asyncio
import signal

import pytest
from aiokafka import TopicPartition

from streamd.daemon import Daemon
from streamd.errors import StreamdError
from streamd.kafka import health, reader, topics
from streamd.kafka.writer import Writer
from streamd.runtime import readiness
from tests.brokers import checked, isolated, private_kafka
from tests.kafka.managed import managed
from tests.kafka.requests import quota, transactional_ids
from tests.runtime.instance import until
from tests.runtime.rig import Rig, between, day, network

SNAPPY, END_TXN = 2, 26
LESSER = {"codec": SNAPPY, "topic_settings": ["segment.ms=3600000"]}


def errors_of(daemon):
    return [line for line in daemon.log() if line["level"] == "error"]


def impatient():
    reader.OVERDUE_S, readiness.APART_S = 1, 0
    readiness.LOOK_EVERY_S = readiness.ASK_AFTER_S = readiness.TELL_AFTER_S = 0.2


def stand_by():
    impatient()
    assign = Daemon._assign
    Daemon._assign = lambda daemon, numbers: assign(daemon, set())


def test_one_broker_with_the_default_replication_of_transactions(tmp_path, monkeypatch):
    setting = "transaction.state.log.replication.factor"
    with private_kafka({setting: 3}) as kafka, Rig(kafka, tmp_path) as rig:
        daemon = rig.start(impatient)
        cause = f"their {setting} is 3, but only 1 broker(s) are up"
        assert cause in checked(rig.settings, "error")
        daemon.unready("waiting for the transaction coordinator")
        daemon.unready(cause)
        assert daemon.says(cause)["level"] == "warning"
        daemon.stop()

        monkeypatch.setattr(health, "defaults", lambda admin: asyncio.sleep(0, {}))  # as with ACLs
        monkeypatch.setattr(health, "COORDINATOR_PATIENCE_S", 0)
        assert f"see that their {setting}, by default 3" in checked(rig.settings, "error")


@pytest.fixture(scope="module")
def strict():
    """All that can share one broker."""
    properties = {
        "transaction.max.timeout.ms": 6000,
        "transactional.id.expiration.ms": 3000,
        "transaction.remove.expired.transaction.cleanup.interval.ms": 200,
        "producer.id.expiration.ms": 3000,
        "producer.id.expiration.check.interval.ms": 200,
        "min.insync.replicas": 2,
        "quota.window.num": 2,
    }
    with private_kafka(properties) as kafka:
        yield kafka


def test_check_names_a_short_timeout_and_too_few_replicas(strict):
    settings = isolated(strict.address)
    for _ in ("before the topics are there", "and after"):
        told = checked(settings, "warning", "error")
        assert f"{settings.topics.state}: min.insync.replicas is 2, above its 1 replica" in told
        asyncio.run(topics.ensure(settings))
    told = checked(settings, "ok")
    assert "a checkpoint has 5 s, to fit transaction.max.timeout.ms" in told
    assert "the brokers offer idempotent writes, transactions and snappy" in told


def test_it_fits_a_short_timeout_and_renews_expired_ids_quietly(strict, tmp_path):
    rows = network(meters=1, days=3)
    sections = {"kafka": {"partitions": 1}, "daemon": {"checkpoint_every": 600}}
    with Rig(strict, tmp_path, **sections) as rig:
        daemon = rig.start()
        daemon.says("5 s, to fit the brokers' transaction.max.timeout.ms")
        rig.send(between(rows, stop_ms=day(2)))
        rig.drain()
        for step in (lambda: (rig.send(between(rows, day(2))), rig.drain()), daemon.stop):
            until(lambda: rig.topics.state not in transactional_ids(rig), "the ids to expire", 0.2)
            step()
        assert len(daemon.log("renewing it")) >= 2
        assert daemon.log("checkpoint")[-1]["offset"] == len(rows)
        assert errors_of(daemon) == []
        rig.assert_outputs(repeats=False)
        rig.assert_no_tracebacks()


@pytest.mark.soak
def test_a_transaction_that_does_not_fit_names_the_setting(strict):
    settings = isolated(strict.address)
    record = TopicPartition(settings.topics.state, 0), b"key", b"value"

    async def dawdle():
        await topics.ensure(settings)
        writer = Writer(settings, transactional_id=settings.topics.state)
        try:
            await writer.start()
            async with writer.transaction():
                await writer.send([record])
                await asyncio.sleep(7)
        finally:
            await writer.close()

    with pytest.raises(StreamdError, match=r"transaction\.max\.timeout\.ms: raise that"):
        asyncio.run(dawdle())


def test_a_quota_is_waited_out_in_a_recovery_and_after(strict, tmp_path):
    rows = network(meters=2, days=4)
    with Rig(strict, tmp_path, kafka={"partitions": 1}) as rig:
        rig.send(between(rows, stop_ms=day(3)))
        daemon = rig.start()
        rig.drain()
        daemon.stop()
        with quota(rig, 2000):
            daemon = rig.start(impatient)
            assert "recovering" in daemon.unready("consumer_byte_rate")
            daemon.says("quota holds back")
        rig.send(between(rows, day(3)))
        rig.drain()
        assert errors_of(daemon.ready()) == []
        rig.assert_outputs()


@pytest.mark.soak
def test_partitions_that_share_a_quota_all_get_through_a_backlog(apache, tmp_path):
    with Rig(apache, tmp_path) as rig:
        rig.send(network())
        with quota(rig, 20_000):
            daemon = rig.start()
            rig.drain()
        assert daemon.log("quota holds back")
        assert errors_of(daemon) == []
        rig.assert_outputs()


def test_a_standby_knows_of_a_broker_that_hangs(strict, tmp_path):
    with Rig(strict, tmp_path) as rig:
        daemon = rig.start(stand_by).ready()
        strict.process.send_signal(signal.SIGSTOP)
        try:
            daemon.says("not ready: waiting for the brokers: no answer yet")
        finally:
            strict.process.send_signal(signal.SIGCONT)
        daemon.ready()


def test_check_names_what_a_managed_broker_lacks(apache, tmp_path):
    with managed(apache, api_keys=[END_TXN]) as broker:
        assert "do not offer transactions" in checked(isolated(broker.address), "error")
        assert (
            "do not offer transactions" in asyncio.run(health.faults(isolated(broker.address)))[0]
        )
    with managed(apache, topic_settings=["cleanup.policy=compact"]) as broker:
        settings = isolated(broker.address)
        cause = f"cannot create topic {settings.topics.state} with cleanup.policy=compact: "
        assert cause in checked(settings, "error")
        with pytest.raises(topics.TopicError, match=cause):
            asyncio.run(topics.ensure(settings))
    with managed(apache, **LESSER) as broker, Rig(broker, tmp_path) as rig:
        assert "takes the brokers' own segment.bytes and" in checked(rig.settings, "warning")
        assert rig.producer  # which creates the topics
        assert "change kafka.compression" in checked(rig.settings, "error")
        assert rig.state(0) == {}


@pytest.mark.soak
def test_it_does_without_a_codec_and_a_topic_setting(apache, tmp_path):
    with managed(apache, **LESSER) as broker, Rig(broker, tmp_path) as rig:
        daemon = rig.start()
        daemon.says("segment.ms is not allowed")
        rig.send(network(meters=1, days=2))
        daemon.unready("kafka.compression")
        daemon.kill()
        daemon = rig.start(kafka={"compression": "gzip"})
        rig.drain()
        daemon.ready().stop()
        assert errors_of(daemon) == []
        rig.assert_outputs()
