"""Print config.example.toml from the settings' own docstrings, so that the two cannot drift."""

import json
import textwrap
from collections.abc import Iterator
from typing import Any, get_args

from pydantic import BaseModel, BeforeValidator
from pydantic.fields import FieldInfo

from streamd.config import Settings
from streamd.config.base import format_duration, parse_duration

HEAD = """\
# Every setting of streamd, with its default. Pass a file like this with --config.
# Flags beat the environment, which beats this file. In the environment, [kafka] brokers is
# STREAMD_KAFKA__BROKERS. Durations are such as "90s", "15m", "6h" or "7d"."""

TAIL = """
# Anything under [defaults] can be set for some meters, by glob or by name. Globs apply in the order
# that they are written, and a meter's exact name last.
# [meters."north-*"]
# timezone = "Europe/Madrid"
# holidays = "ES-MD"
#
# [meters.north-7]
# unit = "m3/h"
# step = "15m"
# forecast.horizon = "7d"

# A zone is a meter of its name, made of other sensors. See docs/zones.md.
# [zones.upper]
# inflows = ["PUMP_1"]
# outflows = []
# tanks = { T1 = { area_m2 = 201.06 } }
# pressures = ["n1", "n4", "n31"]
# network = "town.inp\""""


def comment(text: str | None) -> str:
    return textwrap.fill(
        " ".join((text or "").split()), 100, initial_indent="# ", subsequent_indent="# "
    )


def is_duration(field: FieldInfo) -> bool:
    marks = [*field.metadata, *(m for kind in get_args(field.annotation) for m in get_args(kind))]
    return any(isinstance(mark, BeforeValidator) and mark.func is parse_duration for mark in marks)


def toml(value: Any, field: FieldInfo) -> str:
    return json.dumps(format_duration(value) if is_duration(field) else value)


def table(name: str, section: BaseModel) -> Iterator[str]:
    yield f"\n{comment(type(section).__doc__)}\n[{name}]"
    for key, field in type(section).model_fields.items():
        if not isinstance(value := getattr(section, key), BaseModel):
            line = f"# {key} is unset" if value is None else f"#{key} = {toml(value, field)}"
            yield f"{comment(field.description)}\n{line}"
    for key, value in section:
        if isinstance(value, BaseModel):
            yield from table(f"{name}.{key}", value)


if __name__ == "__main__":
    sections = [(name, section) for name, section in Settings() if isinstance(section, BaseModel)]
    print(HEAD, *(text for section in sections for text in table(*section)), TAIL, sep="\n")
