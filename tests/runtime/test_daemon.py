"""`streamd run` on a good day, and with bad input."""

import asyncio
import json
import time

import pytest
from aiokafka import AIOKafkaProducer

from streamd.kafka import client
from streamd.offline.simulator import HOUR_MS
from tests.runtime.instance import Instance, until
from tests.runtime.quirks import an_hour_later
from tests.runtime.rig import BURST_MS, Rig, between, network, reading


def test_it_publishes_what_replay_writes_and_a_restart_forgets_nothing(broker, tmp_path):
    rows, cut = network(), BURST_MS + 5 * HOUR_MS
    with Rig(broker, tmp_path, daemon={"checkpoint_every": "1h"}) as rig:
        first = rig.start(Instance.AFRESH).ready()
        rig.send(between(rows, stop_ms=cut))
        rig.drain()
        assert first.metric("streamd_readings_total") == len(rig.sent)
        assert first.metric("streamd_meters") == 5
        assert first.metric("streamd_incident_open{id") >= 5
        assert first.metric("streamd_consumer_lag") == 0
        first.stop()
        assert sum(line["offset"] for line in first.log("writing a checkpoint")) == len(rig.sent)

        rig.send(between(rows, cut))
        second = rig.start()
        rig.drain()
        assert second.metric("streamd_readings_total") == len(between(rows, cut))
        rig.assert_outputs(repeats=False)
        assert len(rig.messages("alerts", kind="burst", status="resolved")) >= 5
        rig.assert_no_tracebacks()


def test_bad_records_in_every_compression_are_rejected_and_the_rest_go_on(apache, tmp_path):
    rows = network(meters=1, days=4)
    oversized = b"[" + b" " * 300_000 + b"]"
    with Rig(apache, tmp_path, limits={"message_bytes": 100_000}) as rig:
        assert rig.producer

        async def send(codec, values):
            options = client.connection(rig.settings)
            async with AIOKafkaProducer(**options, compression_type=codec) as producer:
                topic = rig.topics.readings
                await asyncio.gather(*[await producer.send(topic, v, partition=0) for v in values])

        for n, codec in enumerate(["gzip", "snappy", "lz4", "zstd"]):
            good = [reading(*row) for row in rows[96 * n : 96 * (n + 1)]]
            rig.call(send(codec, [*good[:50], b'{"sensor": "dma-0", "ts', oversized, *good[50:]]))
        daemon = rig.start()
        rig.drain()
        rig.assert_outputs(rig.replayed(rows), repeats=False)
        rejected = [(m["reason"], m["origin"]) for m in rig.messages("rejected")]
        assert rejected == [
            (reason, f"{rig.topics.readings}/0@{98 * n + offset}")
            for n in range(4)
            for reason, offset in (("bad_message", 50), ("too_large", 51))
        ]
        assert daemon.metric('streamd_rejected_total{reason="too_large"}') == 4


def test_readings_of_an_aborted_transaction_are_never_used(apache, tmp_path):
    rows = network(meters=1, days=3)
    with Rig(apache, tmp_path) as rig:
        assert rig.producer

        async def send():
            options = {"transactional_id": rig.settings.kafka.group}
            async with AIOKafkaProducer(**client.connection(rig.settings), **options) as producer:
                for n in range(3):
                    for error, end in [(999, "abort_transaction"), (0, "commit_transaction")]:
                        await producer.begin_transaction()
                        for name, ts, flow in rows[96 * n : 96 * (n + 1)]:
                            value = reading(name, ts, flow + error)
                            await producer.send(rig.topics.readings, value, partition=0)
                        await getattr(producer, end)()

        rig.call(send())
        rig.start()
        rig.drain()
        rig.assert_outputs(rig.replayed(rows))


def test_a_reading_from_the_future_stays_refused_once_its_time_has_come(apache, tmp_path):
    sections = {"daemon": {"checkpoint_every": "1h"}, "limits": {"future": 0}}
    with Rig(apache, tmp_path, **sections) as rig:
        first = rig.start().ready()
        now_ms = time.time_ns() // 1_000_000
        rig.send([("m", now_ms - 2 * HOUR_MS, 5.0), ("m", now_ms + HOUR_MS // 2, 777.0)])
        rig.drain()
        first.kill()
        second = rig.start(an_hour_later).ready()
        rig.send([("m", now_ms - HOUR_MS, 6.0), ("m", now_ms - HOUR_MS // 2, 7.0)])
        rig.drain()
        (rejected,) = rig.messages("rejected")
        assert "777" in rejected["raw"]
        assert second.metric("streamd_meter_flow") in (6.0, 7.0)


def test_silence_is_told_once_and_not_of_a_meter_that_is_backfilling(apache, tmp_path):
    rows = network(meters=2, days=3)
    quiet, busy = ([row for row in rows if row[0] == name] for name in ("dma-0", "dma-1"))
    sections = {"defaults": {"silent_after": 3}, "daemon": {"checkpoint_every": "1h"}}
    with Rig(apache, tmp_path, **sections) as rig:
        with rig.feeding(busy, per_second=4):
            first = rig.start()
            rig.send(quiet[:100])
            until(lambda: rig.messages("alerts", kind="silent"), "silence")
            first.kill()
            rig.start(defaults={"silent_after": 0}).ready()
            rig.send(quiet[100:102])
        rig.drain()
        alerts = [(m["sensor"], m["status"]) for m in rig.messages("alerts", kind="silent")]
        assert alerts == [("dma-0", "open"), ("dma-0", "resolved")]


def test_a_meter_in_two_partitions_is_found_even_across_instances(apache, tmp_path):
    rows = network(meters=1, days=1)
    with Rig(apache, tmp_path) as rig:
        one, other = rig.start(), rig.start()
        one.holds(1), other.holds(1)
        rig.send(rows[:10], partition=0)
        rig.drain()
        rig.send(rows[10:20], partition=1)
        (notice,) = until(lambda: rig.messages("rejected"), "the notice")
        assert (notice["reason"], notice["sensor"]) == ("wrong_partition", "dma-0")
        assert "partitions 0 and 1" in notice["detail"]
        assert "producer's key" in notice["detail"]
        teller = one if one.log("producer's key") else other
        until(lambda: teller.metric('streamd_rejected_total{reason="wrong_partition"}'), "a count")
        assert teller.metric("streamd_split_meters") == 1


@pytest.mark.parametrize(
    ("sections", "cause"),
    [
        ({"meters": {"dma-*": {"forecast": {"model": "oracle"}}}}, "oracle"),
        ({"kafka": {"create_topics": False}}, "kafka.create_topics is off"),
        ({"zones": {"z": {"inflows": ["a"], "pressures": ["b"], "network": "no.inp"}}}, "no.inp"),
    ],
)
def test_what_only_a_person_can_mend_ends_it_with_the_cause(broker, tmp_path, sections, cause):
    with Rig(broker, tmp_path, **sections) as rig:
        daemon = rig.start()
        daemon.process.join(60)
        assert daemon.process.exitcode == 1
        lines = daemon.log_file.read_text().splitlines()
        assert lines[-1].startswith("streamd: ")
        assert cause in lines[-1]
        assert all(json.loads(line) for line in lines[:-1])
