"""A point's readings: its flow or total, its pressure and its level, each on its own merits."""

import math
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

from streamd import units
from streamd.channels import quantity_of
from streamd.config import Settings
from streamd.ingest.batch import FLOW, KINDS
from streamd.ingest.formats.point import ABSENT, Point, Record, find, received
from streamd.ingest.quantities import Channel, Field, Quantities, field_of
from streamd.ingest.refusal import Refusal, shown
from streamd.ingest.timestamps import (
    MINUTE_MS,
    offsets_ms,
    skipped_hour,
    suffix,
    timestamp,
    zone_in,
)
from streamd.ingest.values import LONGEST, any_unit, head_unit, is_good, known_unit, number


class Reading(NamedTuple):
    channel: str
    ts: int
    fold_ms: int
    value: float
    kind: int
    """An index into KINDS."""


class Outcome(NamedTuple):
    readings: list[Reading] | None
    """None if nothing in the point was understood."""
    refusal: Refusal | None = None
    matters: bool = False
    """What was refused is a flow, or a head that a zone uses."""


class _Value(NamedTuple):
    channel: Channel
    given: object
    unit: object
    """As written. For a head, only if it is not known."""


class PointReader:
    def __init__(self, settings: Settings, quantities: Quantities) -> None:
        self._input, self._quantities = settings.input, quantities
        self._meter = lru_cache(maxsize=settings.limits.meters)(settings.for_meter)
        self._field, self._skips_heads = field_of(settings.input.flow), not quantities.reads_heads

    def chosen(self, sensor: str, point: Point) -> Point:
        """The point with the value of the kind that its meter `reads`, if it has that too."""
        kind = self._meter(sensor).reads
        path = kind and self._input.kinds.get(kind)
        if kind and path and (value := find(point.fields, path)) is not ABSENT:
            return point._replace(kind=kind, value=value)
        return point

    def flow_alone(self, sensor: str, point: Point, record: Record) -> Reading | None:
        """The reading of a point that `is_plain`. Raises Refusal."""
        return self._reading(sensor, None, point.value, point.unit, point, record)

    def is_plain(self, sensor: str, point: Point) -> bool:
        """Whether it is a flow and nothing else, as nearly all are. `read` would give the same."""
        no_unit = point.unit is None
        return (
            (not point.heads or (no_unit and self._skips_heads and point.value is not ABSENT))
            and (no_unit or known_unit(point.unit) is not None)
            and self._quantities.is_meter(sensor)
        )

    def read(self, sensor: str, point: Point, record: Record) -> Outcome:
        quantities, readings = self._quantities, []
        understood, refusal, matters = False, None, False
        for value in self._values(sensor, point):
            if value is None:
                understood = True  # as some other quantity
                continue
            name = value.channel.name
            try:
                metres = value.channel.metres
                reading = self._reading(name, metres, value.given, value.unit, point, record)
            except Refusal as cause:
                if not matters:
                    refusal, matters = cause, quantities.matters(name)
                continue
            understood = True
            if reading and quantities.is_wanted(name):
                readings.append(reading)
        if nulls := [reading for reading in readings if math.isnan(reading.value)]:
            alone = not any(quantities.matters(r.channel) for r in readings if r not in nulls)
            unread = [null for null in nulls if not quantities.takes_null(null.channel, alone)]
            readings = [reading for reading in readings if reading not in unread]
        return Outcome(readings if understood else None, refusal, matters)

    def _values(self, sensor: str, point: Point) -> Iterator[_Value | None]:
        """The point's one `unit` is the flow's, unless it is of the kind that a head has."""
        heads = [head for head in point.heads if head.value is not None]
        for_heads = bool(point.heads) and head_unit(point.unit) is not None
        if point.value is not ABSENT:
            unit = None if for_heads and (heads or point.value is None) else point.unit
            field: Field = self._field if point.kind == "flow" else "flow"
            channel = self._quantities.channel(sensor, field, any_unit(unit))
            if channel and channel.metres is not None:
                unit = None if head_unit(unit) else unit
            yield channel and _Value(channel, point.value, unit)
        if not for_heads and (point.value not in (ABSENT, None) or known_unit(point.unit)):
            shared = None
        else:
            shared = point.unit
        for head in point.heads:
            is_pressures = head.head == "level" and head_unit(shared) in units.PRESSURES
            unit = None if is_pressures and len(heads) > 1 else shared
            unit = unit if head.unit in (None, "") else head.unit
            channel = self._quantities.channel(sensor, head.head or "value", head_unit(unit))
            if channel and channel.metres is not None:
                yield _Value(channel, head.value, None if head_unit(unit) else unit)

    def _reading(
        self,
        name: str,
        metres: float | None,
        value: object,
        unit: object,
        point: Point,
        record: Record,
    ) -> Reading | None:
        given = received(record) if point.ts is ABSENT else point.ts
        if given is None:
            raise Refusal("bad_timestamp", "the reading has no timestamp")
        paths = self._input
        ts, local = timestamp(
            given, paths.date_order, paths.local_epochs and point.ts is not ABSENT
        )
        amount, kind = math.nan, FLOW
        good = is_good(point.quality, paths.good_quality)
        if not metres:
            amount, kind = self._water(name, value if good else None, unit, point)
        elif good:
            amount = self._head(name, value, unit) * metres
        fold_ms = 0
        if local:
            offset_ms, zone = self._clock(name, given, find(point.fields, paths.timezone))
            if offset_ms is None:
                offset_ms, fold_ms = offsets_ms(ts - ts % MINUTE_MS, zone)
            if fold_ms < 0:
                if math.isnan(amount):
                    return None  # a placeholder for the hour that never was
                raise skipped_hour(zone)
            ts -= offset_ms
        return Reading(name, ts, fold_ms, amount, kind)

    def _water(self, name: str, value: object, unit: object, point: Point) -> tuple[float, int]:
        """A flow, total or volume in the meter's own unit, and which it is."""
        amount = number(value, self._input.decimal)
        if math.isnan(amount):
            return amount, KINDS.index(point.kind)
        if unit is not None and (type(unit) is not str or len(unit) > LONGEST):
            raise Refusal("bad_unit", f"{shown(unit)} is not a known unit of flow or volume")
        kind, factor = self._quantities.measure(name, point.kind, unit or None)
        return amount * factor, KINDS.index(kind)

    def _clock(self, name: str, time: object, stated: object) -> tuple[int | None, str]:
        """The offset or else the zone of a local time, by its text, its message or its meter."""
        if isinstance(time, str) and "/" in time and (zone := zone_in(time)):
            return None, zone
        meter = self._meter(name)
        if isinstance(stated, str):
            try:
                _, offset_ms, zone = suffix(stated[:LONGEST])
                return offset_ms, zone or meter.timezone
            except Refusal:
                if "timezone" not in meter.model_fields_set:
                    detail = f"{shown(stated)} (input.timezone) is no known zone: set `timezone`"
                    raise Refusal("bad_timestamp", detail) from None
        return None, meter.timezone

    def _head(self, name: str, value: object, unknown_unit: object) -> float:
        head = quantity_of(name)
        try:
            amount = number(value, self._input.decimal)
        except Refusal as refusal:
            raise Refusal(refusal.reason, f"{head}: {refusal.detail}") from None
        if unknown_unit not in (None, "") and not math.isnan(amount):
            raise Refusal("bad_unit", f"{shown(unknown_unit)} is not a known unit of {head}")
        return amount
