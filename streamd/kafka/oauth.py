"""Tokens for SASL OAUTHBEARER: from a file, or by OAuth 2's client credentials (RFC 6749, 4.4)."""

import math
import ssl
import time
from functools import lru_cache
from typing import Any
from urllib.parse import quote_plus

from aiokafka import conn, errors
from aiokafka.abc import AbstractTokenProvider

from streamd.config.kafka import KafkaSettings
from streamd.errors import ConfigError
from streamd.kafka import rest, security

RENEW_AT = 0.5
"""Of a token's life. The rest is for riding out an endpoint that is away."""
UNTOLD_LIFE_S = 120.0
"""If the endpoint does not say: less than any of the common ones gives."""
RETRY_S = 2.0
"""Clients that cannot connect try ten times a second, and the endpoint must be spared that."""
REFUSED_S = 30.0
"""A token that is refused is replaced this soon, as its client's rights may have been mended."""


class NoToken(errors.KafkaError):
    """aiokafka takes this as a connection that has failed, and tries again."""


class _Authenticator(conn.OAuthAuthenticator):
    """aiokafka's own takes a refusal (RFC 7628, 3.2.2) for a welcome, and then finds no brokers."""

    async def step(self, payload: bytes | None) -> Any:
        if payload:
            self._sasl_oauth_token_provider.refused()
            raise errors.SaslAuthenticationFailed(payload[:200].decode(errors="replace"))
        return await super().step(payload)


conn.OAuthAuthenticator = _Authenticator


def tokens(kafka: KafkaSettings) -> AbstractTokenProvider:
    """Raises ConfigError if a file that it needs cannot be read now."""
    if kafka.oauth_token_file:
        provider = _FromFile(kafka)
        provider.read()
        return provider
    return _endpoint(kafka, security.secret(kafka, "kafka", "sasl_password"))


class _Provider(AbstractTokenProvider):
    def __init__(self, kafka: KafkaSettings) -> None:
        self._kafka = kafka

    def refused(self) -> None:
        """A broker would not take the last token."""

    def extensions(self) -> dict[str, str]:
        pairs = filter(None, self._kafka.oauth_extensions.split(","))
        return dict(pair.split("=", 1) for pair in pairs)


class _FromFile(_Provider):
    """Read for each connection, as its owner replaces it before it expires."""

    def read(self) -> str:
        assert self._kafka.oauth_token_file
        return security.text_of("kafka.oauth_token_file", self._kafka.oauth_token_file).strip()

    async def token(self) -> str:
        try:
            return self.read()
        except ConfigError as error:
            raise NoToken(str(error)) from None


class _FromEndpoint(_Provider):
    def __init__(self, kafka: KafkaSettings, secret: str) -> None:
        super().__init__(kafka)
        self._login = quote_plus(kafka.sasl_username or ""), quote_plus(secret)  # section 2.3.1
        self._tls = security.tls_context(kafka, "kafka")
        # Brokers with a private authority often take tokens from a public service.
        self._tls.load_default_certs(ssl.Purpose.SERVER_AUTH)
        self._token = self._fault = ""
        self._renew_at = self._expires_at = -math.inf

    async def token(self) -> str:
        now = time.monotonic()
        if now >= self._renew_at:
            if now < self._expires_at:  # others make do with the old one meanwhile
                self._renew_at = min(now + rest.TIMEOUT_S, self._expires_at)
            try:
                self._token, life_s = await self._ask()
            except rest.NoAnswer as error:
                self._fault, self._renew_at = str(error), time.monotonic() + RETRY_S
            else:
                self._renew_at, self._expires_at = now + RENEW_AT * life_s, now + life_s
                return self._token
        if time.monotonic() >= self._expires_at:
            raise NoToken(f"no token from {self._kafka.oauth_token_url}: {self._fault}")
        return self._token

    def refused(self) -> None:
        self._renew_at = min(self._renew_at, time.monotonic() + REFUSED_S)

    async def _ask(self) -> tuple[str, float]:
        kafka, form = self._kafka, {"grant_type": "client_credentials"}
        if kafka.oauth_scope:
            form["scope"] = kafka.oauth_scope
        answer = await rest.ask(kafka.oauth_token_url or "", self._tls, "kafka", self._login, form)
        token = answer.body.get("access_token")
        if not token or not isinstance(token, str):
            told = answer.told("error", "error_description")
            raise rest.NoAnswer(f"client {kafka.sasl_username!r} got {told}, and no access_token")
        try:
            return token, float(answer.body["expires_in"])  # some send it as a string
        except (KeyError, TypeError, ValueError):
            return token, UNTOLD_LIFE_S


_endpoint = lru_cache(maxsize=4)(_FromEndpoint)
"""An instance makes dozens of connections, and they share one token."""
