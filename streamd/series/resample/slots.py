"""One value a slot, however readings are spaced."""

import numpy as np

from streamd.config.base import DAY, MINUTE
from streamd.jit import Array, Record, part
from streamd.series.quality import INVALID, LUMPED, MEASURED, SPREAD
from streamd.series.resample.state import Note, emit, note, slot_at

LONGEST_STRIDE_MS = 65 * MINUTE * 1000
"""The longest step, and some jitter. One value stands for no more time than this."""
LONGEST_SPREAD_MS = 35 * DAY * 1000
"""A longer gap stays a gap, whatever a totalizer or a held value says of it."""
STRIDES_TO_BELIEVE = 3
"""Like spacings in a row that show a slow meter rather than lost readings."""
STRIDES_TO_REMIND = 100
SLOT_PARTS = 64
"""A slot remembers which parts of it had a reading, to tell a late reading from a repeat."""


@part
def put(resampler: Record, runs: Array, n: int, ts: int, flow: float, weight: float) -> int:
    """Add a reading to its slot, which is the open one or a later one.

    A slot goes out as soon as it has as many readings as the last had, so the usual meter, with
    one reading a slot, waits for nothing. Further readings revise its value.
    """
    slot = slot_at(resampler, ts)
    if slot > resampler.slot:
        n = close(resampler, runs, n)
        resampler.slot, resampler.sum, resampler.weight, resampler.parts_seen = slot, 0.0, 0.0, 0
        resampler.peak *= resampler.peak_decay
    resampler.sum += flow * weight
    resampler.weight += weight
    resampler.count += 1
    resampler.parts_seen |= _bit(resampler, ts)
    if flow != 0:
        resampler.nonzero += 1
        resampler.peak = max(resampler.peak, abs(flow))
    if resampler.count >= resampler.usual_count:
        n = emit(resampler, runs, n, slot, 1, resampler.sum / resampler.weight, MEASURED)
        runs[n - 1].revises = resampler.count > max(resampler.usual_count, 1)
    return n


@part
def close(resampler: Record, runs: Array, n: int) -> int:
    """Send out the open slot if it was still waiting for readings."""
    if 0 < resampler.count < resampler.usual_count:
        n = emit(resampler, runs, n, resampler.slot, 1, resampler.sum / resampler.weight, MEASURED)
    if resampler.count:
        resampler.usual_count, resampler.count = resampler.count, 0
    return n


@part
def put_late(resampler: Record, runs: Array, n: int, ts: int, flow: float, fills: bool) -> int:
    """A reading from before the newest: it joins the open slot, or is offered to history.

    One that `fills` a gap is surely no repeat, so it may share in a closed slot's mean.
    """
    slot = slot_at(resampler, ts)
    if fills and slot < min(resampler.slot, slot_at(resampler, resampler.gap_end)):
        if slot != resampler.gap_slot:
            resampler.gap_slot, resampler.gap_sum, resampler.gap_weight = slot, 0.0, 0.0
        resampler.gap_sum += flow
        resampler.gap_weight += 1
        n = emit(resampler, runs, n, slot, 1, resampler.gap_sum / resampler.gap_weight, MEASURED)
        runs[n - 1].revises = resampler.gap_weight > 1
        return n
    if slot != resampler.slot or not resampler.count:
        return emit(resampler, runs, n, slot, 1, flow, MEASURED)
    return (
        n if resampler.parts_seen & _bit(resampler, ts) else put(resampler, runs, n, ts, flow, 1.0)
    )


@part
def spread(
    resampler: Record, runs: Array, n: int, first: int, last: int, flow: float, span_ms: int
) -> int:
    """Give several slots the one flow of a volume that took `span_ms` to pass."""
    n = close(resampler, runs, n)
    resampler.slot, resampler.sum, resampler.weight = last, 0.0, 0.0
    resampler.nonzero += flow != 0
    resampler.peak = max(resampler.peak, abs(flow))
    lumped = span_ms > LONGEST_STRIDE_MS
    resampler.strides_alike = resampler.strides_alike + 1 if lumped else 0
    if resampler.strides_alike % STRIDES_TO_REMIND == STRIDES_TO_BELIEVE:
        n = note(resampler, runs, n, Note.TOO_SLOW)
    return emit(resampler, runs, n, first, last - first + 1, flow, LUMPED if lumped else SPREAD)


@part
def put_invalid(resampler: Record, runs: Array, n: int, ts: int) -> int:
    """Mark a reading's slot, unless a good reading shares it."""
    slot = slot_at(resampler, ts)
    if slot == resampler.slot:
        return n
    if slot > resampler.slot:
        n = close(resampler, runs, n)
    return emit(resampler, runs, n, slot, 1, np.nan, INVALID)


@part
def bridge(resampler: Record, runs: Array, n: int, ts: int) -> int:
    """Hold the last flow up to `ts`, if the meter reports on change or is slower than its step."""
    stride = slot_at(resampler, ts) - resampler.slot
    if stride <= 0 or resampler.slot == 0:
        return n
    alike = stride > 1 and abs(stride - resampler.stride) <= max(1, stride // 8)
    resampler.stride, resampler.strides_alike = stride, resampler.strides_alike + 1 if alike else 0
    if stride == 1 or np.isnan(resampler.last_flow):
        return n
    slow = resampler.strides_alike >= STRIDES_TO_BELIEVE
    longest_ms = LONGEST_SPREAD_MS if resampler.hold else LONGEST_STRIDE_MS if slow else 0
    if stride * resampler.step_ms <= longest_ms:
        n = close(resampler, runs, n)
        return emit(resampler, runs, n, resampler.slot + 1, stride - 1, resampler.last_flow, SPREAD)
    if resampler.strides_alike % STRIDES_TO_REMIND == STRIDES_TO_BELIEVE:
        return note(resampler, runs, n, Note.TOO_SLOW)
    return n


@part
def _bit(resampler: Record, ts: int) -> np.uint64:
    place = (ts - resampler.phase_ms) % resampler.step_ms * SLOT_PARTS // resampler.step_ms
    return np.uint64(1) << np.uint64(place)
