"""The first stage's loop: which readings are new, repeated, late, or not to be believed."""

from collections.abc import Iterator

import numpy as np

from streamd.ingest.batch import Batch
from streamd.jit import Array, Record, kernel, part
from streamd.series.resample import flows, slots, totals
from streamd.series.resample.resampler import RUN, Note, note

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


def runs_of(batch: Batch, rows: Array, gauges: Array) -> Iterator[Array]:
    """The batch as runs, some at a time. `rows` gives each reading's gauge, or -1 to skip it."""
    runs = np.empty(min(len(batch), RUNS_AT_ONCE) + RUNS_PER_READING, RUN)
    readings = np.zeros(len(batch), READING)
    readings["row"], readings["ts"] = rows, batch.ts
    readings["value"], readings["is_total"] = batch.value, batch.is_total
    readings["fold_ms"] = 0 if batch.fold_ms is None else batch.fold_ms
    readings["clock"] = LATEST_MS if batch.clock is None else batch.clock
    done = 0
    while done < len(readings):
        done, count = _read(readings, done, gauges, runs)
        yield runs[:count]


def last_runs(gauges: Array, row: int) -> Array:
    """The runs of what a gauge still holds back, for when no more readings will come."""
    runs, end = np.empty(RUNS_PER_READING, RUN), np.zeros(1, READING)
    end["row"], end["is_end"] = row, True
    return runs[: _read(end, 0, gauges, runs)[1]]


@kernel
def _read(readings: Array, start: int, gauges: Array, runs: Array) -> tuple[int, int]:
    n = 0
    for i in range(start, len(readings)):
        if n + RUNS_PER_READING > len(runs):
            return i, n
        if readings[i].is_end:
            n = _flush(gauges[readings[i].row], runs, n)
        elif readings[i].row >= 0:
            n = _admit(gauges[readings[i].row], runs, n, readings[i], i)
    return len(readings), n


@part
def _admit(gauge: Record, runs: Array, n: int, reading: Record, index: int) -> int:
    ts, gauge.index = reading.ts, index
    # In the hour that autumn repeats, a time without an offset that goes back is the second pass.
    if ts < gauge.newest or (ts == gauge.newest and gauge.step_ms >= reading.fold_ms):
        ts += reading.fold_ms
    if ts < EARLIEST_MS:
        return note(gauge, runs, n, Note.UNSET_CLOCK)
    if ts > min(reading.clock + gauge.future_ms, LATEST_MS):
        return note(gauge, runs, n, Note.FUTURE)
    if ts == gauge.jumped_ts:
        return n
    if gauge.jumped_ts and ts > gauge.newest:
        if ts >= gauge.jumped_ts - NEAR_MS:
            gauge.at = max(ts, gauge.jumped_ts)
            n = _release(gauge, runs, n)
            gauge.index = index
        else:
            gauge.jumped_ts = 0
            n = note(gauge, runs, n, Note.JUMP_DROPPED)
    if gauge.newest and ts > gauge.newest + gauge.jump_ms:
        gauge.jumped_ts, gauge.jumped_value = ts, reading.value
        gauge.jumped_is_total = reading.is_total
        return note(gauge, runs, n, Note.JUMP_HELD)
    if ts > gauge.newest:
        return _take(gauge, runs, n, ts, reading.value, reading.is_total)
    if ts == gauge.doubted_ts or reading.is_total != gauge.is_total:
        return n
    if reading.is_total:
        return totals.take_late(gauge, runs, n, ts, reading.value)
    return flows.take_late(gauge, runs, n, ts, reading.value)


@part
def _take(gauge: Record, runs: Array, n: int, ts: int, value: float, is_total: bool) -> int:
    gauge.newest, gauge.at = ts, max(gauge.at, ts)
    if is_total != gauge.is_total and not np.isnan(value):
        gauge.is_total, gauge.doubted_ts, gauge.total_ts = is_total, 0, 0
    if gauge.is_total:
        return totals.take(gauge, runs, n, ts, value)
    return flows.take(gauge, runs, n, ts, value)


@part
def _release(gauge: Record, runs: Array, n: int) -> int:
    ts, gauge.jumped_ts, gauge.index = gauge.jumped_ts, 0, ~gauge.index
    return _take(gauge, runs, n, ts, gauge.jumped_value, gauge.jumped_is_total)


@part
def _flush(gauge: Record, runs: Array, n: int) -> int:
    gauge.index = 0
    if gauge.jumped_ts:
        gauge.at = gauge.jumped_ts
        n = _release(gauge, runs, n)
    if gauge.doubted_ts and gauge.is_total:
        n = totals.settle(gauge, runs, n, gauge.doubted_ts + gauge.step_ms, gauge.doubted_value)
    elif gauge.doubted_ts:
        n = flows.settle(gauge, runs, n, 0.0)
    return slots.close(gauge, runs, n)
