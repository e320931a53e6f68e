"""A table's values, with their units and quality flags."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from streamd import units
from streamd.config.input import DecimalMark
from streamd.errors import InputError
from streamd.ingest import headings, kinds
from streamd.ingest.files import roles
from streamd.ingest.files.cells import Cells, Chunk, Refusals
from streamd.ingest.files.channel_cells import FIELDS, IS_HEAD
from streamd.ingest.files.decimal_mark import SIGNS, find_decimal_mark
from streamd.ingest.files.intake import Intake
from streamd.ingest.files.layout import Layout
from streamd.ingest.files.spool import COUNTS, IS_VOLUME, UNITS
from streamd.ingest.refusal import Refusal, shown
from streamd.ingest.tags import tag
from streamd.ingest.values import LARGEST, any_unit, decimal_mark, is_good, measure
from streamd.jit import Array

_MEASURE = np.dtype([("value", "f8"), ("unit", "u1")])
_QUANTITY = np.dtype([("field", "u1"), ("unit", "u1"), ("is_total", "?")])
_PRESSURE_UNITS = [UNITS.index(unit) for unit in units.PRESSURES]
_OTHER_QUANTITY = 255


class ValueCells:
    def __init__(
        self,
        layout: Layout,
        intake: Intake,
        delimiter: str,
        all_chunks: Callable[[], Iterator[Chunk]],
    ) -> None:
        self._layout, self._intake, settings = layout, intake, intake.settings.input
        self._good = [flags and roles.good_flags(flags, settings) for flags in layout.qualities]
        indices = [column.index for column in layout.columns]

        def flows_mark() -> DecimalMark:
            return find_decimal_mark((self._cells(chunk)[0] for chunk in all_chunks()), delimiter)

        def heads_mark() -> DecimalMark | None:
            try:
                return find_decimal_mark((c.cells(*indices) for c in all_chunks()), delimiter)
            except InputError:
                if intake.quantities.zones_use_heads or not layout.values:
                    raise
                return None

        self._flows = _Numbers(settings.decimal, flows_mark)
        self._heads = _Numbers(settings.decimal, lambda: self._flows.mark or heads_mark())

    @property
    def notes(self) -> list[str]:
        return ["decimal commas"] if (self._flows.mark or self._heads.mark) == "comma" else []

    def read(self, chunk: Chunk, grid: Array, fields: Array, keep: Array) -> Refusals:
        """Fill in a grid of readings, whose units and `fields` are so far those of their columns.

        Rows about other quantities are struck from `keep`. Refusals are by cell, row by row.
        """
        layout, width, flows = self._layout, grid.shape[1], len(self._layout.values)
        cells, from_totals = self._cells(chunk)
        stated = np.zeros(grid.shape, np.uint8)
        refusals = self._flows.read(cells, grid, stated, range(flows))
        heads = chunk.cells(*(column.index for column in layout.heads))
        refusals |= self._heads.read(heads, grid, stated, range(flows, width))
        if layout.totals:
            grid["is_total"][from_totals, 0] = True
            grid["unit"][from_totals, 0] = UNITS.index(layout.totals.heading.unit)
        if layout.quantity:
            said = chunk.cells(layout.quantity.index).map(_quantity, _QUANTITY)[0][:, np.newaxis]
            keep[:, :flows] &= said["field"] != _OTHER_QUANTITY
            fields[:, :flows] = np.where(keep[:, :flows], said["field"], 0)
            grid["is_total"][:, :flows] |= said["is_total"]
            grid["unit"][:, :flows] = np.where(said["unit"], said["unit"], grid["unit"][:, :flows])
        for position, column in enumerate(layout.own_units):
            if column:
                read = _unit if position < flows else _head_unit
                own, unknown = chunk.cells(column.index).map(read, "u1")
                keep[:, position] &= own != _OTHER_QUANTITY
                stated[:, position] = np.where(stated[:, position], stated[:, position], own)
                refusals |= {row * width + position: refusal for row, refusal in unknown.items()}
        if layout.unit:
            refusals |= self._row_units(chunk.cells(layout.unit.index), grid, stated, keep)
        if stated.any():
            some = keep & (stated > 0)
            grid["unit"][some], grid["is_total"][some] = stated[some], IS_VOLUME[stated[some]]
            fields[some & (fields == FIELDS.index("value")) & ~IS_HEAD[stated]] = 0
        for position, flags in enumerate(layout.qualities):
            if flags:
                vouches = partial(is_good, good=self._good[position] or ())
                good, unknown = chunk.cells(flags.index).map(vouches, bool)
                grid["value"][~good, position] = np.nan
                for row in np.flatnonzero(~good).tolist():  # whatever stands there, it is missing
                    refusals.pop(row * width + position, None)
                refusals |= {row * width + position: refusal for row, refusal in unknown.items()}
        return refusals

    def _row_units(self, cells: Cells, grid: Array, stated: Array, keep: Array) -> Refusals:
        """A row's one unit is its flow's, unless it is of the kind that a head beside it has."""
        unit, unknown = cells.map(_unit, "u1")
        if unknown and self._layout.values:
            counted = np.flatnonzero(cells.map(headings.is_unsized, bool)[0])
            meters = grid["meter"][counted, 0]
            sized = [
                m for m in np.unique(meters).tolist() if self._intake.settings_of(m).total_unit
            ]
            for row in counted[np.isin(meters, sized)].tolist():
                if unknown.pop(row, None):
                    unit[row] = UNITS.index(COUNTS)
        flows, width = len(self._layout.values), grid.shape[1]
        if flows == 1 and not (self._layout.quantity or self._layout.totals):
            _fill_blanks(unit, cells, grid["meter"][:, 0])
        filled, is_other = ~np.isnan(grid["value"]), unit == _OTHER_QUANTITY
        unit[is_other] = 0
        has_flow, heads = filled[:, :flows].any(axis=1), filled[:, flows:].sum(axis=1)
        for_heads = (IS_HEAD[unit] & (heads > 0)) | ((unit == 0) & ~has_flow)
        applies = stated == 0
        applies[:, :flows] &= ~(for_heads & (unit > 0))[:, np.newaxis]
        applies[:, flows:] &= for_heads[:, np.newaxis] & (grid["unit"][:, flows:] == 0)
        for position, column in enumerate(self._layout.heads, flows):
            if tag(column.heading.text).word == "level":
                applies[:, position] &= (heads < 2) | ~np.isin(unit, _PRESSURE_UNITS)
        np.copyto(stated, unit[:, np.newaxis], where=applies)
        keep &= ~(applies & is_other[:, np.newaxis])
        applies[:, :flows] = True
        return {
            row * width + position: refusal
            for row, refusal in unknown.items()
            for position in np.flatnonzero(applies[row]).tolist()
        }

    def _cells(self, chunk: Chunk) -> tuple[Cells, Array]:
        """The cells with flows, and the rows that have a total in place of a flow."""
        cells = chunk.cells(*(column.index for column in self._layout.values))
        if not self._layout.totals:
            return cells, np.zeros(len(chunk), bool)
        totals = chunk.cells(self._layout.totals.index)
        instead = (cells.starts == cells.ends) & (totals.starts < totals.ends)
        cells.starts[instead], cells.ends[instead] = totals.starts[instead], totals.ends[instead]
        return cells, instead


class _Numbers:
    """Reads some columns' numbers. Their decimal mark is looked for when one first needs it."""

    def __init__(self, mark: DecimalMark | None, find: Callable[[], DecimalMark | None]) -> None:
        self.mark, self._find = mark, None if mark else find

    def read(self, cells: Cells, grid: Array, stated: Array, columns: range) -> Refusals:
        """Put each cell's number in the grid, and any unit written after it in `stated`."""
        if not columns:
            return {}
        values, plain = cells.numbers(SIGNS[self.mark])
        if self._find and any(decimal_mark(text)[0] for text in cells[~plain].each()):
            self.mark, self._find = self._find(), None
            values, plain = cells.numbers(SIGNS[self.mark])
        others = np.flatnonzero(~plain | (np.abs(values) >= LARGEST))
        measures, refusals = cells[others].map(self._measure, _MEASURE)
        values[others] = measures["value"]
        grid["value"][:, columns.start : columns.stop] = values.reshape(len(grid), -1)
        at = others // len(columns) * grid.shape[1] + others % len(columns) + columns.start
        stated.flat[at] = measures["unit"]
        return {int(at[i]): refusal for i, refusal in refusals.items()}

    def _measure(self, text: str) -> tuple[float, int]:
        value, unit = measure(text, self.mark)
        return value, UNITS.index(unit)


def _fill_blanks(unit: Array, cells: Cells, meters: Array) -> None:
    """A row with no unit among a meter's volumes is one more of them, and no flow."""
    if (blank := cells.starts == cells.ends).any():
        stated = np.isin(unit, np.flatnonzero(IS_VOLUME))
        own = np.zeros(meters.max() + 1, unit.dtype)
        own[meters[stated]] = unit[stated]
        unit[blank] = own[meters[blank]]


def _quantity(cell: str) -> tuple[int, int, bool]:
    said, title = tag(cell), headings.heading(cell)
    if said.is_head:
        return FIELDS.index(said.word or "value"), UNITS.index(said.unit), False
    if not title.is_generic:
        return _OTHER_QUANTITY, 0, False
    field = "flow" if title.says_flow or title.says_total else "value"
    return FIELDS.index(field), UNITS.index(said.unit), title.says_total


def _unit(cell: str) -> int:
    if cell and not any_unit(cell):
        if headings.is_foreign_unit(cell):
            return _OTHER_QUANTITY
        if headings.is_unsized(cell):
            raise kinds.no_size(cell)
        quantities = "flow, volume, pressure or level"
        raise Refusal("bad_unit", f"{shown(cell)} is not a known unit of {quantities}")
    return UNITS.index(any_unit(cell))


def _head_unit(cell: str) -> int:
    if cell and any_unit(cell) not in units.HEADS_M:
        raise Refusal("bad_unit", f"{shown(cell)} is not a known unit of pressure or level")
    return UNITS.index(any_unit(cell))
