"""Rows of delimited text into readings."""

import re
from collections.abc import Iterator
from functools import cache

import numpy as np

from streamd.channels import sensor_of
from streamd.errors import InputError
from streamd.ingest import headings
from streamd.ingest.files import influx_tags, wall_clock
from streamd.ingest.files.cells import Chunk, Refusals, chunks, mapped
from streamd.ingest.files.channel_cells import FIELDS, ChannelCells
from streamd.ingest.files.intake import Intake
from streamd.ingest.files.layout import find_layout
from streamd.ingest.files.meaning import Meaning
from streamd.ingest.files.sample import Sample
from streamd.ingest.files.spool import READING, pick
from streamd.ingest.files.text import Text
from streamd.ingest.files.time_cells import METERS_CLOCK, UTC, TimeCells
from streamd.ingest.files.value_cells import ValueCells
from streamd.ingest.headings import words_of
from streamd.ingest.names import from_csv, meter_name
from streamd.ingest.refusal import Refusal, shown
from streamd.ingest.tags import tag
from streamd.ingest.timestamps import MINUTE_MS, skipped_hour
from streamd.jit import Array
from streamd.messages import Rejected

_RULE = re.compile(r"[-=_+*`~ \x1a]*(csv)?")
"""A line drawn under a header, or an end-of-file mark."""


class Table:
    def __init__(self, text: Text, sample: Sample, intake: Intake) -> None:
        self._text, self._sample, self._intake = text, sample, intake
        self._settings = settings = intake.settings
        self._layout = layout = find_layout(sample, settings, intake.quantities)
        self._meaning = Meaning(text, sample, layout, intake)
        self._meters = [intake.meter(name) for name in self._meaning.names]
        self._zones: list[str] = []
        """Those that the table names."""
        title = "" if "timezone" in settings.defaults.model_fields_set else sample.title
        self._times = {
            own: TimeCells(own, layout.zone, settings.input, self._chunks, self._zones, title)
            for own in dict.fromkeys(map(layout.times_of, layout.columns))
        }
        self._values = ValueCells(layout, intake, sample.delimiter, self._chunks)
        self._channels = ChannelCells(intake, is_long=layout.sensor is not None)
        self._meter = cache(self._meter_of)
        self._series = self._series_names()
        self._clocks: set[str] = set()
        self._meters_zones: list[str] = []

    def read(self) -> None:
        intake, layout = self._intake, self._layout
        part = intake.begin(self._text)
        part.skipped = len(self._sample.titles)
        if len(flows := self._meters[: len(layout.values)]) > 1:
            intake.by_column.update(flows)
        for position, meter in enumerate(flows):
            self._describe(meter, position)
        for chunk in self._chunks():
            readings, rejections, keep = self._readings(chunk)
            intake.mark_rejected(readings, rejections)
            if not keep.all():
                readings = pick(readings, keep)
                part.skipped += int((~keep).reshape(len(chunk), -1).all(axis=1).sum())
            intake.add(readings, chunk.offset)
        on_times = list(dict.fromkeys(n for own in self._times.values() for n in own.notes))
        on_times += [f"on the clock of {' or '.join(sorted(self._clocks))}"] if self._clocks else []
        part.notes = self._meaning.notes(on_times, self._values.notes, self._channels.has_heads)
        intake.warnings += self._meaning.warnings(bool(self._clocks))

    def _describe(self, meter: int, position: int) -> None:
        """Pass on what the headings say of a meter's values."""
        intake, clues = self._intake, self._meaning.clues[position]
        if tag(name := intake.names[meter]).unit and self._meaning.fields[position] == "value":
            clues = clues._replace(title=headings.heading(name))
        if meter not in intake.clues or clues.is_open:
            intake.clues[meter] = clues
        if self._layout.totals:
            intake.beside_flow[meter] = self._layout.totals.heading
        times = self._layout.times_of(self._layout.values[position])
        if any(column.heading.words & headings.END for column in times.columns):
            intake.shown[meter]["volume_time"] = "end"

    def _series_names(self) -> dict[influx_tags.Series, str]:
        name, tags, intake = self._layout.sensor, self._layout.tags, self._intake
        if not name or not tags:
            return {}
        found = {
            s for c in self._chunks() for s in influx_tags.series_in(c, name.index, tags.index)[0]
        }
        names = influx_tags.meter_names(found, self._settings.input.sensor)
        for (_, own), meter in names.items():
            if intake.tags.setdefault(meter, own) != own:
                advice = "if they are different meters, give --sensor-column tags"
                intake.warnings.append(f"{shown(meter)} has other tags in another file: {advice}")
        return names

    def _chunks(self) -> Iterator[Chunk]:
        sample = self._sample
        return chunks(self._text, sample.delimiter, len(sample.columns), sample.offset, sample.line)

    def _readings(self, chunk: Chunk) -> tuple[Array, dict[int, Rejected], Array]:
        """An entry for each cell of values, the rejections among them, and which to keep."""
        width = len(self._layout.columns)
        grid = np.zeros((len(chunk), width), READING)
        readings, keep = grid.reshape(-1), np.ones(grid.size, bool)
        grid["line"] = chunk.rows["line"][:, np.newaxis]
        grid["offset"] = chunk.offset + chunk.rows["begin"][:, np.newaxis]
        bad_names = self._read_meters(chunk, grid)
        zones, bad_times, untimed = self._read_times(chunk, grid)
        bad_rows = bad_names | bad_times | self._misshapen(chunk)
        grid["unit"], grid["is_total"] = self._meaning.units, self._meaning.is_total
        fields = np.empty(grid.shape, np.uint8)
        fields[:] = list(map(FIELDS.index, self._meaning.fields))
        kept, sensors = keep.reshape(grid.shape), grid["meter"][:, 0].copy()
        bad_cells = self._values.read(chunk, grid, fields, kept)
        for cell, refusal in untimed.items():
            keep[cell] &= not np.isnan(readings["value"][cell])  # its series has ended
            bad_cells[cell] = refusal
        kept[list(bad_rows)] = False
        self._channels.assign(grid, fields, kept, bad_cells)
        zones[list(bad_rows)] = UTC
        if (zones != UTC).any():
            bad_cells |= self._to_utc(readings, zones.reshape(-1), keep)

        rejections = {}
        for row, refusal in bad_rows.items():
            if not self._is_furniture(chunk, row):
                named = self._layout.sensor and row not in bad_names and refusal.reason != "bad_row"
                meter = sensors[row] if named or len(set(self._meters)) == 1 else None
                rejections[row * width] = self._rejected(chunk, row, refusal, meter)
        for cell, refusal in bad_cells.items():
            if keep[cell]:
                meter = readings["meter"][cell]
                keep[cell] = self._intake.quantities.matters(self._intake.names[meter])
            if keep[cell]:
                rejections[cell] = self._rejected(chunk, cell // width, refusal, meter)
        keep[list(rejections)] = True
        return readings, rejections, keep

    def _read_times(self, chunk: Chunk, grid: Array) -> tuple[Array, Refusals, Refusals]:
        """Each cell's zone, the rows that have no time, and the other cells that have none."""
        layout, zones = self._layout, np.empty(grid.shape, np.int16)
        refused = []
        for times, cells in self._times.items():
            own = [i for i, column in enumerate(layout.columns) if layout.times_of(column) is times]
            at = slice(None) if len(self._times) == 1 else own
            ts, zone, refusals = cells.read(chunk)
            zone[list(refusals)] = UTC
            grid["ts"][:, at], zones[:, at] = ts[:, np.newaxis], zone[:, np.newaxis]
            refused.append((own, refusals))
        rows = {r: why for r, why in refused[0][1].items() if all(r in own for _, own in refused)}
        others = {
            row * grid.shape[1] + position: refusals[row]
            for positions, refusals in refused
            for row in refusals.keys() - rows.keys()
            for position in positions
        }
        return zones, rows, others

    def _read_meters(self, chunk: Chunk, grid: Array) -> Refusals:
        layout = self._layout
        if layout.sensor is None:
            grid["meter"] = self._meters
            return {}
        if layout.tags:
            series, codes = influx_tags.series_in(chunk, layout.sensor.index, layout.tags.index)
            names = [self._series.get(own, own[0]) for own in series]
        else:
            names, codes = chunk.cells(layout.sensor.index).distinct()
        meters, refusals = mapped(names, codes, self._meter, np.int32)
        grid["meter"] = meters[:, np.newaxis]
        return refusals

    def _meter_of(self, cell: str) -> int:
        meter = self._intake.meter(meter_name(from_csv(cell), self._settings.limits.name_length))
        if self._layout.values:
            self._describe(meter, 0)
        return meter

    def _misshapen(self, chunk: Chunk) -> Refusals:
        sample, rows = self._sample, chunk.rows
        width = len(sample.columns)
        least = sample.least_cells if len(self._layout.times) == 1 else 0
        odd = np.flatnonzero((rows["cells"] < least) | (rows["filled"] > width))
        hint = "; numbers with commas need quotes" if sample.delimiter == "," else ""
        return {
            row: Refusal(
                "bad_row", f"the row has {n} cells, not {width}{hint if n > width else ''}"
            )
            for row, n in zip(odd.tolist(), rows["cells"][odd].tolist(), strict=True)
        }

    def _to_utc(self, readings: Array, zones: Array, keep: Array) -> Refusals:
        """Apply each cell's time zone. Empty rows for the skipped spring hour are not kept."""
        intake, meters = self._intake, readings["meter"]
        new = range(len(self._meters_zones), len(intake.names))
        self._meters_zones += [intake.settings_of(meter).timezone for meter in new]
        names, numbers = np.unique(self._meters_zones + self._zones, return_inverse=True)
        refusals: Refusals = {}
        if not self._zones and names.tolist() == ["UTC"]:
            self._clocks.add("UTC")
            return refusals
        on_own = zones == METERS_CLOCK
        of_cell = np.where(on_own, meters, zones + np.int32(len(self._meters_zones)))
        of_cell = np.where(zones == UTC, -1, numbers.take(of_cell, mode="clip"))
        for number, zone in enumerate(names.tolist()):
            if not len(at := np.flatnonzero(of_cell == number)):
                continue
            self._clocks.add(zone)
            for meter in np.unique(meters[at[~on_own[at]]]).tolist():
                intake.shown[meter]["timezone"] = zone
            if zone == "UTC":
                continue
            offset_ms, fold_ms = wall_clock.offsets(readings["ts"][at], zone)
            readings["ts"][at] -= offset_ms
            if fold_ms.any():
                readings["fold_min"][at] = np.maximum(fold_ms, 0) // MINUTE_MS
                never = at[fold_ms < 0]
                keep[never] &= ~np.isnan(readings["value"][never])
                refusals |= dict.fromkeys(never.tolist(), skipped_hour(zone))
        return refusals

    def _is_furniture(self, chunk: Chunk, index: int) -> bool:
        """Whether a row that is no reading was never meant as one: a total, comment or header."""
        row = [cell.lstrip("\N{ZERO WIDTH NO-BREAK SPACE}") for cell in chunk.row(index)]
        header = self._sample.header[: len(row)]
        if row != header and header and sorted(row) == sorted(header):
            line = chunk.rows["line"][index]
            raise InputError(f"the columns change order at line {line}: split the file there")
        first = next(filter(None, row), "")
        label = words_of(first.partition(" ")[0])
        names_meter = self._layout.sensor and self._layout.sensor.index == 0 and all(row)
        if label and label <= headings.SUMMARY and not names_meter:
            return True
        return row == header or first.startswith("#") or bool(_RULE.fullmatch("".join(row)))

    def _rejected(self, chunk: Chunk, row: int, refusal: Refusal, meter: int | None) -> Rejected:
        origin = f"{self._text.name}:{chunk.rows['line'][row]}"
        sensor = None if meter is None else sensor_of(self._intake.names[meter])
        return refusal.rejected(origin, chunk.raw(row), sensor)
