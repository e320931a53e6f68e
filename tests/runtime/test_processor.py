"""Taking readings out of turn, and going on from wherever that had got to."""

import random
from types import SimpleNamespace

import numpy as np
import pytest
from aiokafka import TopicPartition
from aiokafka.record.default_records import DefaultRecordBatchBuilder

from streamd.config import Settings
from streamd.engine import Engine
from streamd.ingest.batch import Batch
from streamd.kafka.fetched import Fetched, unpack
from streamd.offline.simulator import HOUR_MS, District, Leak, readings
from streamd.runtime import decoding
from streamd.runtime import processor as processing
from streamd.runtime.processor import NO_LIMIT, Processor
from streamd.runtime.state.schema import Progress
from tests.runtime.rig import BURST_MS, assert_same, day, network, reading

SETTINGS = Settings(defaults={"step": "15m"})
NOW_MS = day(100)


def processor_at(engine, offset=0, progress=None):
    place = TopicPartition("in", 0)
    return Processor(SETTINGS, place, engine, offset, progress or Progress(), range(0))


def log_of(values):
    """Records with gaps between their offsets, as transactions leave."""
    return [
        SimpleNamespace(offset=2 * n, timestamp=0, key=None, value=value)
        for n, value in enumerate(values)
    ]


def fetch(log, start, stop):
    return Fetched(start, stop, stop, [r for r in log if start <= r.offset < stop])


def turn(processor, before=NO_LIMIT):
    if strangers := processor.strangers():
        processor.introduce(strangers)
    return [output.value for output in processor.work(before, live=True)]


@pytest.mark.parametrize("seed", range(3))
def test_any_order_of_work_and_any_handover_give_each_message_once(seed, monkeypatch):
    chance, rows, values = random.Random(seed), network(meters=4, days=3), []
    while rows:
        count = chance.choice([1, 1, 1, 9])
        some, rows = [reading(*row) for row in rows[:count]], rows[count:]
        if chance.random() < 0.05:
            some.insert(chance.randrange(count), b'{"sensor": "dma-1", "ts": "never", "flow": 1}')
        values.append(b"[" + b",".join(some) + b"]")
    log, end = log_of(values), 2 * len(values)
    plain = processor_at(Engine(SETTINGS))
    plain.receive(fetch(log, 0, end), NOW_MS)
    expected = []
    while plain.backlog.chunks:
        expected += turn(plain)

    def any_meter(engine, batch):
        return np.array(batch.names)[batch.meter] == f"dma-{chance.randrange(4)}"

    monkeypatch.setattr(Engine, "urgent", any_meter)
    monkeypatch.setattr(processing, "LIVE_SLICE", 7)
    processor, fetched_to, published, out_of_turn = processor_at(Engine(SETTINGS)), 0, [], 0
    while processor.backlog.offset < end:
        backlog = processor.backlog
        match chance.choices(["fetch", "work", "hurry", "hand over"], [3, 4, 3, 1])[0]:
            case "fetch" if fetched_to < end:
                start, fetched_to = fetched_to, min(end, fetched_to + chance.randrange(1, 90))
                processor.receive(fetch(log, start, fetched_to), NOW_MS)
            case "work" if backlog.chunks:
                published += turn(processor, backlog.offset + chance.randrange(1, 40))
            case "hurry":
                published += [output.value for output in processor.hurry()]
            case "hand over":
                processor, fetched_to = processor_at(Engine(SETTINGS)), backlog.offset
                processor.replay(fetch(log, 0, backlog.offset))
                processor.known = set(processor.engine.names())
                processor.backlog.ahead = backlog.ahead
                out_of_turn += len(backlog.ahead)

    def streams(values):
        return [[v for v in values if (b'"reason"' in v) == rejected] for rejected in (True, False)]

    for got, wanted in zip(streams(published), streams(expected), strict=True):
        assert wanted
        assert_same(got, wanted)
    assert out_of_turn
    assert processor.engine.snapshot() == plain.engine.snapshot()


@pytest.mark.parametrize("odd", [[], [None, b"", b"water,id=dma-0 flow=x"]], ids=["flat", "mixed"])
@pytest.mark.parametrize("chunk", [7, 96, 1000])
def test_packed_records_give_what_parsed_ones_do(odd, chunk, monkeypatch):
    values = [reading(*row) for row in network(meters=2, days=2)] + [reading("a", day(200), 1)]
    builder = DefaultRecordBatchBuilder(2, 0, 0, -1, -1, -1, 1 << 20)
    for offset, value in enumerate(values[:100] + odd + values[100:]):
        builder.append(offset, 0, None, value, [])
    data = bytes(builder.build())

    def outputs(packed):
        processor, made = processor_at(Engine(SETTINGS), 1), []
        processor.receive(unpack(data, [], 1, 1000, packed), NOW_MS)
        while processor.backlog.chunks:
            made += turn(processor)
        return made, processor.backlog.offset, processor.engine.snapshot()

    expected = outputs(packed=False)
    monkeypatch.setattr(decoding, "CHUNK_RECORDS", chunk)
    assert outputs(packed=True) == expected
    assert sum(b'"reason"' in value for value in expected[0]) == (3 if odd else 1)


def test_a_burst_at_the_back_of_the_queue_is_alerted_before_the_rest_is_touched():
    calm = [District(f"calm-{n}") for n in range(3)]
    districts = [*calm, District("burst", leaks=[Leak(BURST_MS, 3.0)])]
    engine = Engine(SETTINGS)
    engine.process(readings(districts, day(0), BURST_MS, 900))
    batch = readings(districts, BURST_MS, BURST_MS + HOUR_MS, 900)
    rows = zip(np.array(batch.names)[batch.meter], batch.ts.tolist(), batch.value, strict=True)
    log = log_of(reading(*row) for row in rows)
    processor = processor_at(engine)
    processor.receive(fetch(log, 0, 2 * len(log)), NOW_MS)

    made = [output.notable for output in processor.hurry() if output.stream == "alerts"]
    assert ("burst", "burst") in [(m.sensor, m.kind) for m in made]
    assert processor.backlog.offset == 0
    assert processor.backlog.readings >= 8


def test_the_clock_is_stored_only_when_it_refuses_a_reading():
    log = log_of([reading("a", NOW_MS, 1), reading("a", NOW_MS + HOUR_MS, 2)] * 2)
    progress, engine = Progress(), Engine(SETTINGS)
    engine.process(Batch.of([("a", NOW_MS - HOUR_MS, 1)]))
    processor = processor_at(engine, progress=progress)
    processor.receive(fetch(log, 0, 2), NOW_MS)
    assert progress.clocks == []
    processor.receive(fetch(log, 2, 4), NOW_MS)
    processor.receive(fetch(log, 4, 8), NOW_MS)
    assert progress.clocks == [(8, NOW_MS)]

    successor = processor_at(Engine(SETTINGS), progress=progress)
    successor.receive(fetch(log, 0, 8), NOW_MS + 5 * HOUR_MS)
    assert sum(b'"reason"' in value for value in turn(successor)) == 2
