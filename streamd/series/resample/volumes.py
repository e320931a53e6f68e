"""Volumes in each interval: flow is the volume over the interval, which the readings' pace shows.

A reading that comes at its usual spacing is used at once. Any other waits for the next, to show
whether rows were lost or the pace has changed.
"""

import numpy as np

from streamd.jit import Array, Record, part
from streamd.series.quality import SPREAD
from streamd.series.resample import flows, slots
from streamd.series.resample.state import Note, emit, note, slot_at, touch

JITTER = 1 / 8
"""Share of an interval by which a spacing may be off, and still be that interval."""
MINUTE_MS = 60_000
STEADY, STEADIEST = 4, 8
"""A score that rises with each spacing of whole intervals, and falls with any other. Under
`STEADY`, the meter keeps no pace, and each volume is that of its own spacing."""


@part
def take(resampler: Record, runs: Array, n: int, ts: int, volume: float, spacing: int) -> int:
    """The meter's newest reading, `spacing` ms after the last, which is 0 for the first."""
    if resampler.hold:
        return _add(resampler, runs, n, ts, volume)
    if resampler.volume_ts:
        n = settle(resampler, runs, n, spacing)
    if resampler.interval_ms:
        score = resampler.steadiness + (1 if _is_whole(spacing, resampler.interval_ms) else -1)
        resampler.steadiness = min(max(score, 0), STEADIEST)
    if resampler.steadiness >= STEADY and _alike(spacing, resampler.interval_ms):
        resampler.odd_spacings = 0
        return _place(resampler, runs, n, ts, volume, resampler.interval_ms)
    resampler.volume_ts, resampler.volume = ts, volume
    return touch(resampler, runs, slots.close(resampler, runs, n), ts - resampler.volume_ends)


@part
def settle(resampler: Record, runs: Array, n: int, after: int) -> int:
    """Use the reading that waited, given the spacing after it."""
    ts, before, usual = resampler.volume_ts, resampler.spacing_ms, resampler.interval_ms
    resampler.volume_ts = 0
    resampler.odd_spacings = resampler.odd_spacings + 1 if _alike(after, before) else 0
    needed = slots.STRIDES_TO_BELIEVE if _is_whole(after, usual) else 1
    if not usual or (resampler.steadiness >= STEADY and resampler.odd_spacings >= needed):
        usual = resampler.interval_ms = _nominal(after, resampler.step_ms)
        resampler.steadiness = STEADY
    span = before if resampler.volume_ends else after
    is_gap = resampler.steadiness >= STEADY and span > usual * (1 - JITTER)
    if is_gap or not 0 < span <= slots.LONGEST_SPREAD_MS:
        span = usual
    elif resampler.odd_spacings >= slots.STRIDES_TO_BELIEVE:  # it has found a pace again
        resampler.interval_ms, resampler.steadiness = _nominal(after, resampler.step_ms), STEADY
    return _place(resampler, runs, n, ts, resampler.volume, span)


@part
def take_late(resampler: Record, runs: Array, n: int, ts: int, volume: float, fills: bool) -> int:
    if ts == resampler.volume_ts:
        return n
    span = resampler.interval_ms or resampler.step_ms
    flow, count = volume * resampler.flow_ms_per_total / span, _slots_in(resampler, span)
    start = _start(resampler, ts, span)
    if count > 1 and resampler.min_flow <= flow <= resampler.max_flow:
        return emit(resampler, runs, n, slot_at(resampler, start), count, flow, SPREAD)
    return flows.take_late(resampler, runs, n, start, flow, fills)


@part
def _place(resampler: Record, runs: Array, n: int, ts: int, volume: float, span: int) -> int:
    flow, count = volume * resampler.flow_ms_per_total / span, _slots_in(resampler, span)
    start = _start(resampler, ts, span)
    if count > 1 and resampler.min_flow <= flow <= resampler.max_flow:
        first = slot_at(resampler, start)
        return slots.spread(resampler, runs, n, first, first + count - 1, flow, span)
    return flows.take(resampler, runs, n, start, flow)


@part
def _add(resampler: Record, runs: Array, n: int, ts: int, volume: float) -> int:
    """A meter that reports only when water has passed: a slot has the sum, or else none."""
    ts -= resampler.volume_ends
    flow = volume * resampler.flow_ms_per_total / resampler.step_ms
    if np.isnan(flow):
        return flows.take(resampler, runs, n, ts, flow)
    if not resampler.min_flow <= flow <= resampler.max_flow:
        return slots.put_invalid(resampler, runs, note(resampler, runs, n, Note.OUT_OF_RANGE), ts)
    n = slots.bridge(resampler, runs, n, ts)
    resampler.last_flow = 0.0
    if slot_at(resampler, ts) > resampler.slot or not resampler.count:
        return slots.put(resampler, runs, n, ts, flow, 1.0)
    resampler.sum += flow
    return slots.put(resampler, runs, n, ts, 0.0, 0.0)


@part
def _start(resampler: Record, ts: int, span: int) -> int:
    """A time in the interval's first slot, well inside it if it is worked out from the end."""
    return ts - span + min(span, resampler.step_ms) // 2 if resampler.volume_ends else ts


@part
def _slots_in(resampler: Record, span: int) -> int:
    return (span + resampler.step_ms // 2) // resampler.step_ms


@part
def _nominal(spacing: int, step_ms: int) -> int:
    """A spacing without its jitter: whole steps or whole minutes, if it is near either."""
    for grain in (step_ms, MINUTE_MS):
        if _is_whole(spacing, grain):
            return min((spacing + grain // 2) // grain * grain, slots.LONGEST_SPREAD_MS)
    return min(spacing, slots.LONGEST_SPREAD_MS)


@part
def _alike(spacing: int, other: int) -> bool:
    return other > 0 and abs(spacing - other) <= JITTER * other


@part
def _is_whole(spacing: int, interval: int) -> bool:
    """Whether it is one interval, or several."""
    count = max((spacing + interval // 2) // max(interval, 1), 1)
    return interval > 0 and abs(spacing - count * interval) <= JITTER * interval
