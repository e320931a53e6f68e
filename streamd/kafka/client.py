"""Connections to the brokers: TLS, SASL, and why an attempt failed."""

import asyncio
import socket
import ssl
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from typing import Any

from aiokafka import errors
from aiokafka.admin import AIOKafkaAdminClient
from aiokafka.conn import collect_hosts, create_conn
from aiokafka.protocol.metadata import MetadataRequest

from streamd.config import Settings
from streamd.config.kafka import KafkaSettings
from streamd.errors import StreamdError
from streamd.kafka import oauth, security

CONNECT_TIMEOUT_MS = 10_000
"""Long enough for a distant broker, short enough for someone waiting at a terminal."""
STOP_TIMEOUT_S = 3
"""A producer would otherwise wait for ever to hand its last messages to a lost broker."""
FAILURES = (errors.KafkaError, OSError)
"""What aiokafka raises when a broker is away or refuses. OSError covers TLS and timeouts."""


class BrokerUnavailable(StreamdError):
    """The brokers cannot be used now. The message says why; trying again may succeed."""


def connection(settings: Settings) -> dict[str, Any]:
    """Keyword arguments for any aiokafka consumer, producer or admin client.

    Secrets and certificates are read from their files at each call.
    """
    kafka = settings.kafka
    return {"bootstrap_servers": kafka.brokers, "client_id": "streamd", **_security(kafka)}


@asynccontextmanager
async def connected(client: Any, settings: Settings) -> AsyncIterator[Any]:
    """Start an aiokafka client for the length of a block, with its failures in plain words."""
    try:
        await (client.start() if hasattr(client, "start") else client.bootstrap())
        yield client
    except (errors.KafkaError, ssl.SSLError, ConnectionResetError, TimeoutError) as error:
        raise BrokerUnavailable(await diagnose(settings) or describe(error)) from None
    finally:
        stop = client.stop if hasattr(client, "stop") else client.close
        with suppress(*FAILURES):
            await asyncio.wait_for(stop(), STOP_TIMEOUT_S)


def admin(settings: Settings) -> Any:
    """A started admin client, as an async context manager."""
    client = AIOKafkaAdminClient(**connection(settings), request_timeout_ms=CONNECT_TIMEOUT_MS)
    return connected(client, settings)


async def diagnose(settings: Settings) -> str | None:
    """Why any of the brokers cannot be used; None if all can.

    aiokafka reports every cause as "Unable to bootstrap", so try each address by itself: first
    those configured, then those that the brokers give for themselves.
    """
    kafka, causes = settings.kafka, []

    async def visit(host: str, port: int, note: str = "") -> list[tuple[str, int]]:
        try:
            return await _advertised(kafka, host, port)
        except FAILURES as error:
            causes.append(f"cannot use the broker at {host}:{port}{note}: {_cause(error, kafka)}")
            return []

    known = {(host, port) for host, port, _ in collect_hosts(kafka.brokers)}
    found = set().union(*await asyncio.gather(*(visit(*address) for address in known)))
    note = ", an address from its advertised.listeners"
    await asyncio.gather(*(visit(*address, note) for address in found - known))
    return "; ".join(sorted(causes)) or None


async def _advertised(kafka: KafkaSettings, host: str, port: int) -> list[tuple[str, int]]:
    link = await create_conn(host, port, request_timeout_ms=CONNECT_TIMEOUT_MS, **_security(kafka))
    try:
        metadata = await link.send(MetadataRequest([]))
    finally:
        link.close()
    return [(broker["host"], broker["port"]) for broker in metadata.to_object()["brokers"]]


def describe(error: BaseException) -> str:
    """A failed request, in words."""
    if isinstance(error, errors.TopicAuthorizationFailedError):
        return f"this user lacks an ACL on a topic: {error}"
    return f"the brokers failed a request: {str(error) or 'no answer in time'}"


def _cause(error: BaseException, kafka: KafkaSettings) -> str:
    match error:
        case oauth.NoToken():
            return error.args[0]
        case socket.gaierror():
            return "the host name is unknown"
        case ssl.SSLCertVerificationError():
            return security.distrust(error, "kafka")
        case errors.SaslAuthenticationFailed() if kafka.sasl_mechanism == "OAUTHBEARER":
            return f"it refused the token ({error.args[0]}); its log says why"
        case errors.AuthenticationFailedError() | errors.SaslAuthenticationFailed():
            return f"it refused the password of user {kafka.sasl_username!r}"
        case errors.UnsupportedSaslMechanismError():
            return f"it does not offer {kafka.sasl_mechanism}; see kafka.sasl_mechanism"
        case errors.IllegalSaslStateError():
            return "this listener has no SASL; unset kafka.sasl_mechanism or use another port"
        case TimeoutError():
            return "no answer in time; check the address, any firewall, and kafka.tls"
        case ssl.SSLError() | ConnectionResetError():
            return "the TLS handshake failed; if this listener has no TLS, turn kafka.tls off"
        case errors.KafkaConnectionError():
            return f"it hung up; {_may_want(kafka)}"
        case ConnectionRefusedError():
            return "connection refused; is a broker running there?"
    return str(error)


def _may_want(kafka: KafkaSettings) -> str:
    """A broker gives no reason when it hangs up on a client that lacks what it wants."""
    wants = []
    if not kafka.tls:
        wants.append("TLS (kafka.tls)")
    else:
        wants.append("a client certificate that it trusts (kafka.tls_cert_file)")
    if not kafka.sasl_mechanism:
        wants.append("a login (kafka.sasl_mechanism)")
    return f"it may want {' or '.join(wants)}"


def _security(kafka: KafkaSettings) -> dict[str, Any]:
    protocol = "SSL" if kafka.tls else "PLAINTEXT"
    options: dict[str, Any] = {"security_protocol": protocol}
    if kafka.tls:
        options["ssl_context"] = security.tls_context(kafka, "kafka")
    if kafka.sasl_mechanism:
        options |= {"security_protocol": f"SASL_{protocol}", "sasl_mechanism": kafka.sasl_mechanism}
    if kafka.sasl_mechanism == "OAUTHBEARER":
        options["sasl_oauth_token_provider"] = oauth.tokens(kafka)
    elif kafka.sasl_mechanism:
        options["sasl_plain_username"] = kafka.sasl_username
        options["sasl_plain_password"] = security.secret(kafka, "kafka", "sasl_password")
    return options
