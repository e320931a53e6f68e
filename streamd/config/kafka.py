"""How to reach the brokers, and the topics' names."""

import re
from itertools import chain, count
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, SecretStr, model_validator

from streamd.config.base import Section
from streamd.config.security import TlsSettings, web_address

_ADDRESS = re.compile(r"(\[[0-9a-fA-F:.]+\]|[\w.-]+)(:(?P<port>\d{1,5}))?")
_EXTENSION = re.compile(r"[a-zA-Z]+=[ -~]+")
"""RFC 7628, section 3.1."""
_TOPIC_LENGTH = 249
_TOPIC = re.compile(rf"[a-zA-Z0-9._-]{{1,{_TOPIC_LENGTH}}}")


def _brokers(text: str) -> str:
    addresses = [address.strip() for address in text.split(",")]
    for address in addresses:
        match = _ADDRESS.fullmatch(address)
        if not match or not 0 < int(match["port"] or 9092) < 65536:
            # The text is not repeated: a URL may have a password in it.
            raise ValueError("give host:port, separated by commas, with no scheme or user")
    return ",".join(addresses)


def _extensions(text: str) -> str:
    pairs = [pair.strip() for pair in text.split(",") if pair.strip()]
    if not all(map(_EXTENSION.fullmatch, pairs)):
        raise ValueError("give key=value, separated by commas, with only letters in a key")
    return ",".join(pairs)


def _topic(name: str) -> str:
    if name and (not _TOPIC.fullmatch(name) or name in (".", "..")):
        raise ValueError(f"{name!r} is not a topic name: use up to 249 of a-z A-Z 0-9 . _ -")
    return name


Topic = Annotated[str, Field(min_length=1), AfterValidator(_topic)]


def _beside(state: str, role: str, taken: list[str]) -> str:
    """A name for the topic in this role that is as much a deployment's own as its state topic's."""
    before, word, after = state.rpartition("state")
    name = f"{before}{role}{after}" if word else f"{state}.{role}"
    numbered = (f"{name[: _TOPIC_LENGTH - 2]}-{n}" for n in count(2))
    return next(n for n in chain([name], numbered) if n not in taken and len(n) <= _TOPIC_LENGTH)


def _registries(text: str) -> str:
    return ",".join(web_address(url).rstrip("/") for url in text.split(",")) if text else ""


class RegistrySettings(TlsSettings):
    """A Schema Registry, for readings in Avro or JSON Schema. It needs the `registry` extra."""

    url: Annotated[str, AfterValidator(_registries)] = ""
    """Its address, or several separated by commas. Empty for none."""
    username: str | None = None
    """The user or API key to log in with, by HTTP Basic."""
    password: SecretStr | None = None
    """The password or API secret. Set it in the environment, or use the file below."""
    password_file: Path | None = None
    """File that holds the password."""

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if not self.url and (given := self.given()):
            raise ValueError(f"{given[0]} has no effect unless url is set")
        if "http://" in self.url and (given := self.given("tls_")):
            raise ValueError(f"{given[0]} has no effect unless url begins https://")
        if bool(self.username) != bool(self.given("password")):
            raise ValueError("a login needs username, and password or password_file")
        return self


class _Cluster(Section):
    """Apart from the rest of [kafka] only so that these come first in the example file."""

    brokers: Annotated[str, AfterValidator(_brokers)] = "127.0.0.1:9092"
    """Bootstrap servers, as host:port, separated by commas."""
    group: Annotated[str, Field(min_length=1)] = "streamd"
    """The consumer group. Instances that share it share the partitions."""
    create_topics: bool = True
    """Create the topics that are missing. Off, a missing one is an error, but for `leaks`."""
    partitions: Annotated[int, Field(ge=1, le=10_000)] = 6
    """Partitions of the readings topic, if streamd creates it: the most instances that can work."""
    replication: Annotated[int, Field(ge=1, le=32)] | None = None
    """Replicas of the topics that streamd creates. Unset: 3, or every broker if there are fewer."""
    compression: Literal["snappy", "gzip", "none"] = "snappy"
    """The codec of checkpoints: snappy, gzip or none. gzip delays alerts while one is written."""
    tls: bool = False
    """Encrypt the connection, and verify the brokers' certificates and host names."""


class KafkaSettings(TlsSettings, _Cluster):
    """The connection to the brokers."""

    sasl_mechanism: Literal["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512", "OAUTHBEARER"] | None = None
    """Log in by PLAIN, SCRAM-SHA-256, SCRAM-SHA-512 or OAUTHBEARER. Without `tls`, the first shows
    the password and the last the token."""
    sasl_username: str | None = None
    """The user to log in as, or the OAuth client's id."""
    sasl_password: SecretStr | None = None
    """The user's password or the client's secret. Set it in the environment, or use the file."""
    sasl_password_file: Path | None = None
    """File that holds the password."""
    oauth_token_url: Annotated[str, AfterValidator(web_address)] | None = None
    """For OAUTHBEARER: the token endpoint, which is asked with the client's id and secret."""
    oauth_scope: str | None = None
    """The scope to ask it for."""
    oauth_token_file: Path | None = None
    """In place of an endpoint, a file with a token that another program keeps fresh."""
    oauth_extensions: Annotated[str, AfterValidator(_extensions)] = ""
    """SASL extensions to send with the token, as key=value, separated by commas."""
    registry: RegistrySettings = RegistrySettings()

    @model_validator(mode="after")
    def _complete(self) -> Self:
        """Half-set security must not quietly give an open connection."""
        oauth = self.sasl_mechanism == "OAUTHBEARER"
        for prefix, is_on, switch in (
            ("tls_", self.tls, "tls is set"),
            ("sasl_", self.sasl_mechanism, "sasl_mechanism is set"),
            ("oauth_", oauth, "sasl_mechanism is OAUTHBEARER"),
        ):
            if not is_on and (given := self.given(prefix)):
                raise ValueError(f"{given[0]} has no effect unless {switch}")
        if oauth and len(self.given("oauth_token_")) != 1:
            raise ValueError("OAUTHBEARER needs either oauth_token_url or oauth_token_file")
        password = self.given("sasl_password")
        if self.oauth_token_file:
            if unused := self.given("sasl_username") + password + self.given("oauth_scope"):
                raise ValueError(f"{unused[0]} has no effect with oauth_token_file")
        elif self.sasl_mechanism and not (self.sasl_username and password):
            raise ValueError(
                "sasl_mechanism needs sasl_username, and sasl_password or sasl_password_file"
            )
        return self


class Topics(Section):
    """The topics' names."""

    readings: Topic = "streamd.readings"
    """Readings in. A meter's readings must stay in one partition."""
    alerts: Topic = "streamd.alerts"
    """Alerts out."""
    forecasts: Topic = "streamd.forecasts"
    """Forecasts out."""
    reports: Topic = "streamd.reports"
    """A report for each closed day."""
    rejected: Topic = "streamd.rejected"
    """Whatever could not be used, with the cause."""
    control: Topic = "streamd.control"
    """Operator actions and imported history."""
    state: Topic = "streamd.state"
    """The daemon's compacted state."""
    weather: Annotated[str, AfterValidator(_topic)] = ""
    """Daily weather in. Empty for none."""
    leaks: Annotated[str, AfterValidator(_topic)] = "streamd.leaks"
    """The leak register, compacted. Empty for none. Unless set, it is named after the state
    topic: north.state gives north.leaks."""
    zones: Topic = "streamd.zones"
    """Members' slots on their way to their zones, used only if there are zones. Unless set, it
    too is named after the state topic."""

    @model_validator(mode="before")
    @classmethod
    def _name_after_state(cls, given: Any) -> Any:
        """Settings from before these topics must not come to share one with another deployment."""
        if not isinstance(given, dict):
            return given
        names = {role: field.default for role, field in cls.model_fields.items()} | given
        for role in sorted({"leaks", "zones"} - given.keys()):
            taken = [name for other, name in names.items() if other != role]
            if (name := _beside(str(names["state"]), role, taken)) != names[role]:
                names[role], given = name, given | {role: name}
        return given

    @model_validator(mode="after")
    def _inputs_apart(self) -> Self:
        """Outputs may share a topic, but the daemon must never read what is not meant for it."""
        for role in ("readings", "control", "state", "weather", "leaks", "zones"):
            for other, name in self:
                if name and other != role and name == getattr(self, role):
                    raise ValueError(f"{role} and {other} are both {name!r}: they must differ")
        return self
