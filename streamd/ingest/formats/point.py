"""A reading as a message spells it, before any of its parts is understood."""

from collections import ChainMap
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, Protocol

from streamd.config.input import Head, InputSettings
from streamd.config.meter import Kind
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
    """The flow, total or volume, or ABSENT."""
    kind: Kind
    """What its field calls the value."""
    unit: object = None
    quality: object = None
    heads: Sequence[HeadValue] = ()
    fields: object = None
    """All that it was found among, for what is seldom needed."""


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
    kind: Kind = "flow"
    amount = find(fields, paths.flow)
    if (amount is ABSENT or amount is None) and (total := find(fields, paths.total)) is not ABSENT:
        kind, amount = "total", total
    elif amount is ABSENT and "volume" in paths.kinds:
        kind, amount = "volume", find(fields, paths.volume)
    heads = []
    for head, path in paths.heads.items():
        if ("." in path or path in fields) and (value := find(fields, path)) is not ABSENT:
            own = find(fields, unit_path(path))
            heads.append(HeadValue(head, value, None if own is ABSENT else own))
    if amount is ABSENT and not heads:
        return None
    sensor = find(fields, paths.sensor)
    unit, quality = find(fields, paths.unit), find(fields, paths.quality)
    return Point(
        None if sensor is ABSENT else sensor,
        ts,
        amount,
        kind,
        None if unit is ABSENT else unit,
        None if quality is ABSENT else quality,
        heads,
        fields,
    )


def unit_path(path: str) -> str:
    """Where a pressure or level may have a unit of its own."""
    return f"{path}_unit"


def no_value(paths: InputSettings) -> Refusal:
    names, settings = map(repr, paths.kinds.values()), (f"input.{kind}" for kind in paths.kinds)
    detail = f"there is no {' or '.join(names)} ({', '.join(settings)})"
    detail += ", nor a pressure or level that can be used"
    return Refusal("no_value", detail)
