"""Which column of a table is which."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from fnmatch import fnmatchcase

from streamd import units
from streamd.config import Settings
from streamd.errors import InputError
from streamd.ingest import headings
from streamd.ingest.files import roles
from streamd.ingest.files.roles import NUMERIC
from streamd.ingest.files.sample import Column, Kind, Sample, listed
from streamd.ingest.files.time_columns import Times, one_for_all, one_for_each, with_clock
from streamd.ingest.quantities import Quantities
from streamd.ingest.tags import tag

_FEW_ROWS = 8
"""In no more rows than this, a column may be constant or all different by chance."""
_PLAINEST = frozenset({"avg", "average", "mean"})


@dataclass(frozen=True)
class Layout:
    times: list[Times]
    """One, or else one before each series."""
    zone: Column | None
    """The zone of each row's time, or its offset from UTC."""
    sensor: Column | None
    tags: Column | None
    """InfluxDB's, which tell apart the series that share a name."""
    values: list[Column]
    """One, or else one for each meter. None in a table of heads alone."""
    heads: list[Column]
    """Those whose headings say that they have pressures or levels."""
    own_units: list[Column | None]
    """For each of `columns`."""
    totals: Column | None
    """For the meters of a long table that leave `values` empty."""
    qualities: list[Column | None]
    """For each of `columns`."""
    unit: Column | None
    quantity: Column | None
    """Says what each row measures: flow, pressure and so on."""
    ignored: list[Column]

    @property
    def columns(self) -> list[Column]:
        return self.values + self.heads

    def times_of(self, column: Column) -> Times:
        return _times_of(column, self.times)


def _times_of(column: Column, times: list[Times]) -> Times:
    return next((own for own in reversed(times) if own.date.index < column.index), times[0])


def find_layout(sample: Sample, settings: Settings, quantities: Quantities) -> Layout:
    """Raises InputError, without the file's name, where it would have to guess."""
    return _Finder(sample, settings, quantities).layout()


class _Finder:
    """Takes columns one role at a time, from the surest role to the least sure."""

    def __init__(self, sample: Sample, settings: Settings, quantities: Quantities) -> None:
        self._quantities, self._name_length = quantities, settings.limits.name_length
        self._all, self._free = sample.columns, {c.index: c for c in sample.columns}
        self._has_header = bool(sample.header)
        self._files, self._input = settings.files, settings.input

    def layout(self) -> Layout:
        files = self._files
        sensor = self._chosen(files.sensor_column, "--sensor-column")
        quality = self._chosen(files.quality_column, "--quality-column")
        times = self._times(is_long=sensor is not None)
        chosen = (c for pattern in files.columns for c in self._matching(pattern, "--column"))
        values = list(dict.fromkeys(chosen))
        free = self._free.values()
        numbers = min((c.index for c in (*free, *values) if c.kind in NUMERIC), default=0)
        flags = self._take(c for c in free if roles.is_quality(c, self._input, c.index > numbers))
        unit_columns = self._take(c for c in free if roles.is_unit(c, self._input))
        zone = self._first(filter(roles.is_zone, free))
        quantity = self._first(filter(roles.is_quantity, free))
        tags = None
        if not sensor and len(times) == 1:
            sensor = self._sensor(times[0], len(values))
            tags = self._first(c for c in free if sensor and roles.has_tags(c, of=sensor))
        totals, long = None, sensor is not None
        heads = [c for c in (*values, *free) if self._holds_heads(c, long)]
        self._take(c for c in heads if c.index in self._free)
        if values:
            values = [c for c in values if c not in heads]
        elif len(times) > 1:
            groups = ([c for c in free if _times_of(c, times) is own] for own in times)
            able = [group for group in groups if any(map(self._may_hold_values, group))]
            values = [column for group in able for column in self._values(group, long)[0]]
        elif not heads or any(map(self._may_hold_values, free)):
            values, totals = self._values(list(free), long)
        unclear = self._unclear(heads, long)
        heads = [c for c in heads if c not in unclear]
        if not values and not heads:
            raise InputError(f"{listed(unclear)} are of one sensor: choose with --column")
        unit, own_units = self._units(unit_columns, values, heads)
        qualities = [quality or roles.quality_of(column, flags) for column in values + heads]
        ignored = [c for c in free if c.heading.text or c.kind != Kind.EMPTY] + unclear
        ignored += [c for c in flags + unit_columns if c not in (unit, *own_units, *qualities)]
        if sensor and len(values) > 1:
            raise InputError(f"with meters named in {sensor}, give --column only one column")
        return Layout(
            times=times,
            zone=zone,
            sensor=sensor,
            tags=tags,
            values=values,
            heads=heads,
            own_units=own_units,
            totals=totals,
            qualities=qualities,
            unit=unit,
            quantity=quantity,
            ignored=ignored,
        )

    def _take(self, columns: Iterable[Column]) -> list[Column]:
        return [self._free.pop(column.index) for column in list(columns)]

    def _first(self, columns: Iterable[Column]) -> Column | None:
        return next(iter(self._take(list(columns)[:1])), None)

    def _matching(self, pattern: str, flag: str) -> list[Column]:
        wanted = pattern.strip().casefold()

        def names(column: Column) -> tuple[str, str]:
            return column.heading.text.casefold(), column.heading.name.casefold()

        found = (
            [c for c in self._all if wanted in names(c)]
            or [c for c in self._all if wanted == str(c.index + 1)]
            or [c for c in self._free.values() if any(fnmatchcase(n, wanted) for n in names(c))]
        )
        if not found:
            raise InputError(f"{flag} {pattern!r} matches none of {listed(self._all)}")
        self._take(c for c in found if c.index in self._free)
        return found

    def _chosen(self, pattern: str | None, flag: str) -> Column | None:
        found = self._matching(pattern, flag) if pattern else []
        if len(found) > 1:
            raise InputError(f"{flag} {pattern!r} matches several columns: {listed(found)}")
        return found[0] if found else None

    def _times(self, is_long: bool) -> list[Times]:
        chosen = self._chosen(self._files.time_column, "--time-column")
        free = list(self._free.values())
        dates = [chosen] if chosen else []
        if not chosen and not is_long:
            dates = one_for_each(
                free, lambda c: self._may_hold_values(c) or self._holds_heads(c, False)
            )
        found = []
        for date in dates or [one_for_all(free, self._input.ts)]:
            found.append(with_clock(date, list(self._free.values())))
            self._take(c for c in found[-1].columns if c.index in self._free)
        return found

    def _units(
        self, found: list[Column], values: list[Column], heads: list[Column]
    ) -> tuple[Column | None, list[Column | None]]:
        """The column with each row's unit, and those that have one column's."""
        own = []
        for column in values + heads:
            named = [c for c in (*found, *self._free.values()) if roles.is_unit_of(c, column)]
            named = [c for c in named if c in found or column in heads]
            beside = [c for c in found if c.index == column.index + 1 and len(found) > 1]
            own.append(next(iter(named + beside), None))
        self._take(c for c in self._free.values() if c in own)
        if len(values) == 1 and own[0]:  # its rows may be of any quantity
            return own[0], [None, *own[1:]]
        return next((c for c in found if c not in own), None), own

    def _sensor(self, times: Times, values: int) -> Column | None:
        """`values` is how many columns the user chose, which are no longer free."""
        time, instants = times.date, set(zip(*(c.cells for c in times.columns), strict=True))
        times_repeat = len(instants) < 0.75 * len(time.cells)
        free = [c for c in self._free.values() if any(c.cells)]
        if exact := [c for c in self._free.values() if roles.is_called(c, self._input.sensor)]:
            return self._first(exact)
        numeric = [c for c in self._free.values() if c.kind in (*NUMERIC, Kind.EMPTY)]
        able = [
            c
            for c in free
            if roles.may_name_meters(c, times_repeat)
            and (c.kind not in (*NUMERIC, Kind.EMPTY) or len(numeric) + values > 1)
            and not (roles.numbers_rows(c) and len(c.cells) > _FEW_ROWS)
        ]
        if named := [c for c in able if roles.sensor_rank(c) is not None]:
            named.sort(key=lambda c: (-len(set(c.cells)), roles.sensor_rank(c)))
            return self._first(named)

        last_value = max((c.index for c in numeric), default=len(self._all))
        found = [
            c
            for c in able
            if c.kind == Kind.TEXT
            and all(c.cells)
            and not roles.is_about_time(c)
            and not (c.heading.is_foreign or c.heading.says_flow or c.heading.says_total)
            and (times_repeat or (c.index < last_value and len(numeric) <= 1))
        ]
        if not found and not self._has_header and len(numeric) + values == 2 and numeric:
            first = numeric[0]
            constant = set(first.cells) != {"0"} and len(set(first.cells)) == 1
            constant = constant and len(first.cells) > _FEW_ROWS
            if first in able and (first.index < time.index or times_repeat or constant):
                found = [first]
        if len(found) > 1:
            raise InputError(f"{listed(found)} could name the meters: choose with --sensor-column")
        return self._first(found)

    def _holds_heads(self, column: Column, long: bool) -> bool:
        text, said = column.heading.text, tag(column.heading.text)
        could_name = len(text) <= self._name_length and "".join(text.split()).isprintable()
        if text in self._quantities.flows or not could_name:
            return False
        if roles.holds_heads(column, self._input):
            # Beside a meter's name, `Elevation (m)` is no level.
            is_length = said.word is None and said.unit in units.LENGTHS_M
            return not (long and is_length) or roles.is_nameless(said.sensor)
        # A zone may vouch for a name such as Oakwood Level. Those with no such word stay values.
        listed_as = None if long or not said.word else self._quantities.channel(text, "value", None)
        return bool(listed_as and listed_as.metres) and column.kind in (*NUMERIC, Kind.EMPTY)

    def _unclear(self, heads: list[Column], long: bool) -> list[Column]:
        """Where several have one sensor's pressure, or its level: all but any that is plainest."""
        rivals: dict[tuple[str, str], list[Column]] = defaultdict(list)
        for column in heads:
            said = tag(column.heading.text)
            head = roles.head_called(column, self._input) or said.word
            own = "" if long or roles.is_nameless(said.sensor) else said.sensor
            head = head or ("level" if said.unit in units.LENGTHS_M else "pressure")
            rivals[own, head].append(column)
        unclear = []
        for group in (group for group in rivals.values() if len(group) > 1):
            best = [c for c in group if roles.head_called(c, self._input)] or [
                c for c in group if headings.words_of(tag(c.heading.text).sensor) <= _PLAINEST
            ]
            unclear += [c for c in group if [c] != best]
        return unclear

    def _may_hold_values(self, column: Column) -> bool:
        is_meter = column.heading.text in self._quantities.flows and column.kind in NUMERIC
        return is_meter or roles.may_hold_values(column, self._input)

    def _values(self, among: list[Column], long: bool) -> tuple[list[Column], Column | None]:
        found = list(filter(self._may_hold_values, among))
        if not found:
            raise InputError(
                f"none of {listed(self._all)} holds flows or totals: choose one with --column"
            )
        flows = [c for c in found if c.heading.says_flow]
        totals = [c for c in found if c.heading.says_total]
        meters = [c for c in found if not (c.heading.text and c.heading.is_generic)]
        sums = [c for c in found if c.heading.words and c.heading.words <= headings.SUMMARY]
        if meters and not long and not flows and not totals:
            found += [c for c in among if roles.may_be_a_place(c) and c not in found]
        if len(found) == 1 or (not long and len(meters) == len(found)):
            return self._take(found), None
        if not long and len(meters) > 1 and len(meters) + len(sums) == len(found):
            return self._take(meters), None
        if len(flows) == 1 and (long or flows[0].heading.is_generic):
            rows = zip(flows[0].cells, totals[0].cells, strict=True) if len(totals) == 1 else None
            either = long and rows is not None and not any(map(all, rows))
            return self._take(flows), self._first(totals if either else [])
        plain = [c for c in found if c.heading.words == {"value"}]
        if long and len(plain) == 1 and not flows and not totals:
            return self._take(plain), None
        raise InputError(f"{listed(found)} could each hold the flow: choose with --column")
