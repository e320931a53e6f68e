"""TLS, client certificates, SASL and ACLs, against one broker with a listener for each."""

import asyncio
import json
import re
from pathlib import Path

import pytest

from streamd.admin.check.deployment import verdicts
from streamd.admin.sender import sender_to
from streamd.commands import Accept
from streamd.config import Settings
from streamd.ingest.batch import Batch
from streamd.kafka import leaks, topics
from streamd.kafka.client import BrokerUnavailable
from streamd.kafka.follow import follow, oldest_first
from streamd.offline.simulator import District
from tests.brokers import isolated
from tests.kafka.issuer import SECRET, Issuer, token
from tests.runtime.instance import PATIENCE_S, Instance, until
from tests.runtime.quirks import list_what_is_read
from tests.runtime.rig import STEP_S, Rig, between, day, network
from tests.runtime.secure import KEY_PASSWORD, PASSWORD, grant, secure_kafka

MANUAL = Path(__file__).parents[2] / "docs" / "security.md"
TLS = {"tls": True, "tls_ca_file": "ca.pem"}
CERTIFICATE = TLS | {"tls_cert_file": "client.pem", "tls_key_file": "client.key"}
STRANGER = TLS | {"tls_cert_file": "stranger.pem", "tls_key_file": "stranger.key"}
LAX = TLS | {"tls_ca_file": "lax.pem"}
WRONG = "not-the-password"


def login(mechanism, user="admin", password=None):
    secret = {"sasl_password": password} if password else {"sasl_password_file": "password"}
    return {"sasl_mechanism": mechanism, "sasl_username": user, **secret}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("certificates")


@pytest.fixture(scope="module")
def kafka(folder, closed_port):
    with secure_kafka(folder, closed_port) as running:
        yield running


@pytest.fixture
def through(kafka, folder):
    def settings(listener, security):
        files = {key: folder / name for key, name in security.items() if key.endswith("_file")}
        return isolated(f"127.0.0.1:{kafka.ports[listener]}", kafka=security | files)

    return settings


def errors(settings):
    async def collect():
        return [text async for level, text in verdicts(settings) if level == "error"]

    return asyncio.run(collect())


async def send_and_read(settings):
    async with sender_to(settings, "readings") as out:
        await out.readings(District("a").readings(0, 60_000))
    async with follow(settings, settings.topics.readings) as follower:
        return [record.key for record in oldest_first(await follower.recent(10))]


@pytest.mark.parametrize(
    ("listener", "security"),
    [
        ("TLS", TLS),
        ("MUTUAL", CERTIFICATE | {"tls_key_password": KEY_PASSWORD}),
        ("LOGIN", TLS | login("PLAIN")),
        ("LOGIN", TLS | login("SCRAM-SHA-256")),
        ("LOGIN", TLS | login("SCRAM-SHA-512", password=PASSWORD)),
        ("CLEAR", login("SCRAM-SHA-512")),
        ("LAX", LAX | {"tls_strict": False}),
    ],
)
def test_each_kind_of_security_carries_readings(through, listener, security):
    assert asyncio.run(send_and_read(through(listener, security))) == [b"a"]


@pytest.mark.parametrize(
    ("listener", "security", "cause"),
    [
        ("TLS", {}, "may want TLS"),
        ("TLS", {"tls": True}, "certificate is not trusted"),
        ("TLS", TLS | {"tls_ca_file": "stranger.pem"}, "certificate is not trusted"),
        ("TLS", TLS | {"tls_ca_file": "password"}, "no PEM certificate"),
        ("TLS", TLS | login("PLAIN"), "listener has no SASL"),
        ("PLAINTEXT", TLS, "if this listener has no TLS"),
        ("MUTUAL", TLS, "client certificate"),
        ("MUTUAL", STRANGER, "client certificate"),
        ("MUTUAL", CERTIFICATE, "needs its tls_key_password"),
        ("MUTUAL", CERTIFICATE | {"tls_key_password": WRONG}, "needs its tls_key_password"),
        ("MUTUAL", CERTIFICATE | {"tls_key_file": "stranger.key"}, "matching pair"),
        ("LOGIN", TLS, "a login"),
        ("LOGIN", TLS | login("PLAIN", password=WRONG), "refused the password of user 'admin'"),
        ("LOGIN", TLS | login("SCRAM-SHA-256", password=WRONG), "refused the password"),
        ("CLEAR", login("SCRAM-SHA-256"), "does not offer SCRAM-SHA-256"),
        ("LAX", LAX | {"tls_strict": True}, "key usage extension); reissue it, or set kafka.tls_s"),
        ("LAX", TLS | {"tls_strict": False}, "certificate is not trusted"),
        ("ASTRAY", {}, "advertised.listeners: connection refused"),
    ],
)
def test_check_names_the_cause_and_no_secret(through, caplog, listener, security, cause):
    caplog.set_level("INFO")
    (error,) = errors(through(listener, security))
    assert cause in error
    assert not any(secret in error + caplog.text for secret in (PASSWORD, KEY_PASSWORD, WRONG))


def test_the_brokers_host_name_is_verified(kafka, folder):
    security = {"tls": True, "tls_ca_file": folder / "ca.pem"}
    (error,) = errors(isolated(f"localhost:{kafka.ports['TLS']}", kafka=security))
    assert "Hostname mismatch" in error


@pytest.fixture
def issuer(kafka, folder):
    with Issuer(folder) as running:
        yield running


def test_a_token_from_a_file_logs_in(through, folder):
    (folder / "token").write_text(token("admin"))
    security = {"sasl_mechanism": "OAUTHBEARER", "oauth_token_file": "token"}
    settings = through("OAUTH", TLS | security | {"oauth_extensions": "logicalCluster=lkc-1"})
    assert asyncio.run(send_and_read(settings)) == [b"a"]


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"sasl_password": WRONG}, "client 'admin' got HTTP 401: invalid_client"),
        ({"oauth_scope": "mail"}, 'refused the token ({"status":"insufficient_scope"'),
    ],
)
def test_check_says_why_there_is_no_good_token(through, issuer, caplog, change, cause):
    caplog.set_level("INFO")
    (error,) = errors(through("OAUTH", TLS | issuer.login(**change)))
    assert cause in error
    assert not any(secret in error + caplog.text for secret in (SECRET, WRONG, token("")[:12]))


@pytest.mark.soak
def test_it_goes_on_as_its_tokens_expire(kafka, through, issuer, tmp_path):
    issuer.life_s = 2  # and the broker hangs up on a connection that is older than its token
    security = through("OAUTH", TLS | issuer.login()).kafka
    with Rig(kafka, tmp_path, daemon={"exactly_once": True, "session_timeout": 6}) as rig:
        daemon = rig.start(kafka=security.model_dump(exclude_unset=True, exclude={"group"})).ready()
        asked = len(issuer.asked)
        with rig.feeding(network(meters=2, days=6), per_second=200):
            until(lambda: len(issuer.asked) > asked + 2, "tokens to be renewed")
        rig.drain()
        rig.assert_outputs()
        rig.assert_no_tracebacks()
        assert len(daemon.log("recovered")) == 2


def test_a_user_with_no_acls_is_told_each_one(through):
    settings = through("LOGIN", TLS | login("PLAIN", "nobody"))
    told = errors(settings)
    assert f"group {settings.kafka.group}: this user lacks the Read ACL" in told
    assert f"topic {settings.topics.alerts}: this user lacks the ACL for Write" in told
    assert any("transactional ids" in error for error in told)
    with pytest.raises(topics.TopicError, match="ACLs forbid creating it"):
        asyncio.run(topics.ensure(settings))


@pytest.fixture(scope="module")
def granted(kafka):
    """Grant what the manual's commands do."""
    asyncio.run(grant(kafka, documented()))


def documented():
    return re.findall(r"^kafka-acls\.sh (.*)", MANUAL.read_text().replace("\\\n", ""), re.M)


@pytest.fixture
def user(through, granted):
    """Settings with the default names, which the manual's ACLs are for."""

    def settings(name):
        kafka = through("LOGIN", TLS | login("PLAIN", name)).kafka.model_dump(exclude_unset=True)
        return Settings(kafka=kafka | {"group": "streamd"}, http={"port": 0})

    return settings


def test_the_documented_acls_pass_check_and_are_no_wider_than_said(user):
    assert errors(user("streamd")) == []
    asyncio.run(topics.ensure(user("streamd")))
    assert errors(user("streamd")) == []
    assert "topic streamd.control: this user lacks the ACL for Read" in errors(user("operator"))
    with pytest.raises(BrokerUnavailable, match=r"lacks an ACL.*streamd\.readings"):
        asyncio.run(send_and_read(user("streamd")))


def test_the_documented_acls_are_enough_to_run_and_operate(user, tmp_path):
    tables = user("streamd").model_dump(exclude_unset=True)
    tables |= {"daemon": {"log_level": "debug"}, "defaults": {"step": STEP_S}}
    daemon = Instance(Settings(**tables), tmp_path / "daemon.log")
    operator, rows = user("operator"), network(meters=1)

    async def operate():
        async with sender_to(operator, "readings", "control") as out:
            await out.history([Batch.of(between(rows, stop_ms=day(16)))])
            await out.readings(Batch.of(between(rows, day(16), day(17))))
            await out.flush()
            await out.action(Accept(sensor="dma-0"))
        async with follow(operator, operator.topics.alerts) as follower:
            async for record in follower:
                if json.loads(record.value)["resolution"] == "accepted":
                    return

    try:
        daemon.ready()
        asyncio.run(asyncio.wait_for(operate(), PATIENCE_S))
        daemon.stop()
    finally:
        daemon.kill()
    assert daemon.log("checkpoint")
    assert PASSWORD not in daemon.log_file.read_text()


def test_acls_from_before_the_leaks_topic_run_it_with_a_warning(kafka, through, tmp_path):
    with Rig(kafka, tmp_path, roles=topics.NEEDED, daemon={"exactly_once": True}) as rig:
        prefix, topic = rig.settings.kafka.group, rig.topics.leaks
        own = [c.replace("User:streamd", "User:north") for c in documented() if "User:streamd" in c]
        own = [command.replace("streamd", prefix) for command in own]
        rig.call(grant(kafka, [command for command in own if topic not in command]))
        login_as = through("LOGIN", TLS | login("PLAIN", "north")).kafka
        security = login_as.model_dump(exclude_unset=True, exclude={"group"})
        settings = Settings(kafka=security | {"group": prefix}, topics=rig.topics)

        rig.send([("a", day(0), 5)])
        daemon = rig.start(list_what_is_read, kafka=security)
        rig.drain()
        assert daemon.says(f"topic {topic}: this user lacks the ACL")["level"] == "warning"
        assert errors(settings) == []
        with pytest.raises(topics.TopicError, match=f"{topic}: this user lacks the ACL for Read"):
            rig.call(leaks.read(settings))

        zoned = Settings(kafka=settings.kafka, topics=rig.topics, zones={"z": {"inflows": ["a"]}})
        with pytest.raises(topics.TopicError, match=f"topic {rig.topics.zones} is hidden"):
            rig.call(topics.ensure(zoned, topics.NEEDED))
        assert daemon.metric("streamd_leaks_topic_usable") == 0

        rig.call(grant(kafka, own))
        daemon.says("can be used now")
        until(lambda: rig.call(leaks.read(settings)), "the running entry")
        assert daemon.metric("streamd_leaks_topic_usable") == 1
        assert not any(line["level"] == "error" for line in daemon.log())

        rig.call(grant(kafka, [f"--deny-principal User:north --operation Write --topic {topic}"]))
        rig.send([("b", day(0), 5), *network(meters=1, days=3)], partition=0)
        rig.drain()
        daemon.ready()
        assert len(rig.output("reports")) == 2
        rig.assert_no_tracebacks()
