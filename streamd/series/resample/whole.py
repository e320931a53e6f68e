"""Whole series from readings, by the same first stage that the engine uses."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from streamd.config import Settings
from streamd.ingest.batch import Batch
from streamd.jit import Array, Record, kernel, part
from streamd.messages import Rejected
from streamd.series.calendar import Calendar
from streamd.series.quality import ABNORMAL, INVALID, LUMPED, MEASURED, MISSING, SPREAD
from streamd.series.resample.notes import Notes, refusals
from streamd.series.resample.state import RESAMPLER, configure
from streamd.series.resample.timing import last_runs, runs_of


class Series(NamedTuple):
    """One meter's slots, from its first reading to its last, with no gap filled."""

    calendar: Calendar
    first_slot: int
    flow: Array
    quality: Array


def resample(
    settings: Settings, batches: Iterable[Batch]
) -> tuple[dict[str, Series], list[Rejected]]:
    """Each meter's series, and whatever could not be used."""
    rows: dict[str, int] = {}
    resamplers = np.zeros(settings.limits.meters, RESAMPLER)
    notes: list[Notes] = []
    pieces: list[list[Array]] = []
    rejected: list[Rejected] = []

    def row_of(name: str) -> int:
        if name not in rows and len(rows) < len(resamplers):
            rows[name] = row = len(rows)
            configure(resamplers[row], row, settings.for_meter(name), settings.limits)
            notes.append(Notes(name))
            pieces.append([])
        return rows.get(name, -1)

    def keep(runs: Array, batch: Batch) -> None:
        noted = runs["note"] != 0
        rejected.extend(filter(None, (notes[r["row"]].read(r, batch) for r in runs[noted])))
        runs = runs[~noted]
        runs = runs[np.argsort(runs["row"], kind="stable")]
        present, starts = np.unique(runs["row"], return_index=True)
        for row, piece in zip(present, np.split(runs, starts[1:]), strict=False):
            pieces[row].append(piece)

    for batch in batches:
        rejected += [message for _, message in batch.rejected]
        where = np.array([row_of(name) for name in batch.names], np.int32)[batch.meter]
        rejected += [message for _, message in refusals(batch, where < 0, settings)]
        for runs in runs_of(batch, where, resamplers):
            keep(runs, batch)
    for row in rows.values():
        keep(last_runs(resamplers, row), Batch.of([]))
    resampled = {
        name: lay_out(Calendar.of(settings.for_meter(name)), np.concatenate(pieces[row]))
        for name, row in rows.items()
        if pieces[row]
    }
    for series in resampled.values():
        series.quality[series.quality == LUMPED] = SPREAD
    return resampled, rejected


def lay_out(calendar: Calendar, runs: Array) -> Series:
    """One meter's runs as a series."""
    first = int(runs["slot"].min())
    length = int((runs["slot"] + np.maximum(runs["count"], 1)).max()) - first
    series = Series(calendar, first, np.full(length, np.nan), np.zeros(length, np.uint8))
    _write(runs, first, series.flow, series.quality)
    return series


@part
def improves(run: Record, quality: int) -> bool:
    """Whether a run may overwrite a slot. A measured slot stands, so a repeat counts once."""
    quality &= ABNORMAL - 1
    if run["revises"] or quality == MISSING:
        return True
    if run["quality"] == MEASURED:
        return quality != MEASURED
    return run["quality"] != INVALID and quality != MEASURED and quality != SPREAD


@kernel
def _write(runs: Array, first: int, flow: Array, quality: Array) -> None:
    for run in runs:
        for i in range(run.slot - first, run.slot - first + run.count):
            if improves(run, quality[i]):
                flow[i], quality[i] = run.flow, run.quality
