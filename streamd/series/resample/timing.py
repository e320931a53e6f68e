"""The first stage's loop: which readings are new, repeated, late, or not to be believed."""

from collections.abc import Iterator

import numpy as np

from streamd.ingest.batch import Batch
from streamd.jit import Array, Record, kernel, part
from streamd.series.resample import flows, slots, totals
from streamd.series.resample.state import RUN, Note, note

EARLIEST_MS = 315_532_800_000
"""1980. A logger whose clock was never set counts from 1970."""
LATEST_MS = 7_258_118_400_000
"""2200: the future, whatever the clock says."""
NEAR_MS = 3_600_000
"""A reading bears out a jump if it is after it, or at most this much before."""
RUNS_PER_READING = 32
"""More than one reading can write, with all that it releases."""
RUNS_AT_ONCE = 4096
"""Few enough to stay in the processor's cache between the two stages."""

READING = np.dtype(
    [
        ("row", "<i4"),
        ("is_total", "?"),
        ("is_end", "?"),
        ("ts", "<i8"),
        ("fold_ms", "<i8"),
        ("clock", "<i8"),
        ("value", "<f8"),
    ],
    align=True,
)


def runs_of(batch: Batch, rows: Array, resamplers: Array) -> Iterator[Array]:
    """The batch as runs, some at a time. `rows` gives each reading's row, or -1 to skip it."""
    runs = np.empty(min(len(batch), RUNS_AT_ONCE) + RUNS_PER_READING, RUN)
    readings = np.zeros(len(batch), READING)
    readings["row"], readings["ts"] = rows, batch.ts
    readings["value"], readings["is_total"] = batch.value, batch.is_total
    readings["fold_ms"] = 0 if batch.fold_ms is None else batch.fold_ms
    readings["clock"] = LATEST_MS if batch.clock is None else batch.clock
    done = 0
    while done < len(readings):
        done, count = _read(readings, done, resamplers, runs)
        yield runs[:count]


def last_runs(resamplers: Array, row: int) -> Array:
    """The runs of what a resampler still holds back, for when no more readings will come."""
    runs, end = np.empty(RUNS_PER_READING, RUN), np.zeros(1, READING)
    end["row"], end["is_end"] = row, True
    return runs[: _read(end, 0, resamplers, runs)[1]]


@kernel
def _read(readings: Array, start: int, resamplers: Array, runs: Array) -> tuple[int, int]:
    n = 0
    for i in range(start, len(readings)):
        if n + RUNS_PER_READING > len(runs):
            return i, n
        if readings[i].is_end:
            n = _flush(resamplers[readings[i].row], runs, n)
        elif readings[i].row >= 0:
            n = _admit(resamplers[readings[i].row], runs, n, readings[i], i)
    return len(readings), n


@part
def _admit(resampler: Record, runs: Array, n: int, reading: Record, index: int) -> int:
    ts, resampler.index = reading.ts, index
    value = 0.0 - reading.value if resampler.reversed else reading.value  # never minus zero
    # In the hour that autumn repeats, a time without an offset that goes back is the second pass.
    if ts < resampler.newest or (ts == resampler.newest and resampler.step_ms >= reading.fold_ms):
        ts += reading.fold_ms
    if ts < EARLIEST_MS:
        return note(resampler, runs, n, Note.UNSET_CLOCK)
    if ts > min(reading.clock + resampler.future_ms, LATEST_MS):
        return note(resampler, runs, n, Note.FUTURE)
    if ts == resampler.jumped_ts:
        return n
    if resampler.jumped_ts and ts > resampler.newest:
        if ts >= resampler.jumped_ts - NEAR_MS:
            resampler.at = max(ts, resampler.jumped_ts)
            n = _release(resampler, runs, n)
            resampler.index = index
        else:
            resampler.jumped_ts = 0
            n = note(resampler, runs, n, Note.JUMP_DROPPED)
    if resampler.newest and ts > resampler.newest + resampler.jump_ms:
        resampler.jumped_ts, resampler.jumped_value = ts, value
        resampler.jumped_is_total = reading.is_total
        return note(resampler, runs, n, Note.JUMP_HELD)
    if ts > resampler.newest:
        return _take(resampler, runs, n, ts, value, reading.is_total)
    if ts == resampler.doubted_ts or reading.is_total != resampler.is_total:
        return n
    if reading.is_total:
        return totals.take_late(resampler, runs, n, ts, value)
    return flows.take_late(resampler, runs, n, ts, value)


@part
def _take(resampler: Record, runs: Array, n: int, ts: int, value: float, is_total: bool) -> int:
    resampler.newest, resampler.at = ts, max(resampler.at, ts)
    if is_total != resampler.is_total and not np.isnan(value):
        resampler.is_total, resampler.doubted_ts, resampler.total_ts = is_total, 0, 0
    if resampler.is_total:
        return totals.take(resampler, runs, n, ts, value)
    return flows.take(resampler, runs, n, ts, value)


@part
def _release(resampler: Record, runs: Array, n: int) -> int:
    ts, resampler.jumped_ts, resampler.index = resampler.jumped_ts, 0, ~resampler.index
    return _take(resampler, runs, n, ts, resampler.jumped_value, resampler.jumped_is_total)


@part
def _flush(resampler: Record, runs: Array, n: int) -> int:
    resampler.index = 0
    if resampler.jumped_ts:
        resampler.at = resampler.jumped_ts
        n = _release(resampler, runs, n)
    if resampler.doubted_ts and resampler.is_total:
        n = totals.settle(
            resampler, runs, n, resampler.doubted_ts + resampler.step_ms, resampler.doubted_value
        )
    elif resampler.doubted_ts:
        n = flows.settle(resampler, runs, n, 0.0)
    return slots.close(resampler, runs, n)
