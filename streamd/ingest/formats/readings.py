"""A point's readings: its flow or total, its pressure and its level, each on its own merits."""

import math
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

from streamd import units
from streamd.channels import quantity_of
from streamd.config import Settings
from streamd.ingest.formats.point import ABSENT, Point, Record, received
from streamd.ingest.quantities import Channel, Field, Quantities, field_of
from streamd.ingest.refusal import Refusal, shown
from streamd.ingest.timestamps import MINUTE_MS, offsets_ms, skipped_hour, timestamp
from streamd.ingest.values import any_unit, conversion, head_unit, is_good, known_unit, number


class Reading(NamedTuple):
    channel: str
    ts: int
    fold_ms: int
    value: float
    is_total: bool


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
        self._factor = lru_cache(maxsize=settings.limits.meters)(self._conversion)
        self._field, self._skips_heads = field_of(settings.input.flow), not quantities.reads_heads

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
            field: Field = "flow" if point.is_total else self._field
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
        ts, local = timestamp(given, self._input.date_order)
        amount = math.nan
        good = is_good(point.quality, self._input.good_quality)
        if good and metres:
            amount = self._head(name, value, unit) * metres
        elif good:
            amount = number(value, self._input.decimal)
            if unit not in (None, "") and not math.isnan(amount):
                factor = self._factor if type(unit) is str else self._conversion
                amount *= factor(name, unit, point.is_total)
        fold_ms = 0
        if local:
            zone = self._meter(name).timezone
            offset_ms, fold_ms = offsets_ms(ts - ts % MINUTE_MS, zone)
            if fold_ms < 0:
                if math.isnan(amount):
                    return None  # a placeholder for the hour that never was
                raise skipped_hour(zone)
            ts -= offset_ms
        return Reading(name, ts, fold_ms, amount, point.is_total and not metres)

    def _conversion(self, name: str, unit: object, is_total: bool) -> float:
        return conversion(unit, is_total, self._meter(name))

    def _head(self, name: str, value: object, unknown_unit: object) -> float:
        head = quantity_of(name)
        try:
            amount = number(value, self._input.decimal)
        except Refusal as refusal:
            raise Refusal(refusal.reason, f"{head}: {refusal.detail}") from None
        if unknown_unit not in (None, "") and not math.isnan(amount):
            raise Refusal("bad_unit", f"{shown(unknown_unit)} is not a known unit of {head}")
        return amount
