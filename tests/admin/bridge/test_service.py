"""The bridge between a real Mosquitto and a real Kafka."""

import asyncio
import itertools
import subprocess
import threading
from contextlib import contextmanager
from operator import itemgetter

import pytest

from streamd.admin.bridge import subscriber
from streamd.admin.bridge.backlog import Backlog
from streamd.admin.bridge.notices import Notices
from streamd.config import Settings
from streamd.config.settings import merge
from streamd.errors import ConfigError
from streamd.ingest.decoder import Decoder
from streamd.kafka.follow import follow
from streamd.kafka.writer import partition_of
from tests.admin.bridge import uplinks
from tests.admin.bridge.mosquitto import Bridge, Mosquitto
from tests.brokers import isolated, private_kafka
from tests.runtime.instance import PATIENCE_S, until
from tests.runtime.rig import Rig
from tests.runtime.secure import KEY_PASSWORD, PASSWORD, make_certificates
from tests.tools import require

TS = 1_772_342_100
METERS = ["meters/{sensor}"]


@pytest.fixture(scope="module")
def keys(tmp_path_factory):
    require("openssl")
    make_certificates(folder := tmp_path_factory.mktemp("mqtt"))
    add = [require("mosquitto_passwd"), "-c", "-b", folder / "users", "streamd", PASSWORD]
    subprocess.run(add, check=True, capture_output=True)
    return folder


@pytest.fixture(scope="module")
def mosquitto(keys):
    tls = [f"cafile {keys}/ca.pem", f"certfile {keys}/broker.pem", f"keyfile {keys}/broker.key"]
    login = [*tls, f"password_file {keys}/users"]
    mutual = [*tls, "require_certificate true", "use_identity_as_username true"]
    with Mosquitto(keys, login=login, mutual=mutual) as running:
        yield running


@pytest.fixture
def start(tmp_path):
    """Starts a bridge, and waits until it has subscribed."""
    bridges = []

    def start(settings):
        bridges.append(Bridge(settings, tmp_path / f"bridge-{len(bridges)}.log"))
        return bridges[-1].says("subscribed")

    yield start
    for bridge in bridges:
        bridge.kill()
        assert "Traceback" not in bridge.log_file.read_text()


def readings(settings):
    """What the daemon's decoder makes of the readings topic. Each meter is in its partition."""

    async def records():
        async with follow(settings, settings.topics.readings) as topic:
            return await topic.recent(1 << 30)

    found = []
    for place, own in asyncio.run(records()).items():
        batch = Decoder(settings).decode(own)
        names = [batch.names[meter] for meter in batch.meter]
        assert not batch.rejected
        assert {partition_of(name, 2) for name in names} <= {place.partition}
        found += zip(names, batch.ts.tolist(), batch.value.tolist(), strict=True)
    return found


def at_least(count, settings):
    return until(lambda: len(set(found := readings(settings))) >= count and found, "readings", 0.2)


@pytest.mark.parametrize(
    ("server", "uplink", "listener"),
    [
        ("The Things Stack", uplinks.things_stack, "login"),
        ("ChirpStack", uplinks.chirpstack, "mutual"),
    ],
)
def test_lorawan_uplinks_become_readings(broker, mosquitto, keys, start, server, uplink, listener):
    mqtt = {"broker": mosquitto.address(listener), "tls": True, "tls_ca_file": keys / "ca.pem"}
    if listener == "login":
        mqtt |= {"username": "streamd", "password_file": keys / "password"}
    else:
        mqtt |= {"tls_cert_file": keys / "client.pem", "tls_key_file": keys / "client.key"}
        mqtt |= {"tls_key_password": KEY_PASSWORD}
    settings = isolated(broker.address, **merge(uplinks.recipe(server), {"mqtt": mqtt}))
    bridge = start(settings)
    with mosquitto.publisher() as publish:
        topic, message = uplink("dma-7", "2026-03-01T05:15:00", 0)
        publish(topic.removesuffix("up") + "join", message)
        publish(topic, message, qos=0)
        publish(*uplink("dma-7", "2026-03-01T05:30:00", 450), qos=0)
        publish(*uplink("mill", "2026-03-01T05:15:00", 81), qos=2)
        bridge.says("reaching Kafka").says("come at QoS 0")
    ms = TS * 1000 + 204
    expected = [("dma-7", ms, 0), ("dma-7", ms + 900_000, 450), ("mill", ms, 81)]
    assert sorted(at_least(3, settings)) == expected
    bridge.stop()


@contextmanager
def none_lost(mosquitto, settings):
    """Readings go out at QoS 1 all the while, and each meter's must all arrive, in order.

    It gives a function that waits for more than Mosquitto's window of 20.
    """
    sent, done = [], threading.Event()

    def feed():
        with mosquitto.publisher() as publish:
            for i in itertools.takewhile(lambda _: not done.wait(0.01), itertools.count()):
                publish(f"meters/m{i % 5}", {"ts": TS + i, "flow": i})
                sent.append((f"m{i % 5}", (TS + i) * 1000, i))

    def more():
        enough = len(sent) + 30
        until(lambda: len(sent) >= enough, "the feed")

    (thread := threading.Thread(target=feed, daemon=True)).start()
    try:
        yield more
    finally:
        done.set()
        thread.join(PATIENCE_S)
    firsts = dict.fromkeys(at_least(len(sent), settings))
    assert sorted(firsts, key=itemgetter(0)) == sorted(sent, key=itemgetter(0))


def test_no_reading_is_lost_as_the_bridge_and_mosquitto_restart(
    broker, closed_port, tmp_path, start
):
    with Mosquitto(tmp_path) as mosquitto:
        settings = isolated(broker.address, mqtt={"broker": mosquitto.address(), "topics": METERS})
        cut_off = settings.kafka.model_copy(update={"brokers": f"127.0.0.1:{closed_port}"})
        bridge = start(settings)
        with none_lost(mosquitto, settings) as more:
            bridge.says("reaching Kafka")
            mosquitto.stop()
            bridge.says("waiting for the MQTT broker")
            mosquitto.start()
            bridge.says("subscribed", times=2).stop()
            bridge = start(settings.model_copy(update={"kafka": cut_off})).says("waiting for Kafka")
            more()
            bridge.kill()  # with messages in hand, which only Mosquitto can now give back
            start(settings)


@pytest.mark.soak
def test_no_reading_is_lost_as_kafka_restarts(tmp_path, start):
    with private_kafka() as kafka, Mosquitto(tmp_path) as mosquitto:
        settings = isolated(kafka.address, mqtt={"broker": mosquitto.address(), "topics": METERS})
        bridge = start(settings)
        with none_lost(mosquitto, settings) as more:
            bridge.says("reaching Kafka")
            kafka.restart()
            more()
            kafka.kill()
            bridge.says("waiting for Kafka")
            mosquitto.stop()  # so that what the bridge holds is of a connection that has gone
            mosquitto.start()
            connections = bridge.log_file.read_text().count("connected to Kafka")
            kafka.start()
            bridge.says("connected to Kafka", connections + 1)
            more()
            bridge.kill()
            start(settings)


def test_a_message_that_kafka_will_never_take_holds_up_no_other(apache, mosquitto, start, tmp_path):
    mqtt = {"broker": mosquitto.address(), "topics": ["large/{sensor}"]}
    with Rig(apache, tmp_path, ["readings"], mqtt=mqtt) as rig, mosquitto.publisher() as publish:
        bridge = start(rig.settings).says("connected to Kafka")
        for i in range(9):
            publish("large/a", {"ts": TS + i, "flow": i, "photo": "x" * (i == 4) * 1_100_000})
        assert {flow for *_, flow in at_least(8, rig.settings)} == set(range(9)) - {4}
        bridge.says("max.message.bytes")


def subscribe(mqtt, caplog, text, meanwhile=lambda: None):
    """Run the MQTT side alone, until it has logged this text."""

    async def run():
        settings, notices = Settings(mqtt={"topics": METERS} | mqtt), Notices()
        task = asyncio.create_task(subscriber.Subscriber(settings, Backlog(notices), notices).run())
        while not any(text in f"{r.message} {vars(r).get('cause')}" for r in caplog.records):
            if (await asyncio.wait([task], timeout=0.01))[0]:
                task.result()
            meanwhile()

    caplog.set_level("INFO")
    asyncio.run(run())


def test_what_keeps_it_from_the_broker_is_named(mosquitto, keys, closed_port, caplog):
    tls = {"tls": True, "tls_ca_file": keys / "ca.pem"}
    login = tls | {"broker": mosquitto.address("login"), "username": "streamd"}
    for mqtt, cause in [
        (login | {"password": "mistyped"}, "refused the login"),
        (login | {"tls_ca_file": keys / "stranger.pem"}, "certificate is not trusted"),
        (login | {"password_file": keys / "absent"}, "mqtt.password_file: cannot read"),
    ]:
        with pytest.raises(ConfigError, match=cause):
            subscribe(mqtt, caplog, "subscribed")
    subscribe({"broker": f"127.0.0.1:{closed_port}"}, caplog, "is a broker running there?")
    subscribe({"broker": mosquitto.address("login")}, caplog, "it may want TLS")
    subscribe(tls | {"broker": mosquitto.address()}, caplog, "turn mqtt.tls off")
    subscribe(tls | {"broker": mosquitto.address("mutual")}, caplog, "want a client certificate")


def test_a_broker_that_forgets_the_session_is_told_of(tmp_path, caplog, monkeypatch):
    monkeypatch.setattr(subscriber, "RETRY_S", 0.01)
    with Mosquitto(tmp_path) as mosquitto:
        first = mosquitto.process

        def forget():
            if "subscribed" in caplog.messages and mosquitto.process is first:
                mosquitto.stop()
                mosquitto.database.unlink()
                mosquitto.start()

        subscribe({"broker": mosquitto.address()}, caplog, "kept no session", forget)
