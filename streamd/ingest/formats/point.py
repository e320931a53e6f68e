"""A reading as a message spells it, before any of its parts is understood."""

from collections import ChainMap
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Protocol

from streamd.config.input import Head, InputSettings
from streamd.ingest.refusal import Refusal

ABSENT: Any = object()
"""A field that is not there, as opposed to one that is null."""


class Record(Protocol):
    """What is used of a Kafka record."""

    offset: int
    timestamp: int | None
    key: bytes | None
    value: bytes | None


class HeadValue(NamedTuple):
    head: Head | None
    """None leaves it to the unit, the name and the zones whether it is a head at all."""
    value: object
    unit: object = None
    """Its own, which outranks the point's."""


class Point(NamedTuple):
    sensor: object
    """None leaves it to the record's key."""
    ts: object
    """ABSENT leaves it to the record's timestamp."""
    value: object
    """The flow or total, or ABSENT."""
    is_total: bool
    unit: object = None
    quality: object = None
    heads: Sequence[HeadValue] = ()


def received(record: Record) -> int | None:
    """Kafka writes -1 where a record has no timestamp."""
    return record.timestamp if record.timestamp is not None and record.timestamp >= 0 else None


def find(document: object, path: str) -> Any:
    """The value at a dotted path, where a number indexes an array. A key may have dots itself."""
    if type(document) is dict or type(document) is ChainMap:
        if "." not in path or path in document:
            return document.get(path, ABSENT)
        head, _, rest = path.partition(".")
        return find(document.get(head), rest)
    head, dot, rest = path.partition(".")
    if isinstance(document, list) and head.isdecimal() and int(head) < len(document):
        return find(document[int(head)], rest) if dot else document[int(head)]
    return ABSENT


def point_of(fields: Mapping[str, object], ts: object, paths: InputSettings) -> Point | None:
    """The point among some named fields, if they have any value."""
    flow, total = find(fields, paths.flow), find(fields, paths.total)
    heads = []
    for head, path in paths.heads.items():
        if ("." in path or path in fields) and (value := find(fields, path)) is not ABSENT:
            own = find(fields, unit_path(path))
            heads.append(HeadValue(head, value, None if own is ABSENT else own))
    if flow is ABSENT and total is ABSENT and not heads:
        return None
    is_total = flow is ABSENT or (flow is None and total is not ABSENT)
    sensor = find(fields, paths.sensor)
    unit, quality = find(fields, paths.unit), find(fields, paths.quality)
    return Point(
        None if sensor is ABSENT else sensor,
        ts,
        total if is_total else flow,
        is_total,
        None if unit is ABSENT else unit,
        None if quality is ABSENT else quality,
        heads,
    )


def unit_path(path: str) -> str:
    """Where a pressure or level may have a unit of its own."""
    return f"{path}_unit"


def no_value(paths: InputSettings) -> Refusal:
    detail = f"there is no {paths.flow!r} or {paths.total!r} (input.flow, input.total)"
    detail += ", nor a pressure or level that can be used"
    return Refusal("no_value", detail)
