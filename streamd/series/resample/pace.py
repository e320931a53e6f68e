"""The step that a meter's readings show, where the settings give none."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from streamd.config.meter import STEPS_S
from streamd.ingest.batch import Batch
from streamd.ingest.files.tally import STEP_BOUNDS_MS
from streamd.jit import Array

ENOUGH_SPACINGS = 7
"""Their median is right even if three of them are gaps, or tests as the logger was fitted."""
MOST_READINGS = 32
"""Counting repeats and missing values, after which the step is settled whatever they show."""


class Reading(NamedTuple):
    ts: int
    value: float
    is_total: bool
    fold_ms: int
    clock: int | None
    per_interval: bool = False


def reading_of(batch: Batch, i: int) -> Reading:
    fold_ms = 0 if batch.fold_ms is None else batch.fold_ms.item(i)
    clock = None if batch.clock is None else batch.clock.item(i)
    per_interval = batch.per_interval is not None and batch.per_interval.item(i)
    return Reading(
        batch.ts.item(i), batch.value.item(i), batch.is_total.item(i), fold_ms, clock, per_interval
    )


def batch_of(name: str, readings: Sequence[Reading]) -> Batch:
    ts, value, is_total, fold_ms, clock, per_interval = map(np.array, zip(*readings, strict=True))
    batch = Batch.of_meter(name, ts, value)
    batch.is_total, batch.per_interval, batch.fold_ms = is_total, per_interval, fold_ms
    batch.clock = None if None in clock else clock
    return batch


def of_early(readings: Sequence[Reading]) -> tuple[int, bool]:
    """The step that a meter's first readings show, and whether they are enough to settle it."""
    spacings = _spacings(np.array([r.ts for r in readings if not math.isnan(r.value)], np.int64))
    enough = len(spacings) >= ENOUGH_SPACINGS or len(readings) >= MOST_READINGS
    return _step(spacings), enough


def of_history(batch: Batch) -> int | None:
    """The step of one meter's history, in any order; None if there is too little."""
    spacings = _spacings(np.sort(batch.ts[~np.isnan(batch.value)]))
    return _step(spacings) if len(spacings) >= ENOUGH_SPACINGS else None


def _spacings(ts: Array) -> Array:
    spacings = np.abs(ts[1:] - ts[:-1])
    return spacings[spacings > 0]


def _step(spacings: Array) -> int:
    """As for a file: the shortest step that holds the median spacing, or else the longest."""
    median = np.sort(spacings)[(len(spacings) - 1) // 2] if len(spacings) else 0
    return STEPS_S[min(int(np.searchsorted(STEP_BOUNDS_MS, median)), len(STEPS_S) - 1)]
