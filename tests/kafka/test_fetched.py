"""Records found by the kernel, against those that aiokafka parses."""

import random

import numpy as np
import pytest
from aiokafka.record.default_records import DefaultRecordBatchBuilder
from aiokafka.record.legacy_records import LegacyRecordBatchBuilder

from streamd.ingest import packed
from streamd.kafka.fetched import unpack

CODECS = {"none": 0, "gzip": 1, "snappy": 2, "lz4": 3, "zstd": 4}


def batch(rng, base_offset, codec=0, count=20):
    """Its offsets have holes, as after compaction."""
    builder = DefaultRecordBatchBuilder(2, codec, 0, -1, -1, -1, 1 << 20)
    for delta in sorted(rng.sample(range(100), count)):
        key, value = (rng.choice([None, b"", rng.randbytes(3) * rng.randrange(99)]) for _ in "kv")
        builder.append(delta, rng.randrange(1 << 41), key, value, [("h", b"v")] * rng.randrange(3))
    return base_offset.to_bytes(8) + bytes(builder.build())[8:]


@pytest.mark.parametrize("codec", CODECS)
def test_packed_records_are_the_parsed_ones(codec):
    rng = random.Random(codec)
    data = b"".join(batch(rng, base, CODECS[codec]) for base in (1000, 1100, 1200))
    fetched = unpack(data + batch(rng, 1300)[:90], [], 1050, 2000)
    fetched.stop = 1250
    text, places = fetched.packed()
    found = [(offset, text[a:b], text[c:d]) for offset, a, b, c, d in places.tolist()]
    assert found == [(r.offset, r.key or b"", r.value or b"") for r in fetched.records()]
    assert 20 < len(found) < 60


def test_an_old_format_is_left_to_the_parser():
    builder = LegacyRecordBatchBuilder(1, 0, 1 << 20)
    builder.append(0, 0, b"key", b"value" * 20)
    fetched = unpack(bytes(builder.build()), [], 0, 1)
    assert fetched.packed() is None
    assert [record.key for record in fetched.records()] == [b"key"]


def test_damaged_records_never_lead_outside_their_text(monkeypatch):
    plain = packed._locate.py_func  # in which each index is checked
    monkeypatch.setattr(packed, "_locate", lambda *a: plain(*a[:-1], a[-1].view(np.recarray)))
    rng, refused = random.Random(0), 0
    for _ in range(1000):
        data = bytearray(batch(rng, 0, count=3)[61:])
        data[rng.choice([rng.randrange(12), rng.randrange(len(data))])] = rng.randrange(256)
        found = packed.Packed.of([packed.Body(0, rng.choice([3, 3, 3, 2, 4, -1]), data)], 0, 100)
        if found is None:
            refused += 1
        else:
            edges = np.array([place[1:] for place in found.places.tolist()]).ravel()
            assert (np.diff([0, *edges, len(data)]) >= 0).all()
    assert 500 < refused < 1000
