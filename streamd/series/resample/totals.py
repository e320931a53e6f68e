"""Totalizers: flow from a running count's increments, through glitches, rollovers and resets.

An increment belongs to the slots after the last count, up to the one with the new count. A count
that falls, or leaps, waits for the next to show what happened.
"""

import numpy as np

from streamd.ingest.behaviour import is_restart
from streamd.jit import Array, Record, part
from streamd.series.quality import MEASURED, SPREAD
from streamd.series.resample import slots
from streamd.series.resample.flows import WILD_PEAKS
from streamd.series.resample.state import PEAK_READINGS, Note, doubt, emit, note, slot_at, touch

LARGEST_TOTAL = 1e18
REPLACED_PEAKS = 100.0
"""A lasting leap of this many times any flow around it is another meter's count, not water."""
ROLLOVER_MARGIN = 0.02
"""Share of a register's range, at each end, within which a fall is a rollover."""
BINARY_REGISTERS = (2.0**16, 2.0**24, 2.0**31, 2.0**32)
DAILY_MS = 26 * 3600 * 1000
"""A register that restarted no longer ago than this may be one that does so each midnight."""


@part
def take(resampler: Record, runs: Array, n: int, ts: int, total: float) -> int:
    """The meter's newest reading."""
    if abs(total) > LARGEST_TOTAL:
        return note(resampler, runs, n, Note.OUT_OF_RANGE)
    if np.isnan(total):
        return touch(resampler, runs, slots.close(resampler, runs, n), ts)
    if not resampler.total_ts:
        return _restart(resampler, runs, n, ts, total)
    if resampler.doubted_ts:
        n = settle(resampler, runs, n, ts, total)
    flow = _flow(resampler, total - resampler.total, ts - resampler.total_ts)
    if flow == 0 or (_is_modest(resampler, flow) and (flow > 0 or resampler.last_flow < 0)):
        return _increment(resampler, runs, n, ts, total, total - resampler.total)
    return doubt(resampler, runs, n, ts, total)


@part
def take_late(resampler: Record, runs: Array, n: int, ts: int, total: float) -> int:
    """Counts from before the newest are followed apart, and give history their increments."""
    if np.isnan(total):
        return n
    if 0 < ts - resampler.late_ts <= slots.LONGEST_STRIDE_MS:
        flow = _flow(resampler, total - resampler.late_total, ts - resampler.late_ts)
        first, last = slot_at(resampler, resampler.late_ts) + 1, slot_at(resampler, ts)
        if last < first or flow < 0 or not _is_modest(resampler, flow):
            return n
        quality = MEASURED if first == last else SPREAD
        n = emit(resampler, runs, n, first, last - first + 1, flow, quality)
    resampler.late_ts, resampler.late_total = ts, total
    return n


@part
def settle(resampler: Record, runs: Array, n: int, next_ts: int, next_total: float) -> int:
    """Decide on the doubted count, given the one after it."""
    ts, total, before = resampler.doubted_ts, resampler.doubted_value, resampler.total
    resampler.doubted_ts = 0
    flow = _flow(resampler, total - before, ts - resampler.total_ts)
    next_flow = _flow(resampler, next_total - total, next_ts - ts)
    around = max(resampler.peak, abs(next_flow))
    if total > before:
        if next_total < total and (next_total >= before or resampler.nonzero >= PEAK_READINGS):
            return note(resampler, runs, n, Note.BAD_TOTAL)
        if flow > REPLACED_PEAKS * around > 0:
            return _restart(resampler, runs, n, ts, total)
        return _increment(resampler, runs, n, ts, total, total - before)
    restarts = is_restart(before, total)
    if restarts and ts - resampler.restarted_ts <= DAILY_MS and next_total >= total:
        resampler.restarted_ts = ts
        return _restart(resampler, runs, n, ts, total)
    if next_total >= before or next_total == total == 0:
        return note(resampler, runs, n, Note.BAD_TOTAL)
    volume = _over_the_top(before, total)
    if volume >= 0:
        if (
            _flow(resampler, volume, ts - resampler.total_ts) <= REPLACED_PEAKS * around
            or around == 0
        ):
            return _increment(resampler, runs, n, ts, total, volume)
    elif total != 0 and -flow <= WILD_PEAKS * around and not (restarts and next_total >= total):
        return _increment(resampler, runs, n, ts, total, total - before)  # the zone exports water
    resampler.restarted_ts = ts if restarts else 0
    return _restart(resampler, runs, n, ts, total)


@part
def _over_the_top(before: float, after: float) -> float:
    """The volume if the register rolled over between two counts, else -1."""
    top = 10.0
    while top <= before:
        top *= 10
    for register in BINARY_REGISTERS:
        if before < register < top:
            top = register
    margin = ROLLOVER_MARGIN * top
    return top - before + after if top - before <= margin and 0 <= after <= margin else -1.0


@part
def _increment(resampler: Record, runs: Array, n: int, ts: int, total: float, volume: float) -> int:
    """Accept a count, and give the volume since the last to the slots between them."""
    span, first, last = (
        ts - resampler.total_ts,
        slot_at(resampler, resampler.total_ts) + 1,
        slot_at(resampler, ts),
    )
    if last > first:
        resampler.late_ts, resampler.late_total = resampler.total_ts, resampler.total
    resampler.total_ts, resampler.total = ts, total
    if span > slots.LONGEST_SPREAD_MS:
        return touch(resampler, runs, slots.close(resampler, runs, n), ts)
    if resampler.hold and last > first:
        n = emit(resampler, runs, slots.close(resampler, runs, n), first, last - first, 0.0, SPREAD)
        span, first = resampler.step_ms, last
    flow = resampler.last_flow = _flow(resampler, volume, span)
    if not resampler.min_flow <= flow <= resampler.max_flow:
        return slots.put_invalid(resampler, runs, note(resampler, runs, n, Note.OUT_OF_RANGE), ts)
    if last <= first:
        return slots.put(resampler, runs, n, ts, flow, float(span))
    return slots.spread(resampler, runs, n, first, last, flow, span)


@part
def _restart(resampler: Record, runs: Array, n: int, ts: int, total: float) -> int:
    """Count on from here: the volume since the last count cannot be known."""
    resampler.total_ts, resampler.total = ts, total
    return touch(resampler, runs, slots.close(resampler, runs, n), ts)


@part
def _is_modest(resampler: Record, flow: float) -> bool:
    return resampler.nonzero >= PEAK_READINGS and abs(flow) <= WILD_PEAKS * resampler.peak


@part
def _flow(resampler: Record, volume: float, span_ms: int) -> float:
    return volume * resampler.flow_ms_per_total / span_ms
