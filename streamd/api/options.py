"""The keywords that `read` and `replay` share."""

from collections.abc import Sequence
from os import PathLike
from typing import Literal, TypeAlias, TypedDict

FilePath: TypeAlias = str | PathLike[str]


class Options(TypedDict, total=False):
    """The flags of every command that reads files, as `cli.files.Inputs` has them."""

    config: FilePath | None
    timezone: str | None
    holidays: str | None
    unit: str | None
    total_unit: str | None
    step: str | None
    column: str | Sequence[str] | None
    time_column: str | None
    sensor_column: str | None
    quality_column: str | None
    sensor: str | None
    totals: bool | None
    volumes: bool
    volume_time: Literal["start", "end"] | None
    local_epochs: bool
    date_order: Literal["dmy", "mdy", "ymd"] | None
    decimal: Literal["point", "comma"] | None
    good_quality: str | Sequence[str] | None
    sheet: str | None
    encoding: str | None
