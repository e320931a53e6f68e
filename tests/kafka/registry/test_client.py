"""Bytes from confluent-kafka's serializers, to readings."""

import asyncio
import datetime as dt
import json
import math
import random
import sys
import uuid
from decimal import Decimal

import pytest
from aiokafka.record.default_records import DefaultRecordBatchBuilder
from confluent_kafka.schema_registry import Schema, SchemaReference

from streamd.config import Settings, load
from streamd.errors import ConfigError
from streamd.ingest.decoder import Decoder
from streamd.ingest.packed import PackedRecord
from streamd.kafka.fetched import unpack
from streamd.kafka.registry import client, frames
from streamd.kafka.registry.client import Registry, RegistryUnavailable
from tests.kafka.registry.server import PASSWORD, SchemaRegistry, logical, record
from tests.runtime.secure import KEY_PASSWORD, make_certificates
from tests.tools import require

NOON = dt.datetime(2026, 3, 1, 12, tzinfo=dt.UTC)
MS = int(NOON.timestamp()) * 1000
HOUR_MS = 3_600_000
SIMPLE = record(sensor="string", ts="long", flow="double")
READING = {"sensor": "a", "ts": MS, "flow": 1.5}


@pytest.fixture
def server(monkeypatch):
    monkeypatch.setattr(client, "SPREAD_S", 0.01)
    with SchemaRegistry() as running:
        yield running


def read(server, *messages, registry=None, **sections):
    """The readings, and each rejection's place and detail. A message may be (key, value)."""
    settings = Settings(kafka={"registry": server.table}, **sections)
    pairs = (message if isinstance(message, tuple) else (None, message) for message in messages)
    records = [PackedRecord(offset, MS, *pair) for offset, pair in enumerate(pairs)]
    batch = asyncio.run((registry or Registry(settings)).decode(Decoder(settings), records, "t/0"))
    names = [batch.names[meter] for meter in batch.meter]
    readings = list(zip(names, batch.ts.tolist(), batch.value.tolist(), strict=True))
    return readings, [(before, one.origin, one.detail) for before, one in batch.rejected]


@pytest.mark.parametrize(
    ("kind", "value", "ms"),
    [
        (logical("long", "timestamp-millis"), NOON, MS),
        (logical("long", "timestamp-micros"), NOON + dt.timedelta(microseconds=1999), MS + 1),
        (logical("long", "timestamp-nanos"), MS * 10**6, MS),
        (logical("long", "local-timestamp-millis"), MS, MS - HOUR_MS),
        (logical("long", "local-timestamp-micros"), MS * 10**3, MS - HOUR_MS),
        (logical("long", "local-timestamp-nanos"), MS * 10**6, MS - HOUR_MS),
        (logical("int", "date"), NOON.date(), MS - 13 * HOUR_MS),
        (["null", logical("long", "timestamp-millis")], NOON, MS),
    ],
)
def test_each_type_of_time_is_its_instant(server, kind, value, ms):
    write = server.serializer(record(sensor="string", ts=kind, flow="double"))
    found = read(server, write(READING | {"ts": value}), defaults={"timezone": "Europe/Madrid"})
    assert found == ([("a", ms, 1.5)], [])


@pytest.mark.parametrize(
    "kind", [{"type": "bytes"}, {"type": "fixed", "name": "Amount", "size": 8}], ids=str
)
def test_a_decimal_is_its_number_whatever_the_decimal_mark(server, kind):
    decimal = kind | {"logicalType": "decimal", "precision": 9, "scale": 3}
    write = server.serializer(record(sensor="string", ts="long", flow=decimal))
    message = write(READING | {"flow": Decimal("-1.234")})
    assert read(server, message, input={"decimal": "comma"}) == ([("a", MS, -1.234)], [])


def test_a_null_or_a_nan_is_missing_and_other_fields_do_no_harm(server):
    others = {"id": logical("string", "uuid"), "at": logical("int", "time-millis"), "raw": "bytes"}
    write = server.serializer(record(sensor="string", ts="long", flow=["null", "float"], **others))
    rest = READING | {"id": uuid.UUID(int=1), "at": dt.time(1), "raw": b"\xff"}
    readings, rejected = read(server, *(write(rest | {"flow": v}) for v in (None, math.nan, 2)))
    assert ([str(flow) for *_, flow in readings], rejected) == (["nan", "nan", "2.0"], [])


def test_versions_and_formats_mix_on_one_topic_and_each_schema_is_asked_for_once(server):
    unit = {"type": "enum", "name": "Unit", "symbols": ["lps", "lpm"]}
    newer = record(unit=unit, flow="int", ts=logical("long", "timestamp-micros"), sensor="string")
    messages = [
        server.serializer(SIMPLE)(READING),
        server.serializer(newer)({"sensor": "b", "ts": NOON, "flow": 120, "unit": "lpm"}),
        json.dumps(READING | {"sensor": "c"}).encode(),
        server.serializer({"title": "R", "type": "object"}, "JSON")(READING | {"sensor": "d"}),
        server.serializer({"type": "array", "items": SIMPLE})([READING | {"sensor": "e"}] * 2),
        None,
        server.serializer({"type": "string"})(json.dumps(READING | {"sensor": "f"})),
        server.serializer({"type": "bytes"})(json.dumps(READING | {"sensor": "g"}).encode()),
    ]
    server.asked.clear()
    registry = Registry(Settings(kafka={"registry": server.table}))
    for _ in range(2):
        readings, rejected = read(server, *messages, registry=registry, defaults={"unit": "L/s"})
        assert readings == [(name, MS, 2.0 if name == "b" else 1.5) for name in "abcdeefg"]
        assert rejected == []
    assert len(server.asked) == len(server.entries) == 6


def test_references_are_followed_and_paths_reach_into_records(server):
    def refer(schema, *references):
        subject = f"types/{schema['name']}"
        server.client.register_schema(subject, Schema(json.dumps(schema), "AVRO", list(references)))
        return SchemaReference(schema["name"], subject, 1)

    device = refer(record("water.Device", id="string"))
    sample = refer(record("water.Sample", device="water.Device", ts="long", flow="double"), device)
    reading = {"device": {"id": "a"}, "ts": MS, "flow": 1.5}
    message = server.serializer(["water.Device", "water.Sample"], references=[sample, device])
    assert read(server, message(reading), input={"sensor": "device.id"}) == ([("a", MS, 1.5)], [])


def test_a_framed_key_names_the_meter(server):
    value = server.serializer(record(ts="long", flow="double"))({"ts": MS, "flow": 1.5})
    keys = [
        server.serializer({"type": "string"}, field="key")("a"),
        server.serializer(record("Key", id="long"), field="key")({"id": 7}),
        server.serializer({"title": "K", "type": "string"}, "JSON", field="key")("b"),
        b"c",
    ]
    a_long = (5).to_bytes(8), server.serializer(SIMPLE)(READING)
    readings, rejected = read(server, *((key, value) for key in keys), a_long)
    assert ([name for name, *_ in readings], rejected) == (["a", "7", "b", "c", "a"], [])


def test_what_cannot_be_read_is_rejected_in_its_turn_and_by_name(server):
    good = server.serializer(SIMPLE)(READING)
    proto = server.client.register_schema("p", Schema("message R {}", "PROTOBUF"))
    broken = server.client.register_schema("b", Schema('{"type": "Nothing"}', "AVRO"))
    causes = {
        b"\0" + proto.to_bytes(4) + b"\0\x0a\x01a": "is Protobuf, which is not read",
        b"\0" + broken.to_bytes(4) + b"\0": "is not valid Avro",
        b"\0" + (99).to_bytes(4) + good[5:]: "cannot give schema 99",
        good[:-1]: "does not fit Avro schema 1",
        good + b"\0": "bytes are left over",
        good + bytes(100): "limits.message_bytes",
    }
    messages = [message for bad in causes for message in (bad, good)]
    readings, rejected = read(server, *messages, limits={"message_bytes": 100})
    assert readings == [("a", MS, 1.5)] * len(causes)
    for number, (found, cause) in enumerate(zip(rejected, causes.values(), strict=True)):
        assert found[:2] == (number, f"t/0@{2 * number}")
        assert cause in found[2]


def test_damaged_messages_cost_only_themselves(server):
    chance, tags = random.Random(0), {"type": "map", "values": ["null", "string"]}
    schema = record(
        tags=tags, sensor="string", ts=logical("long", "timestamp-millis"), flow="float"
    )
    good, messages = server.serializer(schema)(READING | {"tags": {"x": "y"}}), []
    for _ in range(1000):
        at = chance.randrange(frames.FRAME_BYTES, len(good))
        messages.append(good[:at] + chance.randbytes(chance.randrange(9)) + good[at + 1 :])
    readings, rejected = read(server, *messages, good)
    assert len(readings) + len(rejected) == len(messages) + 1
    assert readings[-1] == ("a", MS, 1.5)


def test_a_schema_that_has_yet_to_reach_this_node_is_not_unknown(server):
    message, answer = server.serializer(SIMPLE)(READING), server.answer
    answers = [lambda *request: (404, {"error_code": 40403}), answer]
    server.answer = lambda *request: answers.pop(0)(*request)
    assert read(server, message) == ([("a", MS, 1.5)], [])


def test_packed_records_give_the_same_ids_as_objects():
    chance = random.Random(0)
    for _ in range(100):
        builder = DefaultRecordBatchBuilder(2, 0, False, -1, -1, -1, 1 << 20)
        for offset in range(chance.randint(1, 5)):
            key, value = (bytes(chance.choices([0, 0, 200], k=chance.randrange(8))) for _ in "kv")
            builder.append(offset, MS, key or None, value or None, [])
        objects, packed = (unpack(bytes(builder.build()), [], 0, 9, it) for it in (False, True))
        assert frames.ids_in(packed.packed) == frames.ids_of(objects.records)


@pytest.mark.parametrize(
    ("change", "fault", "cause"),
    [
        ({"password": "wrong"}, None, "refused the password of user 'key-1'"),
        ({"username": None, "password": None}, None, "set kafka.registry.username"),
        ({}, (403, {}), "may not read schemas/ids/1"),
        ({}, (503, {"message": "no leader"}), "HTTP 503: no leader"),
        ({}, (404, "a proxy's page"), "is no registry's"),
        ({}, (200, {"hello": 1}), "is no registry's"),
    ],
)
def test_no_other_answer_rejects_a_reading(server, change, fault, cause):
    message = server.serializer(SIMPLE)(READING)
    server.table, server.fault = server.table | change, fault
    with pytest.raises(RegistryUnavailable, match=cause) as raised:
        read(server, message)
    assert PASSWORD not in str(raised.value)
    assert read(server, json.dumps(READING).encode()) == ([("a", MS, 1.5)], [])


def test_the_next_address_is_tried(server, closed_port):
    server.table["url"] = f"http://127.0.0.1:{closed_port}, {server.url}/"
    assert read(server, server.serializer(SIMPLE)(READING)) == ([("a", MS, 1.5)], [])


def test_tls_is_verified_and_a_client_certificate_is_shown(tmp_path):
    require("openssl")
    make_certificates(tmp_path)
    trust = {"tls_ca_file": tmp_path / "ca.pem"}
    own = {"tls_cert_file": tmp_path / "client.pem", "tls_key_file": tmp_path / "client.key"}
    with SchemaRegistry(tmp_path, mutual=True) as server:

        def reach(table):
            asyncio.run(Registry(Settings(kafka={"registry": server.table | table})).reach())

        reach(trust | own | {"tls_key_password": KEY_PASSWORD})
        with pytest.raises(RegistryUnavailable, match=r"not trusted.*kafka\.registry\.tls_ca_file"):
            reach({})
        with pytest.raises(RegistryUnavailable, match=r"kafka\.registry\.tls_cert_file"):
            reach(trust)
        with pytest.raises(RegistryUnavailable, match="Hostname mismatch"):
            reach(trust | {"url": server.url.replace("127.0.0.1", "localhost")})


def test_the_extra_is_needed_only_with_a_registry(monkeypatch):
    monkeypatch.setitem(sys.modules, "fastavro", None)
    Registry(load())
    for name, value in {"URL": "http://127.0.0.1:1", "USERNAME": "12", "PASSWORD": "34"}.items():
        monkeypatch.setenv(f"STREAMD_KAFKA__REGISTRY__{name}", value)
    with pytest.raises(ConfigError, match=r"streamd\[registry\]"):
        Registry(load())
