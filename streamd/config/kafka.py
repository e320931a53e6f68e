"""How to reach the brokers, and the topics' names."""

import re
from itertools import chain, count
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, Field, SecretStr, model_validator

from streamd.config.base import Section

_ADDRESS = re.compile(r"(\[[0-9a-fA-F:.]+\]|[\w.-]+)(:(?P<port>\d{1,5}))?")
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


class KafkaSettings(Section):
    """The connection to the brokers."""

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
    tls: bool = False
    """Encrypt the connection, and verify the brokers' certificates and host names."""
    tls_ca_file: Path | None = None
    """PEM file of the authorities that sign the brokers' certificates. Unset: the system's."""
    tls_cert_file: Path | None = None
    """PEM file of the client certificate, for brokers that ask for one."""
    tls_key_file: Path | None = None
    """PEM file of the client certificate's key. Unset, the key is in `tls_cert_file`."""
    tls_key_password: SecretStr | None = None
    """Password of an encrypted key. Set it in the environment, or use the file below."""
    tls_key_password_file: Path | None = None
    """File that holds the key's password."""
    sasl_mechanism: Literal["PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512"] | None = None
    """Log in by PLAIN, SCRAM-SHA-256 or SCRAM-SHA-512. Without `tls`, PLAIN shows the password."""
    sasl_username: str | None = None
    """The user to log in as."""
    sasl_password: SecretStr | None = None
    """The user's password. Set it in the environment, or use the file below."""
    sasl_password_file: Path | None = None
    """File that holds the user's password."""

    @model_validator(mode="after")
    def _complete(self) -> Self:
        """Half-set security must not quietly give an open connection."""
        given = [name for name, value in self if value]
        for prefix, switch in (("tls_", "tls"), ("sasl_", "sasl_mechanism")):
            for name in given:
                if name.startswith(prefix) and switch not in given:
                    raise ValueError(f"{name} has no effect unless {switch} is set")
        for secret in ("tls_key_password", "sasl_password"):
            if secret in given and f"{secret}_file" in given:
                raise ValueError(f"set {secret} or {secret}_file, not both")
        if self.tls_key_file and not self.tls_cert_file:
            raise ValueError("tls_key_file needs tls_cert_file")
        password = self.sasl_password or self.sasl_password_file
        if self.sasl_mechanism and not (self.sasl_username and password):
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
