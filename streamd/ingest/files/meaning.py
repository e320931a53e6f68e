"""What a table's columns of values stand for: which sensor, which quantity, which unit."""

import re
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence

from streamd import units
from streamd.channels import channel, quantity_of
from streamd.config.input import HEADS
from streamd.config.meter import Kind as ValueKind
from streamd.errors import InputError
from streamd.ingest import headings
from streamd.ingest.files import roles
from streamd.ingest.files.intake import Intake
from streamd.ingest.files.layout import Layout
from streamd.ingest.files.sample import DELIMITERS, Column, Kind, Sample, listed
from streamd.ingest.files.spool import UNITS
from streamd.ingest.files.text import Text
from streamd.ingest.kinds import Clues
from streamd.ingest.names import from_csv, meter_name
from streamd.ingest.quantities import Field
from streamd.ingest.refusal import Refusal, shown
from streamd.ingest.tags import tag
from streamd.ingest.values import head_unit, is_volume, known_unit


class Meaning:
    """Each list has an item for each of the layout's columns; `names` has none in a long table."""

    def __init__(self, text: Text, sample: Sample, layout: Layout, intake: Intake) -> None:
        self._text, self._sample, self._layout = text, sample, layout
        self._settings, self._quantities = intake.settings, intake.quantities
        values, heads = layout.values, layout.heads
        self._title_unit = _title_unit(sample)
        self.names = [] if layout.sensor else list(map(self._name, values))
        for name, count in Counter(self.names).most_common(1):
            if count > 1:
                raise InputError(f"{count} columns are {shown(name)}: choose with --column NUMBER")
        self.names += [] if layout.sensor else list(map(self._head_sensor, heads))
        self.is_total = list(map(self._is_total, values)) + [False] * len(heads)
        self.clues = list(map(self._clues, values))
        """For the columns of values alone."""
        self.fields = [*map(self._field, values), *map(self._head_field, heads)]
        written = [*map(self._unit, values), *map(self._head_unit, heads)]
        self.units = list(map(UNITS.index, written))

    def notes(self, on_times: list[str], on_values: list[str], has_heads: bool) -> list[str]:
        """How the table was understood, in a few phrases."""
        layout, text = self._layout, self._text
        form = [text.note, "" if text.is_sheet else DELIMITERS[self._sample.delimiter]]
        form += [*on_values, "" if self._sample.header else "no header"]
        times = f"time in {listed(' and '.join(map(str, own.columns)) for own in layout.times)}"
        notes = [", ".join(filter(None, form)), ", ".join([times, *on_times])]
        held = defaultdict(list)
        for position, column in enumerate(layout.columns):
            held[self._role(position, has_heads)].append(column)
        parts: dict[str, Sequence[Column | None]] = {
            "meter": [layout.sensor, layout.tags],
            **{role: held[role] for role in ("values", "flow")},
            "totals": [*held["totals"], layout.totals],
            "totals or volumes": held["volumes"],
            **{head: held[head] for head in HEADS},
            "quantity": [layout.quantity],
            "unit": [layout.unit, *layout.own_units],
            "quality": list({c.index: c for c in layout.qualities if c}.values()),
        }
        notes += [f"{role} in {listed(filter(None, c))}" for role, c in parts.items() if any(c)]
        notes += [f"not read: {listed(layout.ignored)}"] if layout.ignored else []
        return list(filter(None, notes))

    def warnings(self, has_local_times: bool) -> Iterator[str]:
        """Of the columns that are not read, but may bear on those that are."""
        layout, given = self._layout, self._settings.defaults.model_fields_set
        for column in (c for c in layout.ignored if any(c.cells)):
            title, cells = column.heading, set(map(str.lower, column.cells))
            is_flags = roles.may_be_quality(column) or (
                cells <= {"good", "bad"} and not title.is_foreign
            )
            if is_flags and not any(layout.qualities):
                yield f"{column} may mark bad rows: if so, give --quality-column and --good-quality"
            elif title.says_zone and has_local_times and "timezone" not in given:
                yield f"{column} names no known zone, such as America/Denver: give --timezone"
            elif (
                title.words & headings.UNIT
                and column.kind == Kind.TEXT
                and not (layout.unit or any(self.units) or title.is_foreign)
            ):
                yield f"{column} names no known unit: give --unit, or --total-unit"

    def _role(self, position: int, has_heads: bool) -> str:
        layout, field, unit = self._layout, self.fields[position], UNITS[self.units[position]]
        if self.is_total[position]:
            return (
                "volumes"
                if self.clues[position].is_open or self.clues[position].kind == "volume"
                else "totals"
            )
        if self.names and not (layout.quantity or layout.unit):
            channel = self._quantities.channel(self.names[position], field, unit)
            return quantity_of(channel.name) if channel else "values"
        return field if field != "value" else "values" if has_heads or layout.unit else "flow"

    def _field(self, column: Column) -> Field:
        title = column.heading
        return "flow" if title.says_flow or title.says_total else "value"

    def _head_field(self, column: Column) -> Field:
        called = roles.head_called(column, self._settings.input)
        is_tag = not self._layout.sensor and self._has_own_name(column)
        return called or (None if is_tag else tag(column.heading.text).word) or "value"

    def _has_own_name(self, column: Column) -> bool:
        text = column.heading.text
        listed_so = any(channel(text, head) in self._quantities.members for head in HEADS)
        nameless = roles.is_nameless(tag(text).sensor)
        return listed_so or not (nameless or roles.head_called(column, self._settings.input))

    def _head_sensor(self, column: Column) -> str:
        """A bare `pressure` is that of the one meter in the table, or is named after the file."""
        given, layout = self._settings.files.sensor, self._layout
        if self._has_own_name(column):
            return self._checked(column, " ".join(column.heading.text.split()))
        if len(layout.values) == 1:
            return self.names[0]
        return self._checked(column, given or self._text.stem)

    def _name(self, column: Column) -> str:
        given, title = self._settings.files.sensor, column.heading
        if len(self._layout.values) == 1:
            in_input = title.text in (self._settings.input.flow, self._settings.input.total)
            name = given or (self._text.stem if title.is_generic or in_input else title.name)
        elif given:
            choices = listed(self._layout.values)
            raise InputError(f"--sensor names one meter: choose with --column among {choices}")
        elif len(self._layout.times) > 1 and self._is_nameless(column):
            time = self._layout.times_of(column).date.heading.text
            words = [word for word in re.split("[ _]", time) if word.lower() not in headings.TIME]
            name = " ".join(words) or f"{self._text.stem}-{column.index + 1}"
        else:
            name = title.name or f"{self._text.stem}-{column.index + 1}"
        return self._checked(column, name)

    def _is_nameless(self, column: Column) -> bool:
        names = [c.heading.name for c in self._layout.values]
        return column.heading.is_generic or names.count(column.heading.name) > 1

    def _checked(self, column: Column, name: str) -> str:
        try:
            return meter_name(from_csv(name), self._settings.limits.name_length)
        except Refusal as refusal:
            raise InputError(f"{column}: {refusal.detail}") from None

    def _is_total(self, column: Column) -> bool:
        """Whether it has volumes of either kind, unless a row's unit says otherwise."""
        title, given = column.heading, self._settings.files.totals
        in_volumes = is_volume(title.unit or self._title_unit) and not title.words & headings.FLOW
        if given is not None:
            return given or in_volumes
        return in_volumes or title.says_total or title.text == self._settings.input.total != ""

    def _clues(self, column: Column) -> Clues:
        title, given = column.heading, self._settings.files.totals
        if given is False and self._is_total(column):
            return Clues("volume", title)
        sure = title.says_flow or (title.name.lower() == self._settings.input.total.lower() != "")
        kind: ValueKind = "total" if self._is_total(column) else "flow"
        return Clues(kind, title, is_open=not given and not sure)

    def _unit(self, column: Column) -> str | None:
        title, is_total = column.heading, self._is_total(column)
        setting = "total_unit" if is_total else "unit"
        if title.unit and is_volume(title.unit) == is_total:
            return title.unit
        strange = title.unit or (
            title.other_unit and not headings.is_foreign_unit(title.other_unit)
        )
        if strange and not {setting, "unit"} & self._settings.defaults.model_fields_set:
            quantity = "volume" if is_total else "flow"
            raise InputError(f"{column} is in no known unit of {quantity}: give it with --unit")
        above = self._title_unit
        if not above and len(self._layout.columns) == 1 and self._field(column) == "value":
            return _title_head_unit(self._sample)
        return above if above and is_volume(above) == is_total and not strange else None

    def _head_unit(self, column: Column) -> str | None:
        said, above = tag(column.heading.text), _title_head_unit(self._sample)
        fits = said.word != "level" or above in units.LENGTHS_M
        return said.unit or (above if fits else None)


def _title_unit(sample: Sample) -> str | None:
    """The one unit of flow that the rows above the header mention, as in `Units: m3/h`.

    Or else one of volume, which must follow `Unit`.
    """
    found = set(map(known_unit, re.findall(r"[\w^]+/\w+", sample.title))) - {None}
    found = found or set(map(known_unit, _after_unit(sample))) - {None}
    return found.pop() if len(found) == 1 else None


def _title_head_unit(sample: Sample) -> str | None:
    """The same for pressure or level. `m` or `bar` could be any word, so it must follow `Unit`."""
    found = set(map(head_unit, _after_unit(sample)))
    return found.pop() if len(found) == 1 and found != {"in"} else None


def _after_unit(sample: Sample) -> list[str]:
    return re.findall(r"(?i)\bunits?\W+((?:10+ )?[\w/]+)", sample.title)
