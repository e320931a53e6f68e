"""Which records a message becomes, and the settings. No broker is needed."""

import json
import re
from types import SimpleNamespace

import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamd.admin.bridge import backlog
from streamd.admin.bridge.backlog import Backlog, Delivery
from streamd.admin.bridge.notices import Notices
from streamd.admin.bridge.routing import Routed, Router, name_in
from streamd.config import Settings, load
from streamd.errors import ConfigError
from streamd.ingest.decoder import Decoder
from streamd.ingest.formats.general import AnyFormat

TS = 1_772_342_100
FLOW = b'{"ts": 1772342100, "flow": 2}'


def route(payload, topic="gateways/7", *, retained=False, **sections):
    settings = Settings(mqtt={"topics": ["gateways/#", "meters/{sensor}"]}, **sections)
    return Router(settings, Notices()).route(topic, payload, retained)


def decoded(key, value, **sections):
    record = SimpleNamespace(offset=0, timestamp=TS * 1000, key=key, value=value)
    batch = Decoder(Settings(**sections)).decode([record])
    rows = zip(batch.meter, batch.ts.tolist(), batch.value.tolist(), strict=True)
    return [(batch.names[m], *row) for m, *row in rows], [r.reason for _, r in batch.rejected]


@pytest.mark.parametrize(
    ("pattern", "topic", "name"),
    [
        ("meters/{sensor}/up", "meters/dma 7/up", "dma 7"),
        ("{sensor}/+/{sensor}/#", "north/x/inlet/a/b", "north/inlet"),
        ("$share/pool/meters/{sensor}", "meters/a", "a"),
        ("meters/{sensor}/#", "meters/a", "a"),
        ("meters/+", "meters/a", ""),
        ("meters/{sensor}", "meters/a/up", None),
        ("meters/{sensor}/up", "meters/a", None),
    ],
)
def test_the_name_in_a_topic(pattern, topic, name):
    assert name_in(topic, pattern) == name


def test_filters_match_what_they_match_for_paho():
    paho = pytest.importorskip("paho.mqtt.client")
    parts = st.lists(st.sampled_from(["a", "b", ""]), min_size=1, max_size=3)
    levels = st.lists(st.sampled_from(["a", "", "+"]), min_size=1, max_size=3)

    @given(parts.map("/".join), levels.map("/".join), st.sampled_from(["", "/#"]))
    def agree(topic, pattern, end):
        matches = name_in(topic, pattern + end) is not None
        assert matches == paho.topic_matches_sub(pattern + end, topic)

    agree()


@pytest.mark.parametrize(
    ("topic", "payload"),
    [
        ("meters/a", FLOW),
        ("meters/a", b"not a reading"),
        ("gateways/7", b'{"sensor": " a", "ts": 1772342100, "flow": 2, "pressure": 30}'),
        ("gateways/7", b'{"sensor": "a", "ts": 1772342100, "pressure": 30}'),
        ("gateways/7", b"water,sensor=a flow=2"),
        ("gateways/7", b'[{"bn": "a:", "n": "flow", "v": 2}, {"n": "flow", "t": -60, "v": 1}]'),
    ],
)
def test_one_meters_message_goes_as_it_came_under_its_name(topic, payload):
    assert route(payload, topic) == [("a", b"a", payload)]


def test_nameless_meters_on_one_topic_are_rejected_and_not_merged(caplog):
    ((placed_by, key, value),) = route(FLOW)
    assert (placed_by, decoded(key, value)) == ("gateways/7", ([], ["bad_sensor"]))
    assert "will reject a message as bad_sensor" in caplog.text


def test_a_payload_that_contradicts_its_topic_goes_where_the_daemon_expects_it(caplog):
    ((placed_by, key, value),) = route(b'{"sensor": "x", ' + FLOW[1:], "meters/a")
    assert placed_by == decoded(key, value)[0][0][0] == "x"
    assert "outranks the topic's" in caplog.text


ROWS = [{"id": name, "ts": TS + 60 * i, "flow": i + 0.1} for i, name in enumerate("abab")]
METRICS = [
    {"name": "w", "tags": {"id": r["id"]}, "fields": {"flow": r["flow"]}, "timestamp": r["ts"]}
    for r in ROWS
]


@pytest.mark.parametrize(
    ("payload", "paths"),
    [
        (json.dumps([*ROWS, 7, {"id": "b", "ts": TS, "flow": "much"}]), {"sensor": "id"}),
        ("\n".join(map(json.dumps, ROWS)), {"sensor": "id"}),
        (json.dumps({"unit": "L/s", "log": {"at": ROWS}}), {"sensor": "id", "readings": "log.at"}),
        (json.dumps({"metrics": METRICS}), {}),
        ("cpu idle=3\nw,id=a flow=1\nw,id=b flow=2\nw,id=a flow=3 1772342160", {}),
    ],
)
def test_a_gateways_message_is_parted_by_meter_and_means_the_same(payload, paths):
    readings, rejected = decoded(None, payload.encode(), input=paths)
    parts = {
        r.placed_by: decoded(*r[1:], input=paths) for r in route(payload.encode(), input=paths)
    }
    assert {name: own for name, (own, _) in parts.items()} == {
        name: [reading for reading in readings if reading[0] == name] for name in "ab"
    }
    assert sorted(reason for _, reasons in parts.values() for reason in reasons) == sorted(rejected)


def test_a_senml_pack_of_several_meters_stays_whole():
    pack = b'[{"bt": 1772342100, "bu": "l/s", "n": "a", "v": 1}, {"n": "b", "v": 2}]'
    assert route(pack) == [("gateways/7", None, pack)]


def test_a_retained_message_goes_only_if_it_has_its_own_time():
    assert route(FLOW, "meters/a", retained=True) == [("a", b"a", FLOW)]
    assert route(FLOW, "meters/a", retained=True, input={"ts": ""}) == []
    assert route(b"", "meters/a") == []


def test_a_fault_in_the_reader_costs_no_message(monkeypatch, caplog):
    monkeypatch.setattr(AnyFormat, "decode", lambda *_: 1 / 0)
    assert route(FLOW, "meters/a") == [("a", b"a", FLOW)]
    assert "a fault in streamd" in caplog.text


def test_what_is_dropped_or_unasked_for_is_told_once(caplog):
    settings = Settings(mqtt={"topics": ["meters/{sensor}"]}, limits={"message_bytes": 2000})
    router = Router(settings, Notices())
    for _ in range(3):
        assert router.route("meters/a", FLOW.ljust(2001)) == []
        assert router.route("old/a", b"w,id=a flow=1")
    assert caplog.text.count("limits.message_bytes") == caplog.text.count("mqtt.topics") == 1


def test_a_full_backlog_drops_only_what_the_broker_has_forgotten(monkeypatch, caplog):
    monkeypatch.setattr(backlog, "MOST_BYTES", 25_000)
    held, acknowledged = Backlog(Notices()), []
    records = [Routed("a", b"a", bytes(10_000))]
    for acknowledge in (None, None, None, lambda: acknowledged.append(1)):
        held.add(Delivery("meters/a", records, acknowledge))
    assert (len(held), held.only_copies(), acknowledged) == (3, 2, [])
    assert "QoS 0 are lost" in caplog.text
    held.settle(3)
    held.add(Delivery("meters/a", records, None))
    assert (len(held), acknowledged) == (1, [1])


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ({"broker": "mqtts://me:hidden@host"}, "no scheme or user"),
        ({"broker": "host:99999"}, "host:port"),
        ({"broker": "host..example"}, "host:port"),
        ({"topics": ["meters/dma-{sensor}"]}, "a whole level"),
        ({"topics": ["meters/{name}"]}, "a whole level"),
        ({"topics": ["#/up"]}, "# comes last"),
        ({"password": "hidden"}, "unless username is set"),
        ({"tls_ca_file": "ca.pem"}, "unless tls is set"),
    ],
)
def test_errors_in_the_settings_name_the_cause(table, cause):
    with pytest.raises(ConfigError, match=re.escape(cause)) as refused:
        load(flags={"mqtt": table})
    assert "hidden" not in str(refused.value)


def test_the_port_goes_by_tls():
    tables = ({"broker": "host"}, {"broker": "host", "tls": True}, {"broker": "[::1]:7"})
    addresses = [Settings(mqtt=table).mqtt.address for table in tables]
    assert addresses == [("host", 1883), ("host", 8883), ("::1", 7)]
