"""Metrics of tags and fields: Influx line protocol, and Telegraf's JSON for the same.

See https://docs.influxdata.com/influxdb/v2/reference/syntax/line-protocol/ and
https://docs.influxdata.com/telegraf/v1/data_formats/output/json/.
"""

import re
from collections.abc import Iterator
from typing import Any

from streamd.config.input import InputSettings
from streamd.ingest.formats.point import ABSENT, Point, find, point_of
from streamd.ingest.refusal import Refusal, shown

_Table = dict[str, Any]

# Possessive quantifiers keep the time linear, whatever the line.
_KEY = r"(?:[^\\,= ]++|\\.)++"
_VALUE = r'"(?:[^\\"]++|\\.)*+"|[^", ]++'
_LINE = re.compile(
    rf"(?P<name>(?:[^\\, ]++|\\.)++)(?P<tags>(?:,{_KEY}={_KEY})*+)"
    rf" ++(?P<fields>{_KEY}=(?:{_VALUE})(?:,{_KEY}=(?:{_VALUE}))*+)(?: ++(?P<ts>-?[0-9]{{1,19}}))?",
    re.DOTALL,
)
_UP_TO_TIME = re.compile(
    rb'(?:[^\\ \n]++|\\.)*+ ++(?:[^\\ "\n]++|\\.|(?<==)"(?:[^\\"]++|\\(?s:.))*+")*+'
)
"""The only line breaks that this takes in are those inside string fields."""
_TAG = re.compile(rf",({_KEY})=({_KEY})")
_FIELD = re.compile(rf"({_KEY})=({_VALUE})", re.DOTALL)
_INTEGER = re.compile(r"-?[0-9]+[iu]")
_ESCAPED = re.compile(r"\\([,= ])")
_ESCAPED_IN_STRING = re.compile(r'\\(["\\])')
_BOOLEANS = dict.fromkeys(("t", "T", "true", "True", "TRUE"), True) | dict.fromkeys(
    ("f", "F", "false", "False", "FALSE"), False
)


def lines(message: bytes) -> list[bytes]:
    """The lines of a message that are neither blank nor comments."""
    stripped = map(bytes.strip, _split(message) if b'="' in message else message.split(b"\n"))
    return [line for line in stripped if line and not line.startswith(b"#")]


def _split(message: bytes) -> Iterator[bytes]:
    """Lines, of which a string field may hold several. A quote left open costs only its own."""
    message += b"\n"
    start = searched = 0
    while start < len(message):
        end = message.index(b"\n", start)
        is_new = start >= searched and not message.startswith(b"#", start)
        if is_new and (fields := _UP_TO_TIME.match(message, start)) and fields.end() > end:
            searched = message.index(b"\n", fields.end())
            if _LINE.fullmatch(message[start:searched].strip().decode(errors="replace")):
                end = searched
        yield message[start:end]
        start = end + 1


def from_line(line: bytes, paths: InputSettings) -> Point | None:
    """The point in a line, or None if the line is about some other quantity."""
    match = _LINE.fullmatch(line.decode(errors="replace"))
    if not match:
        expected = "neither JSON nor" if paths.format == "auto" else "not"
        raise Refusal("bad_message", f"this is {expected} Influx line protocol")
    name, tags, fields, ts = match.group("name", "tags", "fields", "ts")
    tags = {_unescape(key): _unescape(text) for key, text in _TAG.findall(tags)}
    fields = {_unescape(key): _field(text) for key, text in _FIELD.findall(fields)}
    metric: _Table = {"name": _unescape(name), "tags": tags, "fields": fields}
    if ts:
        metric["timestamp"] = int(ts)
    return _point(metric, tags, fields, paths)


def is_telegraf(document: object) -> bool:
    return isinstance(document, dict) and "fields" in document and "name" in document


def from_telegraf(metric: object, paths: InputSettings) -> Point | None:
    """The point in a metric, or None if the metric is about some other quantity."""
    tags, fields = find(metric, "tags"), find(metric, "fields")
    if not isinstance(metric, dict) or not isinstance(fields, dict):
        raise Refusal("bad_message", f"a Telegraf metric has `fields`; this is {shown(metric)}")
    return _point(metric, tags if isinstance(tags, dict) else {}, fields, paths)


def _point(metric: _Table, tags: _Table, fields: _Table, paths: InputSettings) -> Point | None:
    named = {**metric, **tags, **fields}
    if "value" in fields and metric.get("name") in list(paths.heads.values()):
        named.setdefault(metric["name"], named.pop("value"))  # as in `pressure,id=a value=45`
    if paths.volume in tags and paths.volume not in fields:
        del named[paths.volume]  # a disk's, say
    if "id" in named:
        named.setdefault("sensor", named["id"])
    return point_of(named, metric.get("timestamp", ABSENT), paths)


def _unescape(text: str) -> str:
    return _ESCAPED.sub(r"\1", text) if "\\" in text else text


def _field(text: str) -> object:
    if text.startswith('"'):
        return _ESCAPED_IN_STRING.sub(r"\1", text[1:-1])
    if text in _BOOLEANS:
        return _BOOLEANS[text]
    if _INTEGER.fullmatch(text):
        return text[:-1]
    try:
        return float(text)
    except ValueError:
        return text
