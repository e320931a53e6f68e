"""Records found by the kernel, against those that aiokafka parses."""

import random

import numpy as np
import pytest
from aiokafka.record.default_records import DefaultRecordBatchBuilder
from aiokafka.record.legacy_records import LegacyRecordBatchBuilder
from aiokafka.record.util import calc_crc32c

from streamd.ingest import packed
from streamd.kafka.fetched import unpack

CODECS = {"none": 0, "gzip": 1, "snappy": 2, "lz4": 3, "zstd": 4}


def batch(rng, base_offset, codec=0, count=20, brokers_time=False):
    """Its offsets have holes, as after compaction, and its timestamps go back and forth."""
    builder = DefaultRecordBatchBuilder(2, codec, 0, -1, -1, -1, 1 << 20)
    for delta in sorted(rng.sample(range(100), count)):
        key, value = (rng.choice([None, b"", rng.randbytes(3) * rng.randrange(99)]) for _ in "kv")
        builder.append(delta, rng.randrange(1 << 41), key, value, [("hé", b"v")] * rng.randrange(3))
    data = builder.build()
    data[:8], data[22] = base_offset.to_bytes(8), data[22] | brokers_time << 3
    return sealed(data)


def sealed(data):
    return bytes(data[:17] + calc_crc32c(bytes(data[21:])).to_bytes(4) + data[21:])


def fields(records):
    return [
        (record.offset, record.timestamp, record.key or None, record.value) for record in records
    ]


@pytest.mark.parametrize("brokers_time", [False, True])
@pytest.mark.parametrize("codec", CODECS)
def test_packed_records_are_the_parsed_ones(codec, brokers_time):
    rng = random.Random(codec)
    batches = [batch(rng, base, CODECS[codec], 20, brokers_time) for base in range(1000, 1400, 100)]
    parsed, found = (unpack(b"".join(batches)[:-9], [], 1050, 2000, way) for way in (False, True))
    assert parsed.stop == found.stop > 1250
    parsed.cut(1250), found.cut(1250)
    assert fields(found.packed.records(slice(None))) == fields(parsed.records)
    assert 20 < len(parsed.records) < 60


def test_a_header_that_is_not_text_costs_no_reading():
    good = batch(random.Random(0), 0)
    odd = sealed(good.replace("hé".encode(), b"\xff\xff\xff"))
    found = unpack(odd, [], 0, 100, packed=True).packed.records(slice(None))
    assert fields(found) == fields(unpack(good, [], 0, 100).records)
    assert "corrupt" in unpack(odd, [], 0, 100).lost


@pytest.mark.parametrize("codec", ["none", "zstd"])
def test_a_malformed_batch_is_stepped_over_with_its_cause(codec):
    rng = random.Random(1)
    before, bad, after = (batch(rng, base, CODECS[codec]) for base in (0, 100, 200))
    bad = sealed(bad[:61] + b"\x01" + bad[62:])
    first = unpack(before + bad + after, [], 0, 300, packed=True)
    second = unpack(bad + after, [], first.stop, 300, packed=True)
    assert first.stop <= 100 < second.stop <= 200
    assert not first.lost and "corrupt" in second.lost


def test_an_old_format_is_left_to_the_parser():
    builder = LegacyRecordBatchBuilder(1, 0, 1 << 20)
    builder.append(0, 0, b"key", b"value")
    fetched = unpack(bytes(builder.build()), [], 0, 1, packed=True)
    assert fetched.packed is None
    assert [record.key for record in fetched.records] == [b"key"]


def test_damaged_records_never_lead_outside_their_text(monkeypatch):
    plain = packed._locate.py_func  # in which each index is checked
    monkeypatch.setattr(
        packed, "_locate", lambda text, *rest: plain(text, *(a.view(np.recarray) for a in rest))
    )
    rng, refused = random.Random(0), 0
    for _ in range(1000):
        data = bytearray(batch(rng, 0, count=3)[61:])
        data[rng.choice([rng.randrange(12), rng.randrange(len(data))])] = rng.randrange(256)
        found = packed.Packed.of([packed.Body(0, 0, False, rng.choice([3, 3, 3, 2, 4, -1]), data)])
        if found is None:
            refused += 1
        else:
            edges = np.array([place[2:6] for place in found.places.tolist()]).ravel()
            assert (np.diff([0, *edges, len(data)]) >= 0).all()
    assert 500 < refused < 1000
