"""Totalizers: flow from the steps of a running count, through glitches, rollovers and resets.

The flow of a step belongs to the slots after the last count, up to the one with the new count. A
count that falls, or leaps, waits for the next to show what happened.
"""

import numpy as np

from streamd.jit import Array, Record, part
from streamd.series.quality import LUMPED, MEASURED, SPREAD
from streamd.series.resample import slots
from streamd.series.resample.flows import WILD_PEAKS
from streamd.series.resample.resampler import PEAK_READINGS, Note, doubt, emit, note, slot_at, touch

LARGEST_TOTAL = 1e18
REPLACED_PEAKS = 100.0
"""A lasting leap of this many times any flow around it is another meter's count, not water."""
ROLLOVER_MARGIN = 0.02
"""Share of a register's range, at each end, within which a fall is a rollover."""
BINARY_REGISTERS = (2.0**16, 2.0**24, 2.0**31, 2.0**32)


@part
def take(gauge: Record, runs: Array, n: int, ts: int, total: float) -> int:
    """The meter's newest reading."""
    if abs(total) > LARGEST_TOTAL:
        return note(gauge, runs, n, Note.OUT_OF_RANGE)
    if np.isnan(total):
        return touch(gauge, runs, slots.close(gauge, runs, n), ts)
    if not gauge.total_ts:
        return _restart(gauge, runs, n, ts, total)
    if gauge.doubted_ts:
        n = settle(gauge, runs, n, ts, total)
    flow = _flow(gauge, total - gauge.total, ts - gauge.total_ts)
    if flow == 0 or (_is_modest(gauge, flow) and (flow > 0 or gauge.last_flow < 0)):
        return _step(gauge, runs, n, ts, total, total - gauge.total)
    return doubt(gauge, runs, n, ts, total)


@part
def take_late(gauge: Record, runs: Array, n: int, ts: int, total: float) -> int:
    """Counts from before the newest are followed apart, and give history their steps."""
    if np.isnan(total):
        return n
    if 0 < ts - gauge.late_ts <= slots.LONGEST_STRIDE_MS:
        flow = _flow(gauge, total - gauge.late_total, ts - gauge.late_ts)
        first, last = slot_at(gauge, gauge.late_ts) + 1, slot_at(gauge, ts)
        if last < first or flow < 0 or not _is_modest(gauge, flow):
            return n
        quality = MEASURED if first == last else SPREAD
        n = emit(gauge, runs, n, first, last - first + 1, flow, quality)
    gauge.late_ts, gauge.late_total = ts, total
    return n


@part
def settle(gauge: Record, runs: Array, n: int, next_ts: int, next_total: float) -> int:
    """Decide on the doubted count, given the one after it."""
    ts, total, before = gauge.doubted_ts, gauge.doubted_value, gauge.total
    gauge.doubted_ts = 0
    flow = _flow(gauge, total - before, ts - gauge.total_ts)
    next_flow = _flow(gauge, next_total - total, next_ts - ts)
    around = max(gauge.peak, abs(next_flow))
    if total > before:
        if next_total < total and (next_total >= before or gauge.nonzero >= PEAK_READINGS):
            return note(gauge, runs, n, Note.BAD_TOTAL)
        if flow > REPLACED_PEAKS * around > 0:
            return _restart(gauge, runs, n, ts, total)
        return _step(gauge, runs, n, ts, total, total - before)
    if next_total >= before or next_total == total == 0:
        return note(gauge, runs, n, Note.BAD_TOTAL)
    volume = _over_the_top(before, total)
    if volume >= 0:
        if _flow(gauge, volume, ts - gauge.total_ts) <= REPLACED_PEAKS * around or around == 0:
            return _step(gauge, runs, n, ts, total, volume)
    elif total != 0 and -flow <= WILD_PEAKS * around:
        return _step(gauge, runs, n, ts, total, total - before)  # the zone exports water
    return _restart(gauge, runs, n, ts, total)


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
def _step(gauge: Record, runs: Array, n: int, ts: int, total: float, volume: float) -> int:
    """Accept a count, and give the volume since the last to the slots between them."""
    span, first, last = ts - gauge.total_ts, slot_at(gauge, gauge.total_ts) + 1, slot_at(gauge, ts)
    if last > first:
        gauge.late_ts, gauge.late_total = gauge.total_ts, gauge.total
    gauge.total_ts, gauge.total = ts, total
    if span > slots.LONGEST_SPREAD_MS:
        return touch(gauge, runs, slots.close(gauge, runs, n), ts)
    if gauge.hold and last > first:
        n = emit(gauge, runs, slots.close(gauge, runs, n), first, last - first, 0.0, SPREAD)
        span, first = gauge.step_ms, last
    flow = gauge.last_flow = _flow(gauge, volume, span)
    if not gauge.min_flow <= flow <= gauge.max_flow:
        return slots.put_invalid(gauge, runs, note(gauge, runs, n, Note.OUT_OF_RANGE), ts)
    if last <= first:
        return slots.put(gauge, runs, n, ts, flow, float(span))
    n = slots.close(gauge, runs, n)
    gauge.slot, gauge.sum, gauge.weight = last, 0.0, 0.0
    gauge.nonzero, gauge.peak = gauge.nonzero + (flow != 0), max(gauge.peak, abs(flow))
    lumped = span > slots.LONGEST_STRIDE_MS
    gauge.strides_alike = gauge.strides_alike + 1 if lumped else 0
    if gauge.strides_alike % slots.STRIDES_TO_REMIND == slots.STRIDES_TO_BELIEVE:
        n = note(gauge, runs, n, Note.TOO_SLOW)
    return emit(gauge, runs, n, first, last - first + 1, flow, LUMPED if lumped else SPREAD)


@part
def _restart(gauge: Record, runs: Array, n: int, ts: int, total: float) -> int:
    """Count on from here: the volume since the last count cannot be known."""
    gauge.total_ts, gauge.total = ts, total
    return touch(gauge, runs, slots.close(gauge, runs, n), ts)


@part
def _is_modest(gauge: Record, flow: float) -> bool:
    return gauge.nonzero >= PEAK_READINGS and abs(flow) <= WILD_PEAKS * gauge.peak


@part
def _flow(gauge: Record, volume: float, span_ms: int) -> float:
    return volume * gauge.flow_ms_per_total / span_ms
