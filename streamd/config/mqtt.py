"""How `streamd bridge` reaches an MQTT broker, and what it subscribes to."""

import re
from pathlib import Path
from typing import Annotated, Self
from urllib.parse import urlsplit

from pydantic import AfterValidator, Field, SecretStr, model_validator

from streamd.config.base import Section
from streamd.config.security import TlsSettings

SENSOR = "{sensor}"
"""In a topic filter, a `+` whose level names the meter."""
PORT, TLS_PORT = 1883, 8883
_SHARED = re.compile(r"^\$share/[^/]+/")
"""The start of a shared subscription, which its messages' topics do not have."""


def levels(pattern: str) -> list[str]:
    """Those of a topic filter."""
    return _SHARED.sub("", pattern).split("/")


def _filter(pattern: str) -> str:
    *upper, last = levels(pattern)
    plain = (part for part in (*upper, "" if last == "#" else last) if part not in ("+", SENSOR))
    if not pattern or any(re.search(r"[+#{}\0]", part) for part in plain):
        raise ValueError(
            f"{pattern!r} is not a topic filter: +, # and {SENSOR} each stand for a whole level, "
            "and # comes last"
        )
    return pattern


def _broker(text: str) -> str:
    try:
        url = urlsplit(f"//{text}")
        usable = url.hostname and url.hostname.encode("idna") and url.port != 0
    except ValueError:
        usable = False
    if not usable or re.search(r"[^\w.:\[\]-]", text):
        # The text is not repeated: a URL may have a password in it.
        raise ValueError("give one host or host:port, with no scheme or user")
    return text


class _Subscription(Section):
    """Apart from the rest of [mqtt] only so that these come first in the example file."""

    broker: Annotated[str, AfterValidator(_broker)] = "127.0.0.1"
    """Its host, or host:port. With no port, 1883, or 8883 for TLS."""
    topics: tuple[Annotated[str, AfterValidator(_filter)], ...] = ()
    """Topic filters. {sensor} stands for a level that names the meter: "meters/{sensor}/up"."""
    client_id: Annotated[str, Field(min_length=1)] | None = None
    """The name under which the broker keeps subscriptions, and messages for a bridge that is away.
    Each bridge needs its own, and a new one starts afresh. Unset: kafka.group and "-bridge"."""
    username: str | None = None
    """The user to log in as. Without `tls`, the login can be read on the way."""
    password: SecretStr | None = None
    """The user's password or API key. Set it in the environment, or use the file below."""
    password_file: Path | None = None
    """File that holds the password."""
    tls: bool = False
    """Encrypt the connection, and verify the broker's certificate and host name."""


class MqttSettings(TlsSettings, _Subscription):
    """The MQTT broker that `streamd bridge` takes readings from."""

    @model_validator(mode="after")
    def _complete(self) -> Self:
        """Half-set security must not quietly give an open connection."""
        for prefix, switch in (("tls_", "tls"), ("password", "username")):
            if (given := self.given(prefix)) and not getattr(self, switch):
                raise ValueError(f"{given[0]} has no effect unless {switch} is set")
        return self

    @property
    def address(self) -> tuple[str, int]:
        url = urlsplit(f"//{self.broker}")
        return url.hostname or "", url.port or (TLS_PORT if self.tls else PORT)
