"""Opening files, and handing their readings on in batches."""

import shutil
import tempfile
import weakref
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from streamd import units
from streamd.config import Settings
from streamd.errors import InputError
from streamd.ingest.batch import FLOW, Batch
from streamd.ingest.files.findings import AS_READ, Findings
from streamd.ingest.files.intake import Intake, Part, first_cause
from streamd.ingest.files.json_lines import is_json, read_json
from streamd.ingest.files.order import arrange
from streamd.ingest.files.sample import NoTable, Sample, listed, take_sample
from streamd.ingest.files.spool import COUNTS, IS_VOLUME, REJECTED, UNITS, Spool, pick
from streamd.ingest.files.table import Table
from streamd.ingest.files.tally import Tally
from streamd.ingest.files.text import Text, texts_of
from streamd.ingest.values import is_volume
from streamd.jit import Array


def _size(unit: str | None) -> float:
    if unit is None or unit == COUNTS or unit in units.HEADS_M:
        return np.nan
    return units.m3(unit) if is_volume(unit) else units.m3_per_second(unit)


_UNIT_SIZES = np.array(list(map(_size, UNITS)))


class Files:
    """Files that have been read through and understood."""

    def __init__(self, intake: Intake, unused_heads: bool) -> None:
        self._spool, self._names = intake.spool, intake.names
        self._texts = [part.text for part in intake.parts]
        self._spans = arrange(intake)
        findings = Findings(intake, Tally(intake.spool, self._spans, len(intake.names)))
        self._has_values = np.append(findings.has_values, False)  # the last is for REJECTED
        if not self._has_values.any():
            cause = next(filter(None, map(first_cause, intake.parts)), "")
            names = listed(text.name for text in self._texts)
            raise InputError(f"{names}: no row has a value that can be used. {cause}".strip())
        if not unused_heads:
            self._has_values[:-1] &= np.array(list(map(intake.quantities.matters, self._names)))
        self.channels = [self._names[i] for i in np.flatnonzero(self._has_values).tolist()]
        """Those that `batches` gives readings of."""
        if not self.channels:
            raise InputError(
                f"{listed(text.name for text in self._texts)}: there is no flow, only pressure or "
                "level that no zone uses: give the flow meters' files too, or --config with [zones]"
            )
        self.settings = findings.settings
        """With each meter's step and unit, where the files show them and the user gave none."""
        self.notes = _notes(intake.parts) + findings.notes()
        self.notes += [
            f"warning: {text}" for text in dict.fromkeys(intake.warnings + findings.warnings())
        ]
        """Lines for the user on how the files were understood."""
        self.progress = 0.0
        """The share of the readings that `batches` has given."""
        meters = map(self.settings.for_meter, self._names)
        self._own_sizes = np.array([(_size(m.unit), _size(m.volume_unit)) for m in meters])
        self._kinds = findings.kinds

    def batches(self) -> Iterator[Batch]:
        """All the readings and rejections, from the start each time."""
        total, done = sum(map(len, self._spans)), 0
        for span in self._spans:
            for _, entries in self._spool.blocks(span):
                done += len(entries)
                self.progress = done / total
                yield self._batch(entries)

    def _batch(self, entries: Array) -> Batch:
        wanted = self._has_values[entries["meter"]]
        readings = entries if wanted.all() else pick(entries, wanted)
        meter, value = readings["meter"].copy(), readings["value"].copy()
        as_read = readings["is_total"].view(np.int8) + readings["per_interval"]
        kinds = np.where((settled := self._kinds[meter]) == AS_READ, as_read, settled)
        if (unit := readings["unit"]).any():
            in_volumes = kinds != FLOW
            factors = _UNIT_SIZES[unit] / self._own_sizes[meter, in_volumes.view(np.uint8)]
            np.multiply(
                value, factors, value, where=(IS_VOLUME[unit] == in_volumes) & ~np.isnan(factors)
            )
        present = np.bincount(meter, minlength=1) > 0

        def source(index: int) -> tuple[str, str]:
            reading = readings[index]
            text = self._texts[reading["text"]]
            return f"{text.name}:{reading['line']}", text.line_at(reading["offset"])

        batch = Batch.of_kinds(
            names=[self._names[i] for i in np.flatnonzero(present).tolist()],
            meter=(np.cumsum(present, dtype=np.int32) - 1)[meter],
            ts=readings["ts"].copy(),
            value=value,
            kinds=kinds,
            source=source,
        )
        if len(at := np.flatnonzero(entries["meter"] == REJECTED)):
            rejections = self._spool.rejections(entries["offset"][at].tolist())
            batch.rejected = list(zip(np.cumsum(wanted)[at].tolist(), rejections, strict=True))
        return batch


def open_files(
    paths: Sequence[Path],
    settings: Settings,
    progress: Callable[[float], None] | None = None,
    unused_heads: bool = False,
    names: Mapping[Path, str] | None = None,
) -> Files:
    """Read files through once, into a temporary folder that lasts as long as the result.

    Whatever is ambiguous raises InputError here, before any reading is handed on. A pressure or
    level that no zone uses is left out, unless `unused_heads`. `names` are what the user is to
    know some of the files by, in place of their paths.
    """
    scratch = Path(tempfile.mkdtemp(prefix="streamd-"))
    paths = sorted(set(map(Path, paths)))  # the order given must not show in the result
    done = 0

    def advance(share: float) -> None:
        if progress:
            progress((done + share) / len(paths))

    try:
        intake = Intake(settings, Spool(scratch), advance)
        for path in paths:
            texts = texts_of(path, settings.files, scratch)
            if names and path in names:
                texts = [replace(text, name=names[path]) for text in texts]
            _read(texts, intake)
            done += 1
        files = Files(intake, unused_heads)
    except BaseException as error:
        shutil.rmtree(scratch, ignore_errors=True)
        if isinstance(error, OSError):
            where = f"{scratch.parent} (TMPDIR)"
            raise InputError(f"cannot keep the readings in {where}: {error.strerror}") from None
        raise
    weakref.finalize(files, shutil.rmtree, scratch, ignore_errors=True)
    return files


def _read(texts: list[Text], intake: Intake) -> None:
    """Read one file, which has several texts if it is a workbook."""
    for text, sample in (
        [(texts[0], None)] if is_json(texts[0]) else _tables(texts, intake.settings)
    ):
        try:
            if sample is None:
                read_json(text, intake)
            else:
                Table(text, sample, intake).read()
            part = intake.parts[-1]
            if part.rejected and part.rejected == len(part.span):
                raise InputError(f"no row can be read. {first_cause(part)}")
        except InputError as error:
            raise InputError(f"{text.name}: {error}") from None


def _tables(texts: list[Text], settings: Settings) -> Sequence[tuple[Text, Sample | None]]:
    tables, errors = [], []
    for text in texts:
        try:
            tables.append((text, take_sample(text, settings.files)))
        except NoTable as error:
            errors.append(error)
    if not tables:
        raise errors[0]
    if len(tables) > 1 and settings.files.sheet is None:
        # A cover sheet may have a date or two on it.
        tables = [table for table in tables if len(table[1].columns[0].cells) > 2] or tables
        if len(tables) > 1:
            raise InputError(
                f"{listed(text.name for text, _ in tables)} all have readings: "
                "choose with --sheet NAME, or take them all with --sheet '*'"
            )
    return tables


def _notes(parts: list[Part]) -> list[str]:
    """Two lines for each group of files that were read alike."""
    groups = defaultdict(list)
    for part in parts:
        groups["; ".join(part.notes)].append(part)
    notes = []
    for description, group in groups.items():
        rejected, skipped = sum(p.rejected for p in group), sum(p.skipped for p in group)
        counts = f"  readings: {sum(len(p.span) for p in group) - rejected:,}"
        counts += f"; rows skipped as no readings: {skipped:,}" if skipped else ""
        if first := next((p.first_rejection for p in group if p.first_rejection), None):
            counts += f"; rejected: {rejected:,}, first {first.origin}: {first.detail}"
        notes += [f"{listed(part.text.name for part in group)}: {description}", counts]
    return notes
