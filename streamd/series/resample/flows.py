"""Readings of flow: the meter's limits, and wild spikes.

A burst is an outlier too, so a wild reading is dropped only once the next is back to normal.
"""

import numpy as np

from streamd.jit import Array, Record, part
from streamd.series.resample import slots
from streamd.series.resample.state import PEAK_READINGS, Note, doubt, note, touch

WILD_PEAKS = 3.0
"""Times the recent peak beyond which one reading alone is not believed."""
WILD_PEAKS_EARLY = 50.0
"""The same for a new meter, which may have seen only a night so far."""
SETTLED_MS = 24 * 3600 * 1000
"""Time with flow after which the peak has seen a whole day."""


@part
def take(resampler: Record, runs: Array, n: int, ts: int, flow: float) -> int:
    """The meter's newest reading."""
    if np.isnan(flow):
        resampler.last_flow = np.nan
        return touch(resampler, runs, slots.close(resampler, runs, n), ts)
    if not resampler.min_flow <= flow <= resampler.max_flow:
        resampler.last_flow = np.nan
        return slots.put_invalid(resampler, runs, note(resampler, runs, n, Note.OUT_OF_RANGE), ts)
    if resampler.doubted_ts:
        n = settle(resampler, runs, n, flow)
    if is_wild(resampler, flow):
        return doubt(resampler, runs, n, ts, flow)
    return _accept(resampler, runs, n, ts, flow)


@part
def take_late(resampler: Record, runs: Array, n: int, ts: int, flow: float, fills: bool) -> int:
    if np.isnan(flow):
        return n
    if not resampler.min_flow <= flow <= resampler.max_flow:
        return note(resampler, runs, n, Note.OUT_OF_RANGE)
    return slots.put_late(resampler, runs, n, ts, flow, fills)


@part
def settle(resampler: Record, runs: Array, n: int, next_flow: float) -> int:
    """Decide on the doubted reading: it was real if the next is also beyond the peak."""
    ts, flow = resampler.doubted_ts, resampler.doubted_value
    resampler.doubted_ts = 0
    if next_flow * flow > 0 and abs(next_flow) > max(resampler.peak, abs(flow) / WILD_PEAKS_EARLY):
        return _accept(resampler, runs, n, ts, flow)
    return slots.put_invalid(resampler, runs, note(resampler, runs, n, Note.SPIKE), ts)


@part
def is_wild(resampler: Record, flow: float) -> bool:
    settled = resampler.nonzero * resampler.step_ms >= SETTLED_MS * max(resampler.usual_count, 1)
    peaks = WILD_PEAKS if settled else WILD_PEAKS_EARLY
    return resampler.nonzero >= PEAK_READINGS and abs(flow) > peaks * resampler.peak


@part
def _accept(resampler: Record, runs: Array, n: int, ts: int, flow: float) -> int:
    n = slots.bridge(resampler, runs, n, ts)
    resampler.last_flow = flow
    return slots.put(resampler, runs, n, ts, flow, 1.0)
