"""Sensor Measurement Lists in JSON, RFC 8428."""

from collections.abc import Iterable
from typing import Any

from streamd.config.input import InputSettings
from streamd.ingest.formats.point import ABSENT, HeadValue, Point
from streamd.ingest.refusal import Refusal, shown
from streamd.ingest.values import is_volume, known_unit

RELATIVE_BELOW_S = 2**28
"""Smaller times count from now (section 4.5.3)."""
VERSIONS = (*range(1, 11), 26)
"""10 is RFC 8428; 26 adds only the secondary units of RFC 8798, such as m3/h (RFC 9100)."""

_BASE_FIELDS = ("bn", "bt", "bu", "bv", "bs", "bver")
_LONGEST_BASE_NAME = 8192
"""Past any `name_length`. Without it, a huge name would be copied for every record."""
_SEPARATORS = ":/._-"


def is_pack(document: object) -> bool:
    first = document[0] if isinstance(document, list) and document else None
    return isinstance(first, dict) and (
        not first.keys().isdisjoint(_BASE_FIELDS)
        or ("n" in first and not first.keys().isdisjoint(("v", "s", "vs", "vb", "vd")))
    )


class Pack:
    """Resolves one pack's records in order, as base fields carry on to those that follow."""

    def __init__(self, paths: InputSettings, now_ms: int | None) -> None:
        self._paths, self._now_ms = paths, now_ms
        self._base: dict[str, Any] = {}

    def point(self, record: object) -> Point | None:
        """The next record's point, or None if it is about some other quantity."""
        if not isinstance(record, dict):
            raise Refusal("bad_message", f"a SenML record is an object; this is {shown(record)}")
        self._base |= {label: record[label] for label in _BASE_FIELDS if label in record}
        fields = record | self._base
        if fields.get("bver", 10) not in VERSIONS:
            raise Refusal("bad_message", f"SenML version {shown(fields['bver'])} is not known")
        for label in record:
            if label.endswith("_"):  # must be understood (section 4.4)
                raise Refusal("bad_message", f"the SenML field {shown(label)} is not known")
        if "v" not in record and "s" not in record:
            return None

        base_name, name = fields.get("bn", ""), fields.get("n", "")
        if not isinstance(base_name, str) or not isinstance(name, str):
            raise Refusal("bad_sensor", "SenML names are texts")
        if len(base_name) > _LONGEST_BASE_NAME:
            raise Refusal("bad_sensor", "the base name is too long (limits.name_length)")
        sensor, quantity = _split(base_name, name, (self._paths.flow, self._paths.total))
        given = fields.get("u", fields.get("bu"))
        unit = known_unit(given)
        if quantity is None and (head := self._head(base_name, name, fields, unit)):
            return head
        if unit is None and quantity is None:
            return None
        if "v" in record:
            is_total = is_volume(unit) if unit else quantity == self._paths.total
            value = _sum(fields, "bv", "v")
            return Point(sensor, self._time(fields), value, "total" if is_total else "flow", given)
        # A sum is the value integrated over time, in its unit times seconds (section 4.2).
        if unit and not is_volume(unit) and not unit.endswith("/s"):
            raise Refusal("bad_unit", f"a SenML sum needs a unit per second, not {shown(given)}")
        volume = unit.removesuffix("/s") if unit else given
        return Point(sensor, self._time(fields), _sum(fields, "bs", "s"), "total", volume)

    def _head(self, base: str, name: str, fields: dict[str, Any], flow: str | None) -> Point | None:
        """The point of a record that may be a pressure or level. `flow` is its unit, if of that."""
        heads = {path: head for head, path in self._paths.heads.items()}
        sensor, path = _split(base, name, heads)
        # A meter may be called high_level. But `pressure` is no flow, whatever the base unit.
        if "v" not in fields or (flow and (name != path or "u" in fields)):
            return None
        try:
            ts, value = self._time(fields), _sum(fields, "bv", "v")
        except Refusal:
            return None
        unit = None if flow else fields.get("u", fields.get("bu"))
        return Point(
            sensor, ts, ABSENT, "flow", heads=[HeadValue(heads.get(path or ""), value, unit)]
        )

    def _time(self, fields: dict[str, Any]) -> float:
        parts = fields.get("bt", 0), fields.get("t", 0)
        if not all(map(_is_number, parts)):
            raise Refusal("bad_timestamp", "SenML times are numbers of seconds")
        if sum(parts) >= RELATIVE_BELOW_S:
            return sum(parts)
        if self._now_ms is None:
            raise Refusal("bad_timestamp", "the time is relative, and the record has none")
        return self._now_ms / 1000 + sum(parts)


def _split(base_name: str, name: str, quantities: Iterable[str]) -> tuple[str | None, str | None]:
    """The sensor and the quantity in a name: `a:flow` is the flow of `a`."""
    whole = base_name + name
    for quantity in filter(None, quantities):
        sensor = whole.removesuffix(quantity)
        if sensor != whole and (name == quantity or sensor[-1:] in _SEPARATORS):
            return sensor.rstrip(_SEPARATORS) or None, quantity
    return whole.rstrip(_SEPARATORS) or None, None


def _sum(fields: dict[str, Any], base: str, own: str) -> object:
    if base not in fields or fields[own] is None:
        return fields[own]
    if not _is_number(fields[base]) or not _is_number(fields[own]):
        raise Refusal("bad_value", f"SenML's {base} and {own} are numbers")
    return fields[base] + fields[own]


def _is_number(value: Any) -> bool:
    return type(value) in (int, float) and abs(value) < 1e300
