"""Which channel a value belongs to, by the same rules for messages and files.

Pressure and level are both *heads*: metres of water.
"""

from functools import lru_cache
from typing import Literal, NamedTuple, TypeAlias

from streamd import units
from streamd.channels import channel, quantity_of, sensor_of
from streamd.config import Settings
from streamd.config.input import HEADS, Head
from streamd.config.meter import Kind
from streamd.ingest import headings, kinds
from streamd.ingest.tags import tag
from streamd.ingest.values import conversion, is_volume, known_unit

Field: TypeAlias = Literal["flow", "value", "pressure", "level"]
"""What a value's own field or column calls it. `flow` goes for totals too; `value` says nothing."""


class Channel(NamedTuple):
    name: str
    unit: str | None = None
    """The unit that the input gives, by the sensor's name if by nothing else."""
    metres: float | None = None
    """What one of a head's units is in metres. None for flow."""


class Quantities:
    def __init__(self, settings: Settings, unused_heads: bool) -> None:
        """Without `unused_heads`, a pressure or level is wanted only if a zone uses it."""
        self._settings, self._unused_heads = settings, unused_heads
        self.members = frozenset(m for zone in settings.zones.values() for m in zone.members)
        heads = sorted(member for member in self.members if member != sensor_of(member))
        with_unit = (name for name, table in settings.meters.items() if "unit" in table)
        self.flows = self.members.difference(heads).union(with_unit)
        """The names that the settings vouch for as meters, whatever they sound like."""
        self._with_heads = frozenset(map(sensor_of, heads))
        self._by_short_name = {(tag(sensor_of(m)).sensor, quantity_of(m)): m for m in heads}
        self.zones_use_heads = bool(heads)
        self.reads_heads = unused_heads or bool(heads)
        self.channel = lru_cache(maxsize=settings.limits.meters)(self._channel)
        self.is_meter = lru_cache(maxsize=settings.limits.meters)(self._is_meter)
        self.measure = lru_cache(maxsize=settings.limits.meters)(self._measure)

    def matters(self, name: str) -> bool:
        """Whether a channel is a flow, or a head that a zone uses. No other is ever rejected."""
        return name in self.members or name == sensor_of(name)

    def is_wanted(self, name: str) -> bool:
        return self._unused_heads or self.matters(name)

    def takes_null(self, name: str, alone: bool) -> bool:
        """Whether no value is a missing reading, or else a field that does not apply.

        It is `alone` if nothing that matters in its row or object has a value either.
        """
        is_plain_meter = name == sensor_of(name) and name not in self._with_heads
        return is_plain_meter or (alone and name in self.members)

    def _is_meter(self, sensor: str) -> bool:
        """Whether what `input.flow` finds under this name is its flow, even if that is null."""
        found = self.channel(sensor, field_of(self._settings.input.flow), None)
        return found is not None and found.name == sensor and self.takes_null(sensor, alone=False)

    def _measure(self, sensor: str, field: Kind, written: str | None) -> tuple[Kind, float]:
        """What a meter's value in a message is, and the factor to the meter's own unit.

        `written` is the message's own unit, which outranks one in the name of its field or tag.
        Raises Refusal.
        """
        meter, paths = self._settings.for_meter(sensor), self._settings.input
        title = kinds.title_of(field, paths)
        if field == "flow" and field_of(paths.flow) == "value" and tag(sensor).unit:
            title = headings.heading(sensor)
        stated = known_unit(written)
        counts = bool(written and written.isalpha() and not stated and headings.is_unsized(written))
        kind = kinds.of_field(field, title, meter.volume_unit if counts else stated, meter)
        if counts and not meter.total_unit:
            raise kinds.no_size(written)
        if not written:
            kinds.check_size(title, meter)
        is_total = kind != "flow"
        if is_total and meter.total_unit and (counts or not written):
            return kind, 1.0
        unit = written or (title.unit if is_volume(title.unit) == is_total else None)
        return kind, conversion(unit, is_total, meter) if unit else 1.0

    def _channel(self, sensor: str, field: Field, unit: str | None) -> Channel | None:
        """None for some other quantity. `unit` is the standard spelling of the value's own."""
        if field == "pressure" or field == "level":
            return self._head(sensor, field, unit, sensor)
        said = tag(sensor)
        if unit not in units.HEADS_M and (unit or sensor in self.flows):
            return Channel(sensor, unit or (said.unit if field == "value" else None))
        used = [head for head in HEADS if self._is_named(sensor, head, said.is_head or bool(unit))]
        # A value that is called a flow stays one, unless more than a zone's list speaks against it.
        if field == "flow" and not said.is_sure and not (unit and used):
            return Channel(sensor, unit)
        if said.is_other and not unit:
            return None
        if not (used or unit or said.is_head):
            return Channel(sensor, said.unit)
        likely: Head = "pressure" if (unit or said.unit) in units.PRESSURES else "level"
        head = used[0] if len(used) == 1 else said.word or likely
        return self._head(sensor, head, unit, (said.is_head and said.sensor) or sensor)

    def _is_named(self, sensor: str, head: Head, is_head: bool) -> bool:
        """Whether a zone lists this sensor for this head, in full or by its short name."""
        said = tag(sensor)
        by_short_name = said.word == head or (said.word is None and is_head)
        return channel(sensor, head) in self.members or (
            by_short_name and (said.sensor, head) in self._by_short_name
        )

    def _head(self, sensor: str, head: Head, unit: str | None, unlisted: str) -> Channel:
        """It takes the name that a zone lists it by, or else `unlisted`."""
        said, name = tag(sensor), channel(sensor, head)
        if name not in self.members:
            short = said.sensor if said.word in (head, None) else sensor
            name = self._by_short_name.get((short, head)) or channel(unlisted, head)
        unit = unit or (said.unit if said.unit in units.HEADS_M else None)
        meter = self._settings.for_meter(name)
        default = meter.pressure_unit if head == "pressure" else meter.level_unit
        return Channel(name, unit, units.HEADS_M[unit or default])


def field_of(path: str) -> Field:
    """What `input.flow` calls the values that it finds."""
    title = headings.heading(path)
    return "flow" if title.says_flow or title.says_total else "value"
