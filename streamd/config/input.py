"""Settings for reading messages and files."""

import codecs
from functools import cached_property
from typing import Annotated, Literal, TypeAlias

from pydantic import AfterValidator, ConfigDict

from streamd.config.base import Section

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
    """How messages are read. `date_order`, `decimal` and `good_quality` apply to files too."""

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
    pressure: str = "pressure"
    """Path of a pressure, or its column in a file. Empty reads none."""
    level: str = "level"
    """Path of a tank's level, or its column in a file. Empty reads none."""
    unit: str = "unit"
    """Path of the value's unit, which is converted to the meter's. Absent, it is the meter's."""
    quality: str = "quality"
    """Path of a quality flag. A reading with a bad one is missing."""
    readings: str = ""
    """Path of an array of readings inside a message. They inherit the fields around it."""
    good_quality: tuple[str, ...] = ()
    """The flags that mean good; all others then mean bad. Empty knows the usual words."""
    date_order: DateOrder | None = None
    """How to read 01/02/2026: dmy, mdy or ymd. Unset, a file's own dates decide."""
    decimal: DecimalMark | None = None
    """The decimal mark in 1,234 or 1.234: point or comma. Unset, a file's own numbers decide."""

    @cached_property
    def heads(self) -> dict[Head, str]:
        """The paths of pressure and level, but for any that another setting has taken."""
        taken = ("", self.sensor, self.ts, self.flow, self.total, self.unit, self.quality)
        return {head: path for head in HEADS if (path := getattr(self, head)) not in taken}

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
    sensor: str | None = None
    """The meter's name in files of one meter. Unset, the column's header or the file's name."""
    totals: bool | None = None
    """Whether the values are a totalizer's counts. Unset, the header decides."""
    sheet: str | None = None
    """The sheets of a workbook to read, by name or glob."""
    encoding: Annotated[str, AfterValidator(_encoding)] | None = None
    """The code page of text that is not Unicode, such as cp1250. Unset, it is detected."""
