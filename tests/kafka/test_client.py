import asyncio

import pytest

from streamd.config import Settings, load
from streamd.errors import ConfigError
from streamd.kafka import client, topics
from tests.brokers import isolated

LOGIN = {"sasl_mechanism": "PLAIN", "sasl_username": "streamd"}
OAUTH = {"sasl_mechanism": "OAUTHBEARER"}
REGISTRY = {"url": "http://127.0.0.1:8081"}


@pytest.mark.parametrize(
    ("table", "cause"),
    [
        ({"kafka": {"tls_ca_file": "ca.pem"}}, "tls_ca_file has no effect unless tls is set"),
        ({"kafka": {"sasl_password": "hunter2"}}, "unless sasl_mechanism is set"),
        ({"kafka": LOGIN}, "needs sasl_username, and sasl_password"),
        ({"kafka": LOGIN | {"sasl_password": "hunter2", "sasl_password_file": "x"}}, "not both"),
        ({"kafka": {"tls": True, "tls_key_file": "key.pem"}}, "needs tls_cert_file"),
        ({"kafka": {"brokers": "ssl://me:hunter2@host:9092"}}, "kafka.brokers: give host:port"),
        ({"kafka": {"brokers": "host:99999"}}, "kafka.brokers"),
        ({"kafka": OAUTH}, "either oauth_token_url or oauth_token_file"),
        ({"kafka": OAUTH | {"oauth_token_url": "https://127.0.0.1"}}, "needs sasl_username"),
        ({"kafka": OAUTH | {"oauth_token_file": "t", "sasl_password": "hunter2"}}, "no effect"),
        ({"kafka": OAUTH | {"oauth_extensions": "hunter2"}}, "give key=value"),
        ({"kafka": {"oauth_scope": "kafka"}}, "unless sasl_mechanism is OAUTHBEARER"),
        ({"kafka": {"registry": {"url": "https://me:hunter2@127.0.0.1"}}}, "no user or password"),
        ({"kafka": {"registry": {"url": "127.0.0.1:8081"}}}, "registry.url: give an http"),
        ({"kafka": {"registry": {"password": "hunter2"}}}, "unless url is set"),
        ({"kafka": {"registry": REGISTRY | {"username": "me"}}}, "a login needs"),
        ({"kafka": {"registry": REGISTRY | {"tls_ca_file": "ca.pem"}}}, "begins https://"),
        ({"topics": {"alerts": "my alerts"}}, "not a topic name"),
        ({"topics": {"rejected": "streamd.readings"}}, "readings and rejected are both"),
    ],
)
def test_unusable_settings_are_refused_without_their_secrets(table, cause):
    with pytest.raises(ConfigError, match=cause) as raised:
        load(flags=table)
    assert "hunter2" not in str(raised.value)


@pytest.mark.parametrize("password", ["hunter2", "12345", '{"a": 1}'])
def test_a_password_from_the_environment_is_used_but_not_shown(monkeypatch, password):
    monkeypatch.setenv("STREAMD_KAFKA__SASL_PASSWORD", password)
    settings = load(flags={"kafka": LOGIN})
    assert client.connection(settings)["sasl_plain_password"] == password
    assert password not in repr(settings) + settings.model_dump_json()


def test_a_password_file_loses_only_its_line_end(tmp_path):
    file = tmp_path / "password"
    settings = Settings(kafka=LOGIN | {"sasl_password_file": file})
    with pytest.raises(ConfigError, match=r"sasl_password_file: cannot read .*No such file"):
        client.connection(settings)
    file.write_bytes(b"\n")
    with pytest.raises(ConfigError, match="is empty"):
        client.connection(settings)
    file.write_bytes(b" two words \r\n")
    assert client.connection(settings)["sasl_plain_password"] == " two words "


def test_a_broker_that_is_down_is_named(closed_port):
    with pytest.raises(client.BrokerUnavailable, match=f":{closed_port}: connection refused"):
        asyncio.run(topics.ensure(isolated(f"127.0.0.1:{closed_port}")))
