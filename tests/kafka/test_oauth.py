"""Getting and keeping tokens. Logins with them are in tests/runtime/test_security.py."""

import asyncio
from types import SimpleNamespace

import pytest

from streamd.config.kafka import KafkaSettings
from streamd.errors import ConfigError
from streamd.kafka import oauth
from tests.kafka.issuer import Issuer


def token_of(table):
    return asyncio.run(oauth.tokens(KafkaSettings(**table)).token())


def test_a_token_is_shared_renewed_early_and_outlasts_its_endpoint(monkeypatch):
    clock = SimpleNamespace(monotonic=lambda: now)
    monkeypatch.setattr(oauth, "time", clock)
    with Issuer() as issuer:
        now = 0
        first = token_of(issuer.login())
        now = 299
        assert token_of(issuer.login()) == first
        assert len(issuer.asked) == 1
        now = 300
        second = token_of(issuer.login())
        assert second != first
    now = 899
    assert token_of(issuer.login()) == second
    now = 902
    with pytest.raises(oauth.NoToken, match=f"{issuer.url}/token: connection refused"):
        token_of(issuer.login())
    with issuer:
        with pytest.raises(oauth.NoToken):
            token_of(issuer.login())
        assert len(issuer.asked) == 2
        now += oauth.RETRY_S
        third = token_of(issuer.login())
        assert third != second
        oauth.tokens(KafkaSettings(**issuer.login())).refused()
        now += oauth.REFUSED_S
        assert token_of(issuer.login()) != third


def test_a_token_file_is_read_for_each_connection(tmp_path):
    file = tmp_path / "token"
    kafka = KafkaSettings(
        sasl_mechanism="OAUTHBEARER", oauth_token_file=file, oauth_extensions="pool=a=1, cluster=b"
    )
    with pytest.raises(ConfigError, match=r"kafka\.oauth_token_file: cannot read"):
        oauth.tokens(kafka)
    file.write_text("one\n")
    provider = oauth.tokens(kafka)
    assert provider.extensions() == {"pool": "a=1", "cluster": "b"}
    file.write_text("two\n")
    assert asyncio.run(provider.token()) == "two"
    file.unlink()
    with pytest.raises(oauth.NoToken, match="oauth_token_file"):
        asyncio.run(provider.token())
