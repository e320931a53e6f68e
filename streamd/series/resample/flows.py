"""Readings of flow: the meter's limits, and wild spikes.

A burst is an outlier too, so a wild reading is dropped only once the next is back to normal.
"""

import numpy as np

from streamd.jit import Array, Record, part
from streamd.series.resample import slots
from streamd.series.resample.resampler import PEAK_READINGS, Note, doubt, note, touch

WILD_PEAKS = 3.0
"""Times the recent peak beyond which one reading alone is not believed."""
WILD_PEAKS_EARLY = 50.0
"""The same for a new meter, which may have seen only a night so far."""
SETTLED_MS = 24 * 3600 * 1000
"""Time with flow after which the peak has seen a whole day."""


@part
def take(gauge: Record, runs: Array, n: int, ts: int, flow: float) -> int:
    """The meter's newest reading."""
    if np.isnan(flow):
        gauge.last_flow = np.nan
        return touch(gauge, runs, slots.close(gauge, runs, n), ts)
    if not gauge.min_flow <= flow <= gauge.max_flow:
        gauge.last_flow = np.nan
        return slots.put_invalid(gauge, runs, note(gauge, runs, n, Note.OUT_OF_RANGE), ts)
    if gauge.doubted_ts:
        n = settle(gauge, runs, n, flow)
    if is_wild(gauge, flow):
        return doubt(gauge, runs, n, ts, flow)
    return _accept(gauge, runs, n, ts, flow)


@part
def take_late(gauge: Record, runs: Array, n: int, ts: int, flow: float) -> int:
    if np.isnan(flow):
        return n
    if not gauge.min_flow <= flow <= gauge.max_flow:
        return note(gauge, runs, n, Note.OUT_OF_RANGE)
    return slots.put_late(gauge, runs, n, ts, flow)


@part
def settle(gauge: Record, runs: Array, n: int, next_flow: float) -> int:
    """Decide on the doubted reading: it was real if the next is also beyond the peak."""
    ts, flow = gauge.doubted_ts, gauge.doubted_value
    gauge.doubted_ts = 0
    if next_flow * flow > 0 and abs(next_flow) > max(gauge.peak, abs(flow) / WILD_PEAKS_EARLY):
        return _accept(gauge, runs, n, ts, flow)
    return slots.put_invalid(gauge, runs, note(gauge, runs, n, Note.SPIKE), ts)


@part
def is_wild(gauge: Record, flow: float) -> bool:
    settled = gauge.nonzero * gauge.step_ms >= SETTLED_MS * max(gauge.usual_count, 1)
    peaks = WILD_PEAKS if settled else WILD_PEAKS_EARLY
    return gauge.nonzero >= PEAK_READINGS and abs(flow) > peaks * gauge.peak


@part
def _accept(gauge: Record, runs: Array, n: int, ts: int, flow: float) -> int:
    n = slots.bridge(gauge, runs, n, ts)
    gauge.last_flow = flow
    return slots.put(gauge, runs, n, ts, flow, 1.0)
