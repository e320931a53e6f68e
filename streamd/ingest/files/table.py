"""Rows of delimited text into readings."""

import re
from collections.abc import Iterator
from functools import cache

import numpy as np

from streamd.channels import sensor_of
from streamd.errors import InputError
from streamd.ingest import headings
from streamd.ingest.files import wall_clock
from streamd.ingest.files.cells import Chunk, Refusals, chunks
from streamd.ingest.files.channel_cells import FIELDS, ChannelCells
from streamd.ingest.files.intake import Intake
from streamd.ingest.files.layout import find_layout
from streamd.ingest.files.meaning import Meaning
from streamd.ingest.files.sample import Sample
from streamd.ingest.files.spool import READING, pick
from streamd.ingest.files.text import Text
from streamd.ingest.files.time_cells import TimeCells
from streamd.ingest.files.value_cells import ValueCells
from streamd.ingest.headings import words_of
from streamd.ingest.names import from_csv, meter_name
from streamd.ingest.refusal import Refusal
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
        self._times = TimeCells(layout, settings.input.date_order, self._chunks)
        needs_heads = intake.quantities.zones_use_heads or not layout.values
        self._values = ValueCells(
            layout, settings.input, sample.delimiter, self._chunks, needs_heads
        )
        self._channels = ChannelCells(intake, is_long=layout.sensor is not None)
        self._meter = cache(self._meter_of)
        self._zones: list[str] = []
        self._any_local = False

    def read(self) -> None:
        intake = self._intake
        part = intake.begin(self._text)
        part.skipped = len(self._sample.titles)
        if len(flows := self._meters[: len(self._layout.values)]) > 1:
            intake.by_column.update(flows)
        for chunk in self._chunks():
            readings, rejections, keep = self._readings(chunk)
            intake.mark_rejected(readings, rejections)
            if not keep.all():
                readings = pick(readings, keep)
                part.skipped += int((~keep).reshape(len(chunk), -1).all(axis=1).sum())
            intake.add(readings, chunk.offset)
        zones = sorted(set(self._zones))
        clock = [f"on the clock of {' or '.join(zones)}"] if self._any_local else []
        on_times = self._times.notes + clock
        part.notes = self._meaning.notes(on_times, self._values.notes, self._channels.has_heads)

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
        ts, local, bad_times = self._times.read(chunk)
        grid["ts"] = ts[:, np.newaxis]
        bad_rows = bad_names | bad_times | self._misshapen(chunk)
        grid["unit"], grid["is_total"] = self._meaning.units, self._meaning.is_total
        fields = np.empty(grid.shape, np.uint8)
        fields[:] = list(map(FIELDS.index, self._meaning.fields))
        kept, sensors = keep.reshape(grid.shape), grid["meter"][:, 0].copy()
        bad_cells = self._values.read(chunk, grid, fields, kept)
        kept[list(bad_rows)] = False
        self._channels.assign(grid, fields, kept, bad_cells)
        local[list(bad_rows)] = False
        if local.any():
            bad_cells |= self._to_utc(readings, np.repeat(local, width), keep)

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

    def _read_meters(self, chunk: Chunk, grid: Array) -> Refusals:
        if self._layout.sensor is None:
            grid["meter"] = self._meters
            guesses = zip(self._meters, self._meaning.guessed, strict=True)
            self._intake.guessed.update(meter for meter, guessed in guesses if guessed)
            return {}
        names = chunk.cells(self._layout.sensor.index)
        meters, refusals = names.map(self._meter, np.int32)
        grid["meter"] = meters[:, np.newaxis]
        return refusals

    def _meter_of(self, cell: str) -> int:
        meter = self._intake.meter(meter_name(from_csv(cell), self._settings.limits.name_length))
        if self._meaning.guessed[0]:
            self._intake.guessed.add(meter)
        return meter

    def _misshapen(self, chunk: Chunk) -> Refusals:
        sample, rows = self._sample, chunk.rows
        width = len(sample.columns)
        odd = np.flatnonzero((rows["cells"] < sample.least_cells) | (rows["filled"] > width))
        hint = "; numbers with commas need quotes" if sample.delimiter == "," else ""
        return {
            row: Refusal(
                "bad_row", f"the row has {n} cells, not {width}{hint if n > width else ''}"
            )
            for row, n in zip(odd.tolist(), rows["cells"][odd].tolist(), strict=True)
        }

    def _to_utc(self, readings: Array, local: Array, keep: Array) -> Refusals:
        """Apply each meter's time zone. Empty rows for the skipped spring hour are not kept."""
        self._any_local = True
        new_names = self._intake.names[len(self._zones) :]
        self._zones += [self._settings.for_meter(name).timezone for name in new_names]
        zones, zone_of = np.unique(self._zones, return_inverse=True)
        refusals: Refusals = {}
        for number, zone in enumerate(zones.tolist()):
            chosen = local if len(zones) == 1 else local & (zone_of[readings["meter"]] == number)
            if zone == "UTC" or not len(at := np.flatnonzero(chosen)):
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
