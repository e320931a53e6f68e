"""What one column could be, to judge by its heading and its first cells."""

import re

from streamd import units
from streamd.config.input import Head, InputSettings
from streamd.ingest import headings
from streamd.ingest.files.sample import Column, Kind
from streamd.ingest.headings import heading
from streamd.ingest.refusal import Refusal
from streamd.ingest.tags import tag
from streamd.ingest.timestamps import suffix
from streamd.ingest.values import BAD_FLAGS, GOOD_FLAGS, head_unit, known_unit, measure

NUMERIC = (Kind.NUMBER, Kind.EPOCH)
_LIKE_QUALITY = re.compile("quality|integrity|qualifier|statuscode")
_OF_ALL_VALUES = headings.UNIT | headings.USAGE | {"of", "measure", "measurement", "value"}
_YES = ("1", "1.0", "true", "yes", "y", "v", "valid", "ok")
"""What vouches for a reading in a column headed `valid`."""
_OPC_GOOD = tuple(map(str, range(192, 220)))
"""OPC DA's codes for good, with any limit or override."""


def is_called(column: Column, *names: str) -> bool:
    """Whether it is headed as the user said that such a field is called in messages."""
    return column.heading.text.lower() in [name.lower() for name in names if name]


def is_quality(column: Column, settings: InputSettings, after_values: bool) -> bool:
    words = column.heading.words
    if is_called(column, settings.quality):
        return True
    if words & headings.QUALITY:
        # A meter may be called Valid Street.
        only_flags = words <= headings.QUALITY | headings.LABEL | headings.FLOW | {"data"}
        as_suffix = column.heading.name.lower().endswith(tuple(headings.QUALITY))
        return not column.heading.unit and (column.kind != Kind.NUMBER or only_flags or as_suffix)
    if may_be_quality(column):
        good = good_flags(column, settings)
        return any(cell.lower() in map(str.lower, good) for cell in column.cells) or _has_flags(
            column, good
        )
    return after_values and not words and _has_flags(column, settings.good_quality)


def may_be_quality(column: Column) -> bool:
    """Whether its heading is like `dataintegrity` or `OPCQuality`. Its cells must bear that out."""
    return any(map(_LIKE_QUALITY.search, column.heading.words)) and not column.heading.unit


def good_flags(column: Column, settings: InputSettings) -> tuple[str, ...]:
    """Those that mean good, where all others mean bad. Empty goes by the usual words."""
    is_opc = "192" in column.cells and all(map(str.isdigit, filter(None, column.cells)))
    own = _YES if column.heading.words == {"valid"} else _OPC_GOOD if is_opc else ()
    return settings.good_quality or own


def _has_flags(column: Column, good: tuple[str, ...]) -> bool:
    known = GOOD_FLAGS | BAD_FLAGS | set(map(str.lower, good))
    flags = [cell.lower() in known for cell in column.cells if cell]
    return column.kind == Kind.TEXT and 2 * sum(flags) > len(flags)


def is_unit(column: Column, settings: InputSettings) -> bool:
    words = column.heading.words
    flows = [bool(known_unit(cell)) and len(cell) > 1 for cell in column.cells]
    if words & headings.UNIT or is_called(column, settings.unit):
        # `Unit 7` is a meter, and a column of flat numbers may be headed `unit`.
        litres = set(column.cells) <= {"L", "l"} and words <= _OF_ALL_VALUES
        return any(flows) or litres or (column.kind != Kind.NUMBER and words <= headings.UNIT)
    heads = (cell in (units.HEADS_M if any(flows) else units.PRESSURES) for cell in column.cells)
    return words.isdisjoint(headings.SENSOR) and all(map(max, flows, heads))


def is_unit_of(column: Column, of: Column) -> bool:
    """Whether it is named as the unit of another, as `pressure_unit` is."""
    words = column.heading.words
    return bool(words & headings.UNIT) and words - headings.UNIT == of.heading.words


def head_called(column: Column, settings: InputSettings) -> Head | None:
    return next((head for head, path in settings.heads.items() if is_called(column, path)), None)


def holds_heads(column: Column, settings: InputSettings) -> bool:
    """Whether it has pressures or levels, by its heading or by the unit after its numbers."""
    said = tag(column.heading.text)
    if is_called(column, settings.flow, settings.total) or said.is_other:
        return False
    if said.word and said.word not in settings.heads:
        return False
    named = said.is_head or head_called(column, settings) is not None
    if column.kind != Kind.TEXT:
        return named and column.kind in (Kind.NUMBER, Kind.EMPTY)
    written = _units_in(column)
    is_heads = bool(written) and all(map(head_unit, written))
    return is_heads and (named or (written <= units.PRESSURES.keys() and not _is_bare(column)))


def _units_in(column: Column) -> set[str | None]:
    """Those after its numbers, if it has only numbers."""
    try:
        return {measure(cell, "point")[1] for cell in column.cells} - {None}
    except Refusal:
        return set()


def _is_bare(column: Column) -> bool:
    return bool(column.heading.words) and column.heading.words <= headings.NEUTRAL


def is_nameless(sensor: str) -> bool:
    """Whether what a heading has beside its quantity names no sensor, like `Avg` or `Water`."""
    return headings.words_of(sensor) <= headings.NEUTRAL | headings.SUMMARY | {"p"}


def is_quantity(column: Column) -> bool:
    """Whether it says what each row measures: flow, pressure and so on."""
    if column.kind != Kind.TEXT or not column.heading.words & headings.QUANTITY:
        return False
    return all(map(_names_quantity, set(column.cells)))


def _names_quantity(cell: str) -> bool:
    said = tag(cell)
    if said.is_head or said.is_other:
        return is_nameless(said.sensor) or headings.words_of(said.sensor) <= headings.FOREIGN
    return heading(cell).words <= headings.FOREIGN or heading(cell).is_generic


def is_zone(column: Column) -> bool:
    """Whether it gives each row's time zone, or its offset from UTC."""
    try:
        stated = [suffix(cell) for cell in set(column.cells) - {""}]
    except Refusal:
        return False
    by_heading = column.heading.says_zone
    return bool(stated) and all(s.zone or (by_heading and s.offset_ms is not None) for s in stated)


def is_about_time(column: Column) -> bool:
    words = column.heading.words - ({"zone"} if column.heading.says_zone else set())
    words -= headings.START | headings.END if words & headings.TIME else set()
    return bool(words) and words <= headings.TIME | headings.CALENDAR | headings.ZONE


def has_tags(column: Column, of: Column) -> bool:
    """Whether the two are the `tags` and the `name` of InfluxDB 1.x."""
    return is_called(of, "name") and is_called(column, "tags") and "=" in "".join(column.cells)


def sensor_rank(column: Column) -> int | None:
    """How surely its heading says that it names meters; lower is surer."""
    words = column.heading.words
    if column.heading.unit or not words <= {*headings.SENSOR, *headings.LABEL, "flow", "water"}:
        return None
    return next((rank for rank, word in enumerate(headings.SENSOR) if word in words), None)


def may_name_meters(column: Column, times_repeat: bool) -> bool:
    """Numbers can be names too, if they are whole and recur."""
    if column.kind not in NUMERIC:
        return True
    names = set(column.cells) - {""}
    recur = len(names) <= max(1, len(column.cells) // 2)
    return all(name.isdigit() for name in names) and (recur or times_repeat)


def numbers_rows(column: Column) -> bool:
    """Whether it is a leading column that only counts the rows."""
    if column.index or not column.heading.words <= headings.ROW_NUMBER:
        return False
    return all(map(str.isdigit, column.cells)) and len(set(column.cells)) == len(column.cells)


def may_hold_values(column: Column, settings: InputSettings) -> bool:
    title = column.heading
    if is_called(column, settings.flow, settings.total):
        return True
    is_label = bool(title.words) and title.words <= headings.LABEL | headings.MONEY
    if title.is_foreign or is_label or is_about_time(column) or numbers_rows(column):
        return False
    if column.kind == Kind.TEXT:
        return _is_bare(column) and bool(_units_in(column))  # mostly the likes of `3 bar`
    return column.kind in NUMERIC or (column.kind == Kind.EMPTY and bool(title.text))


def may_be_a_place(column: Column) -> bool:
    """Whether what seems another quantity could be a meter's name, such as High Level."""
    title = column.heading
    others = title.words - headings.FOREIGN - headings.SUMMARY
    return title.is_foreign and column.kind in NUMERIC and bool(others) and not title.other_unit


def quality_of(value: Column, flags: list[Column]) -> Column | None:
    """The flags named after a column of values, or beside it, or those for the whole row."""
    named = [c for c in flags if c.heading.words - headings.QUALITY == value.heading.words]
    beside = [c for c in flags if c.index == value.index + 1]
    plain = headings.QUALITY | {"code", "data", "opc"}
    general = [c for c in flags if c.heading.words <= plain] or [
        c for c in flags if all(map(_LIKE_QUALITY.search, c.heading.words - plain))
    ]
    return next(iter(named + beside + (general if len(general) == 1 else [])), None)
