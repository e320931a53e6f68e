"""Topics that are compacted, cut, grown, replaced or damaged, and settings that have changed."""

import msgspec
import pytest
from aiokafka import TopicPartition
from aiokafka.admin import NewPartitions

from streamd.kafka.reader import Reader
from streamd.offline.simulator import HOUR_MS
from streamd.runtime.state.schema import VERSION
from tests.runtime.instance import until
from tests.runtime.rig import BURST_MS, Rig, between, day, network, reading

ONE_PARTITION = {"partitions": 1}


def stored_records(rig):
    """All the committed records of state partition 0, superseded ones included."""
    place, reader = TopicPartition(rig.topics.state, 0), Reader(rig.producer.client)
    end = rig.ends(place.topic)[place]

    async def read():
        return [r async for fetched in reader.read(place, 0, end) for r in fetched.records]

    return rig.call(read())


def learn_and_stop(rig, rows):
    daemon = rig.start()
    rig.send(rows)
    rig.drain()
    daemon.stop()


def test_recovery_from_a_compacted_topic_whose_size_is_bounded(apache, tmp_path):
    rows, cut = network(meters=2, days=40), day(36.5)
    with Rig(apache, tmp_path, kafka=ONE_PARTITION, defaults={"history": "14d"}) as rig:
        assert rig.producer
        eager = {"segment_ms": 100, "min_cleanable_dirty_ratio": 0, "delete_retention_ms": 0}
        rig.configure(rig.topics.state, cleanup_policy="compact", **eager)
        first = rig.start()
        for start in range(0, 36, 9):
            rig.send(between(rows, day(start), day(start + 9)))
            rig.drain()
            until(lambda: len(rig.sent) in [c["offset"] for c in first.log("checkpoint")], "one")
        rig.send(between(rows, day(36), cut))
        first.kill()

        # Its progress record closes the segment, so the last whole checkpoint is compacted too.
        second = rig.start(daemon={"checkpoint_every": "1h"}).ready()
        live = 2 * (14 + 2) + 2
        until(lambda: len(stored_records(rig)) <= 2 * live, "compaction", 0.3)
        assert len(rig.state(0)) <= live + 2
        assert rig.ends(rig.topics.state)[TopicPartition(rig.topics.state, 0)] > 4 * live
        second.kill()
        rig.start()
        rig.send(between(rows, cut))
        rig.drain()
        rig.assert_outputs()


@pytest.mark.parametrize("exactly_once", [False, pytest.param(True, marks=pytest.mark.soak)])
def test_a_failing_produce_holds_everything_back_until_it_is_mended(apache, tmp_path, exactly_once):
    rows = network(meters=2, days=6)
    daemon = {"exactly_once": exactly_once}
    with Rig(apache, tmp_path, kafka=ONE_PARTITION, daemon=daemon) as rig:
        instance = rig.start()
        rig.send(between(rows, stop_ms=day(3)))
        rig.drain()
        rig.configure(rig.topics.reports, max_message_bytes=100)
        held_at = len(rig.sent)
        rig.send(between(rows, day(3)))
        instance.says("MessageSizeTooLarge", times=2)
        assert rig.topics.reports in instance.unready("MessageSizeTooLarge")
        assert instance.get("/healthz")[0] == 200
        assert max(rig.committed().values()) <= held_at + 2
        rig.configure(rig.topics.reports)
        rig.drain()
        rig.assert_outputs()


@pytest.mark.soak
def test_memory_stays_bounded_while_a_produce_fails(apache, tmp_path):
    rows = network(meters=1, days=3)
    with Rig(apache, tmp_path, kafka=ONE_PARTITION) as rig:
        daemon = rig.start()
        rig.send(rows[:100])
        rig.drain()
        rig.configure(rig.topics.reports, max_message_bytes=100)
        rig.send(rows[100:])
        padded = [(0, None, reading(*rows[-1]) + b" " * 500_000)]
        rig.put(rig.topics.readings, padded * 20)
        daemon.says("MessageSizeTooLarge", times=3)
        before = daemon.metric("process_resident_memory_bytes"), daemon.metric("process_open_fds")
        rig.put(rig.topics.readings, padded * 400)
        daemon.says("MessageSizeTooLarge", times=len(daemon.log("MessageSizeTooLarge")) + 2)
        assert daemon.metric("process_resident_memory_bytes") < before[0] + 30e6
        assert daemon.metric("process_open_fds") <= before[1] + 8


def test_input_that_retention_removed_is_told_and_the_meters_go_on(apache, tmp_path):
    rows = network(meters=2, days=6)
    kept = between(rows, stop_ms=day(3)), between(rows, day(3.25))
    with Rig(apache, tmp_path, kafka=ONE_PARTITION) as rig:
        learn_and_stop(rig, kept[0])
        rig.send(between(rows, day(3), day(3.25)))
        rig.delete_records(rig.topics.readings, 0)
        rig.send(kept[1])
        daemon = rig.start()
        rig.drain()
        (notice,) = rig.messages("rejected", reason="input_lost")
        assert notice["detail"] == "offsets 576 to 623 were skipped: retention removed them"
        assert daemon.log(notice["detail"])[0]["level"] == "error"
        rig.assert_outputs(rig.replayed(kept[0] + kept[1]))


def test_a_replaced_input_topic_is_read_from_its_start_and_the_state_is_kept(apache, tmp_path):
    rows = network(meters=2, days=6)
    with Rig(apache, tmp_path, kafka=ONE_PARTITION) as rig:
        learn_and_stop(rig, between(rows, stop_ms=day(4)))
        rig.admin(lambda admin: admin.delete_topics([rig.topics.readings]))
        rig.start().says("the topic was replaced")
        rig.reconnect()
        rig.send(between(rows, day(4)))
        rig.drain()
        assert len(rig.messages("rejected", reason="input_lost")) == 1
        rig.assert_outputs(repeats=False)


def test_added_partitions_are_taken_up_and_a_meter_that_moves_is_named(apache, tmp_path):
    rows = network(meters=3, days=3)
    moved = [row for row in between(rows, day(2)) if row[0] == "dma-2"]
    with Rig(apache, tmp_path, kafka=ONE_PARTITION) as rig:
        daemon = rig.start()
        rig.send([row for row in rows if row not in moved])
        rig.drain()
        rig.admin(lambda admin: admin.create_partitions({rig.topics.readings: NewPartitions(2)}))
        daemon.says("partitions were added")
        daemon.holds(2)
        rig.reconnect()
        rig.send(moved, partition=1)
        rig.drain()
        (notice,) = until(lambda: rig.messages("rejected"), "the notice")
        assert (notice["reason"], notice["sensor"]) == ("wrong_partition", "dma-2")
        assert "engine/live/dma-2" in until(lambda: rig.state(0), "its state")
        expected = rig.replayed([row for row in rows if row not in moved])
        for stream, values in rig.replayed(moved).items():
            expected[stream] += values
        rig.assert_outputs(expected)


def test_state_that_cannot_be_trusted_stops_its_partition_untouched(apache, tmp_path):
    rows, cut = network(), BURST_MS + 2 * HOUR_MS
    with Rig(apache, tmp_path) as rig:
        learn_and_stop(rig, between(rows, stop_ms=cut))
        good = rig.state(0)
        a_day = next(key for key in good if key.startswith("engine/day/"))
        live = next(key for key in good if key.startswith("engine/live/"))
        rig.send(between(rows, cut))
        for key, value, cause in [
            (live, good[live][:-9], "damaged"),
            (a_day, None, "records, but"),
            ("checkpoint", None, "'checkpoint' is missing"),
            ("progress", msgspec.msgpack.encode((VERSION + 1, {})), "run the newer release"),
        ]:
            rig.put(rig.topics.state, [(0, key.encode(), value)])
            end = rig.ends(rig.topics.state)[TopicPartition(rig.topics.state, 0)]
            daemon = rig.start()
            assert "partition 0: stopped, with its state untouched" in daemon.unready(cause)
            assert daemon.says("recovered")["partition"] == 1
            daemon.stop()
            assert rig.ends(rig.topics.state)[TopicPartition(rig.topics.state, 0)] == end
            rig.put(rig.topics.state, [(0, key.encode(), good[key])])
        rig.start()
        rig.drain()
        rig.assert_outputs(repeats=False)
        rig.assert_no_tracebacks()


def test_emptying_a_damaged_state_partition_rebuilds_it_from_the_input(apache, tmp_path):
    rows = network(meters=2, days=4)
    with Rig(apache, tmp_path, kafka=ONE_PARTITION) as rig:
        learn_and_stop(rig, between(rows, stop_ms=day(3)))
        rig.put(rig.topics.state, [(0, b"checkpoint", b"rubbish")])
        rig.configure(rig.topics.state, cleanup_policy="compact,delete", retention_ms=-1)
        rig.delete_records(rig.topics.state, 0)
        rig.configure(rig.topics.state, cleanup_policy="compact")
        rig.send(between(rows, day(3)))
        rig.start()
        rig.drain()
        rig.assert_outputs()


def test_a_changed_step_or_time_zone_is_refused_until_relearn_is_set(apache, tmp_path):
    rows = network(meters=1, days=12)
    with Rig(apache, tmp_path, kafka=ONE_PARTITION) as rig:
        learn_and_stop(rig, between(rows, stop_ms=day(10)))
        before = rig.state(0)
        for change in ({"step": "30m"}, {"timezone": "Europe/Madrid"}):
            daemon = rig.start(defaults=change)
            assert "relearn = true" in daemon.unready(f"learned with {next(iter(change))}")
            daemon.stop()
        assert rig.state(0) == before

        rig.start(defaults={"step": "30m", "relearn": True}).ready().stop()
        rig.start(defaults={"step": "30m"})
        rig.send(between(rows, day(10)))
        rig.drain()
        forecast = rig.messages("forecasts", kind="day")[-1]
        assert forecast["step_s"] == 1800
        assert (
            forecast["learned"] >= rig.messages("forecasts", kind="day", step_s=900)[-1]["learned"]
        )
