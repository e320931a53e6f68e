"""Whichever path reads a record, it gives what the general reader does."""

import datetime as dt
import io
import json
import random

import fastavro
import numpy as np
import pytest

from streamd.config import Settings
from streamd.ingest.decoder import Decoder
from streamd.ingest.packed import PackedRecord
from streamd.kafka.fetched import Fetched
from streamd.kafka.registry import frames, schemas
from streamd.runtime.decoding import Decoding
from tests.ingest.helpers import packed, rows

START_S = 1_700_000_000
NAMES = ["a", "b 2", "Düsseldorf", "pt1"]
ZONE = {"zones": {"z": {"inflows": ["a"], "pressures": ["a", "pt1"]}}}


def avro_schema(time, flow):
    place = {"type": "record", "name": "Place", "fields": [{"name": "x", "type": "double"}]}
    fields = {
        "sensor": "string",
        "here": place,
        "ts": {"type": "long", "logicalType": time},
        "state": {"type": "enum", "name": "State", "symbols": ["ON", "OFF"]},
        "flow": ["null", flow],
        "there": ["null", "Place"],
        "seen": {"type": "long", "logicalType": "timestamp-millis"},
        "tags": {"type": "map", "values": "string"},
    }
    fields = [{"name": name, "type": kind} for name, kind in fields.items()]
    return {"type": "record", "name": "Reading", "fields": fields}


AVRO = {
    1: avro_schema("timestamp-millis", "double"),
    2: avro_schema("timestamp-micros", "float"),
    3: avro_schema("local-timestamp-millis", "double"),
}
SCHEMAS = {number: schemas.parse(number, "AVRO", json.dumps(s)) for number, s in AVRO.items()}
SCHEMAS[4] = schemas.parse(4, "JSON", "{}")


def avro(number, name, s, flow):
    datum = {"sensor": name, "ts": s * 1000 ** (1 + (number == 2)), "flow": flow, "state": "ON"}
    datum |= {"here": {"x": s / 7}, "there": None, "seen": s, "tags": {}}
    fastavro.schemaless_writer(out := io.BytesIO(), AVRO[number], datum)
    return number.to_bytes(5) + out.getvalue()


def iso(s):
    zone = dt.timezone(dt.timedelta(minutes=[0, 330, -480][s % 3]))
    return dt.datetime.fromtimestamp(s + s % 5 / 8, zone).isoformat().replace("+00:00", "Z")


def nested(name, s, flow):
    return {"device": {"id": name, "rssi": -(s % 90)}, "at": iso(s), "data": {"flow": flow}}


NESTED = {"sensor": "device.id", "ts": "at", "flow": "data.flow"}
KINDS = {
    "influx": (lambda n, s, q: f"w,sensor={n[0]} flow={q},battery={s % 9}i {s}000000000", {}),
    "influx, whole": (lambda n, s, q: f"w,id={len(n)} total={round(q)}i {s}", {}),
    "influx, no time": (lambda n, s, q: f'w,sensor=a,unit=L/s flow={q},note="at 5"', {}),
    "influx, lines": (lambda n, s, q: f"w,id=a flow={q} {s}\ncpu idle={q}\nw,id=b flow=1 {s}", {}),
    "telegraf": (
        lambda n, s, q: (
            {"fields": {"flow": q, "pressure": q / 3}, "name": "w", "timestamp": s}
            | {"tags": {"sensor": n}}
        ),
        ZONE,
    ),
    "nested": (nested, {"input": NESTED, "defaults": {"reversed": True}}),
    "numbered": (lambda n, s, q: nested(len(n), s, q), {"input": NESTED}),
    "flagged": (
        lambda n, s, q: {"sensor": n, "ts": s + 0.25, "flow": q, "quality": s % 7 // 3},
        {"input": {"good_quality": ["0", "1"]}},
    ),
    "senml": (lambda n, s, q: [{"bn": "a", "bt": s, "bv": 0, "t": -5, "u": "l/s", "v": q}], {}),
    "senml, plain": (lambda n, s, q: [{"n": n, "t": s, "u": "m3/s", "v": q}], {}),
    "avro": (lambda n, s, q: avro(1 + s % 2, n, s, q), {}),
    "avro, local": (lambda *row: avro(3, *row), {"defaults": {"timezone": "Europe/London"}}),
    "json schema": (
        lambda *row: b"\0\0\0\0\4" + json.dumps(nested(*row)).encode(),
        {"input": NESTED},
    ),
}
SLOW = ("senml", "avro, local")
"""A time that is a sum, or is on a wall clock, has no template."""


def fetch(write, chance, first, damage):
    records = []
    for offset in range(first, first + 600, 2):
        s = START_S + chance.randrange(-(10**8), 10**8)
        flow = round(chance.uniform(0, 900), chance.choice([2, 2, 2, 14]))
        if chance.random() < damage:
            flow = chance.choice([0, 0.0, -0.0, -3.5, 1e-7, 1e15, 2**70, 12])
        value = write(chance.choice(NAMES), s, flow)
        value = json.dumps(value) if isinstance(value, dict | list) else value
        value = bytearray(value.encode() if isinstance(value, str) else value)
        if chance.random() < damage:
            at = chance.randrange(len(value))
            spoilt = [chance.choice(b'0123456789.-e",\\ \0\1\2\xff\x80')] * chance.randrange(3)
            value[at : at + chance.randrange(2)] = spoilt
        records.append(PackedRecord(offset, s * 1000, None, bytes(value)))
    return records


def told(batch, offsets):
    sources = [batch.source(index) for index in range(0, len(batch), 7)]
    signs = np.signbit(batch.value).tolist()
    return rows(batch), signs, batch.kinds.tolist(), batch.rejected, sources, offsets.tolist()


@pytest.mark.parametrize("kind", KINDS)
def test_templates_give_what_the_general_reader_does(kind, monkeypatch):
    (write, sections), chance = KINDS[kind], random.Random(kind)
    settings, slowly, decode = Settings(**sections), [], frames.decode
    decoding, decoder = Decoding(settings, "in/0"), Decoder(settings)
    monkeypatch.setattr(frames, "decode", lambda *a: slowly.extend(a[1]) or decode(*a))
    for number, damage in enumerate([0, 0, 0, 0.1, 0.5, 0.5, 0.9, 0]):
        records, stop = fetch(write, chance, 600 * number, damage), 600 * (number + 1)
        known = {n: SCHEMAS.get(n, schemas.refusing("unknown")) for n in frames.ids_of(records)}
        fetched = Fetched(stop - 600, stop, stop, packed=packed(records), schemas=known)
        slowly.clear()
        (chunk,) = decoding.chunks(fetched)
        expected = decode(decoder, records, "in/0", known, settings.limits.message_bytes)
        offsets = np.array([records[index].offset for index in expected.record])
        assert told(chunk.batch, chunk.offsets) == told(expected, offsets)
    assert len(expected) >= len(records) and not expected.rejected
    assert len(slowly) == len(records) if kind in SLOW else len(slowly) < 0.2 * len(records)


def test_a_schema_that_names_itself_has_no_plan():
    fields = [{"name": "flow", "type": "double"}, {"name": "next", "type": ["null", "Link"]}]
    schema = schemas.parse(
        1, "AVRO", json.dumps({"type": "record", "name": "Link", "fields": fields})
    )
    assert (schema.plan, schema(bytes(9))) == ((), b'{"flow":0.0,"next":null}')
