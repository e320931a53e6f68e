"""One value a slot, however readings are spaced."""

import numpy as np

from streamd.config.base import DAY, MINUTE
from streamd.jit import Array, Record, part
from streamd.series.quality import INVALID, MEASURED, SPREAD
from streamd.series.resample.resampler import Note, emit, note, slot_at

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
def put(gauge: Record, runs: Array, n: int, ts: int, flow: float, weight: float) -> int:
    """Add a reading to its slot, which is the open one or a later one.

    A slot goes out as soon as it has as many readings as the last had, so the usual meter, with
    one reading a slot, waits for nothing. Further readings revise its value.
    """
    slot = slot_at(gauge, ts)
    if slot > gauge.slot:
        n = close(gauge, runs, n)
        gauge.slot, gauge.sum, gauge.weight, gauge.parts_seen = slot, 0.0, 0.0, 0
        gauge.peak *= gauge.peak_decay
    gauge.sum += flow * weight
    gauge.weight += weight
    gauge.count += 1
    gauge.parts_seen |= _bit(gauge, ts)
    if flow != 0:
        gauge.nonzero += 1
        gauge.peak = max(gauge.peak, abs(flow))
    if gauge.count >= gauge.usual_count:
        n = emit(gauge, runs, n, slot, 1, gauge.sum / gauge.weight, MEASURED)
        runs[n - 1].revises = gauge.count > max(gauge.usual_count, 1)
    return n


@part
def close(gauge: Record, runs: Array, n: int) -> int:
    """Send out the open slot if it was still waiting for readings."""
    if 0 < gauge.count < gauge.usual_count:
        n = emit(gauge, runs, n, gauge.slot, 1, gauge.sum / gauge.weight, MEASURED)
    if gauge.count:
        gauge.usual_count, gauge.count = gauge.count, 0
    return n


@part
def put_late(gauge: Record, runs: Array, n: int, ts: int, flow: float) -> int:
    """A reading from before the newest: it joins the open slot, or is offered to history."""
    slot = slot_at(gauge, ts)
    if slot != gauge.slot or not gauge.count:
        return emit(gauge, runs, n, slot, 1, flow, MEASURED)
    return n if gauge.parts_seen & _bit(gauge, ts) else put(gauge, runs, n, ts, flow, 1.0)


@part
def put_invalid(gauge: Record, runs: Array, n: int, ts: int) -> int:
    """Mark a reading's slot, unless a good reading shares it."""
    slot = slot_at(gauge, ts)
    if slot == gauge.slot:
        return n
    if slot > gauge.slot:
        n = close(gauge, runs, n)
    return emit(gauge, runs, n, slot, 1, np.nan, INVALID)


@part
def bridge(gauge: Record, runs: Array, n: int, ts: int) -> int:
    """Hold the last flow up to `ts`, if the meter reports on change or is slower than its step."""
    stride = slot_at(gauge, ts) - gauge.slot
    if stride <= 0 or gauge.slot == 0:
        return n
    alike = stride > 1 and abs(stride - gauge.stride) <= max(1, stride // 8)
    gauge.stride, gauge.strides_alike = stride, gauge.strides_alike + 1 if alike else 0
    if stride == 1 or np.isnan(gauge.last_flow):
        return n
    slow = gauge.strides_alike >= STRIDES_TO_BELIEVE
    longest_ms = LONGEST_SPREAD_MS if gauge.hold else LONGEST_STRIDE_MS if slow else 0
    if stride * gauge.step_ms <= longest_ms:
        n = close(gauge, runs, n)
        return emit(gauge, runs, n, gauge.slot + 1, stride - 1, gauge.last_flow, SPREAD)
    if gauge.strides_alike % STRIDES_TO_REMIND == STRIDES_TO_BELIEVE:
        return note(gauge, runs, n, Note.TOO_SLOW)
    return n


@part
def _bit(gauge: Record, ts: int) -> np.uint64:
    place = (ts - gauge.phase_ms) % gauge.step_ms * SLOT_PARTS // gauge.step_ms
    return np.uint64(1) << np.uint64(place)
