"""The whole configuration, and how it is loaded."""

import os
import tomllib
from collections.abc import Mapping, Sequence
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any, Self

from pydantic import PrivateAttr, ValidationError, model_validator
from pydantic_settings import BaseSettings, EnvSettingsSource, SettingsConfigDict, SettingsError

from streamd.channels import quantity_of, sensor_of
from streamd.config.daemon import DaemonSettings
from streamd.config.http import HttpSettings
from streamd.config.input import FileSettings, InputSettings
from streamd.config.kafka import KafkaSettings, Topics
from streamd.config.limits import Limits
from streamd.config.meter import MeterSettings
from streamd.config.mqtt import MqttSettings
from streamd.config.zone import ZoneSettings, innermost_first
from streamd.errors import ConfigError

Table = Mapping[str, Any]
ENV_PREFIX = "STREAMD_"
_NOT_FOR_METRES = {"min_flow": None, "max_flow": None, "reversed": False}
"""Settings of a sensor's flow that must not touch its pressure or level."""


class Settings(BaseSettings):
    """Every setting. `Settings(...)` takes only its arguments; `load` adds the other sources."""

    model_config = SettingsConfigDict(
        env_prefix=ENV_PREFIX, env_nested_delimiter="__", extra="forbid", hide_input_in_errors=True
    )

    kafka: KafkaSettings = KafkaSettings()
    topics: Topics = Topics()
    daemon: DaemonSettings = DaemonSettings()
    http: HttpSettings = HttpSettings()
    input: InputSettings = InputSettings()
    files: FileSettings = FileSettings()
    mqtt: MqttSettings = MqttSettings()
    limits: Limits = Limits()
    defaults: MeterSettings = MeterSettings()
    meters: dict[str, dict[str, Any]] = {}
    zones: dict[str, ZoneSettings] = {}

    _inferred: Mapping[str, Table] = PrivateAttr(default_factory=dict)
    _resolved: dict[tuple[Any, ...], MeterSettings] = PrivateAttr(default_factory=dict)
    _zones_of: dict[str, list[str]] = PrivateAttr(default_factory=dict)

    @classmethod
    def settings_customise_sources(cls, settings_cls: Any, *args: Any, **sources: Any) -> Any:
        return (sources["init_settings"],)

    @model_validator(mode="after")
    def _index_zones(self) -> Self:
        innermost_first(self.zones)
        for name, zone in self.zones.items():
            for member in zone.members:
                self._zones_of.setdefault(member, []).append(name)
        return self

    def zones_of(self, channel: str) -> Sequence[str]:
        """The zones that a channel, or a zone, is a member of."""
        return self._zones_of.get(channel, ())

    def for_meter(self, name: str, step: int | None = None) -> MeterSettings:
        """A meter's settings: the defaults, then matching globs in order, then its exact name.

        `step` is what its readings have shown, and counts if none of those gives one.
        """
        inferred, is_flow = self._inferred.get(name, {}), quantity_of(name) == "flow"
        name = sensor_of(name)
        inferred = {"step": step, **inferred} if step else inferred
        tables = [glob for glob in self.meters if glob != name and fnmatchcase(name, glob)]
        tables += [name] if name in self.meters else []
        key = (is_flow, *tables, *inferred.items())
        if key not in self._resolved:
            overrides = [*(self.meters[t] for t in tables), {} if is_flow else _NOT_FOR_METRES]
            self._resolved[key] = self._resolve(inferred, *overrides)
        return self._resolved[key]

    def with_inferred(self, found: Mapping[str, Table]) -> Self:
        """Add what files show of each meter, such as its `step`. Anything set by the user wins."""
        copy = self.model_copy()
        copy._inferred = found
        return copy

    def _resolve(self, inferred: Table, *overrides: Table) -> MeterSettings:
        defaults = self.defaults.model_dump(exclude_unset=True)
        try:
            return MeterSettings(**merge(inferred, defaults, *overrides))
        except ValidationError as error:
            raise ConfigError(_explain(error)) from None


def load(file: Path | None = None, flags: Table | None = None) -> Settings:
    """Settings from a TOML file, the environment and flags, given as nested tables."""
    try:
        settings = Settings(**merge(_read(file) if file else {}, _environment(), flags or {}))
    except ValidationError as error:
        raise ConfigError(_explain(error)) from None
    tables: dict[str, Table] = {"defaults": {}}
    tables |= {f'meters."{pattern}"': table for pattern, table in settings.meters.items()}
    for name, table in tables.items():
        try:
            _check_limits(settings._resolve({}, table))
        except ConfigError as error:
            raise ConfigError(f"[{name}] {error}") from None
    return settings


def merge(*tables: Table) -> dict[str, Any]:
    """Lay nested tables over one another; the last wins."""
    merged: dict[str, Any] = {}
    for table in tables:
        for key, value in table.items():
            both = isinstance(value, Mapping) and isinstance(merged.get(key), Mapping)
            merged[key] = merge(merged[key], value) if both else value
    return merged


def _check_limits(meter: MeterSettings) -> None:
    # Not a validator: two globs may clash only for a name that comes later, in mid-stream.
    low, high = meter.min_flow, meter.max_flow
    if low is not None and high is not None and low >= high:
        raise ConfigError("min_flow must be below max_flow")


def _read(file: Path) -> Table:
    try:
        table = tomllib.loads(file.read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise ConfigError(f"cannot read {file}: {error.strerror}") from None
    except ValueError as error:
        raise ConfigError(f"{file} is not valid TOML: {error}") from None
    for key in table.keys() - Settings.model_fields.keys():
        home = "; it belongs under [defaults]" if key in MeterSettings.model_fields else ""
        raise ConfigError(f"{key}: unknown setting{home}")
    zones = table.get("zones")
    for zone in zones.values() if isinstance(zones, dict) else ():
        if isinstance(zone, dict) and isinstance(zone.get("network"), str):
            zone["network"] = file.absolute().parent / zone["network"]
    return table


def _environment() -> Table:
    # Only names with "__" can be settings: Kubernetes sets STREAMD_PORT and the like by itself.
    for name in os.environ:
        section, nested, _ = name.removeprefix(ENV_PREFIX).partition("__")
        if name.startswith(ENV_PREFIX) and nested and section.lower() not in Settings.model_fields:
            raise ConfigError(f"{name}: unknown setting")
    try:
        return EnvSettingsSource(Settings)()
    except SettingsError as error:
        raise ConfigError(f"in the environment: {error}") from None


def _explain(error: ValidationError) -> str:
    lines = []
    for problem in error.errors():
        unknown = problem["type"] == "extra_forbidden"
        cause = "unknown setting" if unknown else problem["msg"].removeprefix("Value error, ")
        where = ".".join(map(str, problem["loc"]))
        lines.append(f"{where}: {cause}" if where else cause)
    return "\n".join(lines)
