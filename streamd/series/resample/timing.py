"""The first stage's loop: which readings are new, repeated, late, or not to be believed."""

from collections.abc import Iterator

import numpy as np

from streamd.ingest import behaviour
from streamd.ingest.batch import FLOW, TOTAL, VOLUME, Batch
from streamd.jit import Array, Record, kernel, part
from streamd.series.resample import flows, slots, totals, volumes
from streamd.series.resample.state import RUN, Note, note

EARLIEST_MS = 315_532_800_000
"""1980. A logger whose clock was never set counts from 1970."""
LATEST_MS = 7_258_118_400_000
"""2200: the future, whatever the clock says."""
NEAR_MS = 3_600_000
"""A reading bears out a jump if it is after it, or at most this much before."""
DAY_MS = 86_400_000
GAP_SPACINGS = 1.5
"""A reading that comes more than this many spacings after the last has skipped one."""
LEADS_AWAITED = 3
"""Once a meter has sent a reading ahead of earlier ones, those are waited for at its next gaps.

Any other meter's gaps are lost readings, and waiting at them would only delay its alerts.
"""
LONGEST_LEAD_MS = 8 * DAY_MS
"""The log of a weekly upload."""
RUNS_PER_READING = 48
"""More than one reading can write, with all that it releases."""
RUNS_AT_ONCE = 4096
"""Few enough to stay in the processor's cache between the two stages."""

READING = np.dtype(
    [
        ("row", "<i4"),
        ("kind", "u1"),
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
    readings["value"], readings["kind"] = batch.value, batch.kinds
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
    ts, kind, resampler.index = reading.ts, int(reading.kind), index
    value = 0.0 - reading.value if resampler.reversed else reading.value  # never minus zero
    # In the hour that autumn repeats, a time without an offset that goes back is the second pass.
    if ts < resampler.newest or (
        ts == resampler.newest and resampler.step_ms >= reading.fold_ms and kind == _kind(resampler)
    ):
        ts += reading.fold_ms
    if ts < EARLIEST_MS:
        return note(resampler, runs, n, Note.UNSET_CLOCK)
    if ts > min(reading.clock + resampler.future_ms, LATEST_MS):
        return note(resampler, runs, n, Note.FUTURE)
    if ts == resampler.jumped_ts:
        return n
    if kind > _kind(resampler) and _is_fresh(resampler, ts):
        if kind == TOTAL and not np.isnan(value):  # to count on from, should the flows stop
            resampler.total_ts, resampler.total = ts, value
        return n
    if resampler.jumped_ts and ts > resampler.newest:
        n = _judge_held(resampler, runs, n, ts)
    if not resampler.jumped_ts and resampler.newest and _holds(resampler, ts):
        resampler.jumped_ts, resampler.jumped_value = ts, value
        resampler.jumped_is_total, resampler.jumped_per_interval = kind != FLOW, kind == VOLUME
        return note(resampler, runs, n, Note.JUMP_HELD)
    is_better = kind < _kind(resampler) and not np.isnan(value)
    if ts < resampler.newest or (ts == resampler.newest and not is_better):
        return _take_late(resampler, runs, n, ts, value, kind)
    pace = min(ts - resampler.newest, resampler.spacing_ms)
    n = _take(resampler, runs, n, ts, value, kind)
    if resampler.jumped_ts and resampler.jumped_leads:
        resampler.leads = LEADS_AWAITED
        if resampler.jumped_ts - ts <= GAP_SPACINGS * pace:
            n = _release(resampler, runs, n)
    return n


@part
def _kind(resampler: Record) -> int:
    return int(resampler.is_total) + int(resampler.per_interval)


@part
def _is_fresh(resampler: Record, ts: int) -> bool:
    """Whether the kind of value in use is still coming, so that a lesser one is not needed."""
    pace = min(max(resampler.step_ms, resampler.spacing_ms), slots.LONGEST_STRIDE_MS)
    return ts - resampler.newest <= GAP_SPACINGS * pace and not np.isnan(resampler.last_flow)


@part
def _holds(resampler: Record, ts: int) -> bool:
    """Whether a reading is so far ahead that it must wait: to be borne out, or for earlier ones."""
    ahead = ts - resampler.newest
    if ahead > resampler.jump_ms and 0 < resampler.dropped_ts - resampler.newest <= NEAR_MS:
        resampler.leads = LEADS_AWAITED  # the last jump was real: a log has run up to it
    is_gap = GAP_SPACINGS * resampler.step_ms < ahead <= LONGEST_LEAD_MS
    resampler.jumped_leads = is_gap and resampler.leads > 0 and not resampler.hold
    resampler.leads -= resampler.jumped_leads
    return resampler.jumped_leads or ahead > resampler.jump_ms


@part
def _judge_held(resampler: Record, runs: Array, n: int, ts: int) -> int:
    """Take the reading that was held for its time, drop it, or let it wait on."""
    if ts >= resampler.jumped_ts - (0 if resampler.jumped_leads else NEAR_MS):
        resampler.at = max(ts, resampler.jumped_ts)
        return _release(resampler, runs, n)
    if resampler.jumped_leads:
        return n
    resampler.dropped_ts, resampler.jumped_ts = resampler.jumped_ts, 0
    return note(resampler, runs, n, Note.JUMP_DROPPED)


@part
def _take(resampler: Record, runs: Array, n: int, ts: int, value: float, kind: int) -> int:
    before, spacing = resampler.newest, ts - resampler.newest
    resampler.newest, resampler.at = ts, max(resampler.at, ts)
    if spacing > GAP_SPACINGS * min(resampler.step_ms, resampler.spacing_ms):
        resampler.gap_ts, resampler.gap_end, resampler.gap_slot = before, ts, resampler.slot
        resampler.gap_sum, resampler.gap_weight = resampler.sum, resampler.weight
    if not np.isnan(value):
        if kind != _kind(resampler):
            _change_kind(resampler, kind, before)
        if ts // DAY_MS != before // DAY_MS:
            behaviour.fade(resampler.moves)
        behaviour.count(resampler.moves, 0.0 - value if resampler.reversed else value)
    if resampler.per_interval:
        spacing = spacing if resampler.volume_ts or resampler.interval_ms else 0
        n = volumes.take(resampler, runs, n, ts, value, spacing)
    elif resampler.is_total:
        n = totals.take(resampler, runs, n, ts, value)
    else:
        n = flows.take(resampler, runs, n, ts, value)
    if before and spacing:
        resampler.spacing_ms = spacing
    return n


@part
def _change_kind(resampler: Record, kind: int, before: int) -> None:
    resampler.is_total, resampler.per_interval = kind != FLOW, kind == VOLUME
    resampler.doubted_ts = resampler.volume_ts = resampler.interval_ms = 0
    if resampler.total_ts < before:
        resampler.total_ts = 0
    if kind == VOLUME:
        resampler.spacing_ms = 0
    behaviour.clear(resampler.moves)


@part
def _take_late(resampler: Record, runs: Array, n: int, ts: int, value: float, kind: int) -> int:
    if ts == resampler.doubted_ts or kind != _kind(resampler):
        return n
    fills = resampler.gap_ts < ts < resampler.gap_end
    if fills:
        resampler.gap_ts = ts
        if resampler.gap_end == resampler.newest:
            resampler.leads = LEADS_AWAITED
    if kind == VOLUME:
        return volumes.take_late(resampler, runs, n, ts, value, fills)
    if kind == TOTAL:
        return totals.take_late(resampler, runs, n, ts, value)
    return flows.take_late(resampler, runs, n, ts, value, fills)


@part
def _release(resampler: Record, runs: Array, n: int) -> int:
    ts, resampler.jumped_ts, resampler.index = resampler.jumped_ts, 0, ~resampler.index
    kind = int(resampler.jumped_is_total) + int(resampler.jumped_per_interval)
    n = _take(resampler, runs, n, ts, resampler.jumped_value, kind)
    resampler.index = ~resampler.index
    return n


@part
def _flush(resampler: Record, runs: Array, n: int) -> int:
    resampler.index = 0
    if resampler.jumped_ts:
        resampler.at = resampler.jumped_ts
        n = _release(resampler, runs, n)
        resampler.index = ~resampler.index  # there is no batch to blame
    if resampler.volume_ts:
        n = volumes.settle(resampler, runs, n, resampler.interval_ms or resampler.step_ms)
    if resampler.doubted_ts and _kind(resampler) == TOTAL:
        n = totals.settle(
            resampler, runs, n, resampler.doubted_ts + resampler.step_ms, resampler.doubted_value
        )
    elif resampler.doubted_ts:
        n = flows.settle(resampler, runs, n, 0.0)
    return slots.close(resampler, runs, n)
