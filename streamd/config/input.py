"""Settings for reading messages and files."""

import codecs
from functools import cached_property
from typing import Annotated, Literal, TypeAlias

from pydantic import AfterValidator, ConfigDict

from streamd.config.base import Section
from streamd.config.meter import Kind

DateOrder: TypeAlias = Literal["dmy", "mdy", "ymd"]
DecimalMark: TypeAlias = Literal["point", "comma"]
Head: TypeAlias = Literal["pressure", "level"]
HEADS: tuple[Head, ...] = ("pressure", "level")


def _encoding(name: str) -> str:
    try:
        "a".encode(name)
    except (LookupError, ValueError):
        raise ValueError(f"unknown encoding {name!r}: use a name such as cp1252") from None
    return codecs.lookup(name).name


class InputSettings(Section):
    """How messages are read. The settings from `good_quality` on apply to files too."""

    model_config = ConfigDict(coerce_numbers_to_str=True)

    format: Literal["auto", "json", "influx", "telegraf", "senml", "connect"] = "auto"
    """One of json, influx, telegraf, senml and connect; auto tells them apart by their shape."""
    sensor: str = "sensor"
    """Field or tag with the meter's name, by its path: `device.id`. Absent, the record's key."""
    ts: str = "ts"
    """Path of the timestamp in JSON. Empty takes the Kafka record's own."""
    flow: str = "flow"
    """Path of the flow."""
    total: str = "total"
    """Path of a totalizer's count, used where there is no flow."""
    volume: str = "volume"
    """Path of the volume in an interval, used where there is neither. Empty reads none."""
    pressure: str = "pressure"
    """Path of a pressure, or its column in a file. Empty reads none."""
    level: str = "level"
    """Path of a tank's level, or its column in a file. Empty reads none."""
    unit: str = "unit"
    """Path of the value's unit, which is converted to the meter's. Absent, it is the meter's."""
    quality: str = "quality"
    """Path of a quality flag. A reading with a bad one is missing."""
    timezone: str = "timezone"
    """Path of the zone, such as America/Denver, of a time with no offset. Absent, the meter's."""
    readings: str = ""
    """Path of an array of readings inside a message. They inherit the fields around it."""
    good_quality: tuple[str, ...] = ()
    """The flags that mean good; all others then mean bad. Empty knows the usual words."""
    date_order: DateOrder | None = None
    """How to read 01/02/2026: dmy, mdy or ymd. Unset, a file's own dates decide."""
    local_epochs: bool = False
    """Epoch numbers count on the meter's clock, as if its local time were UTC."""
    decimal: DecimalMark | None = None
    """The decimal mark in 1,234 or 1.234: point or comma. Unset, a file's own numbers decide."""

    @cached_property
    def heads(self) -> dict[Head, str]:
        """The paths of pressure and level, but for any that another setting has taken."""
        return {head: path for head in HEADS if (path := getattr(self, head)) not in self._taken}

    @cached_property
    def kinds(self) -> dict[Kind, str]:
        """The same for a meter's values, from the one that is used first."""
        paths: dict[Kind, str] = {"flow": self.flow, "total": self.total}
        is_free = self.volume not in (*self._taken, *self.heads.values())
        return paths | {"volume": self.volume} if is_free else paths

    @property
    def _taken(self) -> tuple[str, ...]:
        return "", self.sensor, self.ts, self.flow, self.total, self.unit, self.quality

    @property
    def takes_own_json(self) -> bool:
        """Whether `{"sensor": ..., "ts": ..., "flow": ...}` is read as it is meant."""
        names = ("sensor", "ts", "flow", "total")
        return self.format in ("auto", "json") and all(getattr(self, n) == n for n in names)


class FileSettings(Section):
    """What a file cannot say for itself. Columns go by header, glob or number from 1."""

    model_config = ConfigDict(coerce_numbers_to_str=True)

    columns: tuple[str, ...] = ()
    """The columns with the values, where there are several candidates."""
    time_column: str | None = None
    """The column with the timestamp, or with the date if the time has its own."""
    sensor_column: str | None = None
    """The column with the meter's name."""
    quality_column: str | None = None
    """The column with each row's quality flag."""
    sensor: str | None = None
    """The meter's name in files of one meter. Unset, the column's header or the file's name."""
    totals: bool | None = None
    """Whether the values are a totalizer's counts. Unset, the header and the values decide."""
    sheet: str | None = None
    """The sheets of a workbook to read, by name or glob."""
    encoding: Annotated[str, AfterValidator(_encoding)] | None = None
    """The code page of text that is not Unicode, such as cp1250. Unset, it is detected."""
