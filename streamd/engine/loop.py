"""The second stage: one kernel over the runs, which stops only when Python is needed."""

import numpy as np

from streamd.detect import fob, per_slot
from streamd.detect.baseline import ticks
from streamd.detect.detectors import silent
from streamd.engine import member_slots
from streamd.jit import Array, Record, kernel, part
from streamd.series.quality import ABNORMAL, is_real
from streamd.series.resample.whole import improves

# Why `advance` stopped.
DONE = 0
NOTE = 1
"""The run is a note about a reading."""
LOOK = 2
"""An incident may have opened, changed or ended."""
HOUR = 3
"""An hour is over."""
DAY = 4
"""The run belongs to a day that is not open yet."""
LATE = 5
"""The run belongs to a day that has closed."""
FULL = 6
"""There is no room for more of the slots that zones are to be told of."""
FOLDED = 7
"""The slots of the run's day are not laid out."""

SPENT = -1
"""The `count` of a run that has been dealt with."""


@kernel
def advance(
    runs: Array, start: int, table: Array, slots: Array, starts: Array, for_zones: Array
) -> tuple[int, int, int, int]:
    """Work through the runs from `start`, using them up.

    Returns why it stopped, at which run, and that run's row and `at`.
    """
    sums = np.empty(ticks.RING, ticks.SUMS)
    for i in range(start, len(runs)):
        run = runs[i]
        live = table[run.row]
        while True:
            stop = _needs_python(live, run)
            if stop == DONE and run.count > 0 and starts[run.row] < 0:
                stop = FOLDED
            if stop == DONE and live.tells_zones and member_slots.is_full(for_zones):
                stop = FULL
            if stop != DONE:
                return stop, i, run.row, run.at
            if run.count == SPENT:
                break
            if run.count:
                slot = slots[starts[run.row] + run.slot - live.first_slot]
                is_new = run.slot >= live.next_slot
                _store(live, run, slot, sums)
                if is_new and live.tells_zones:
                    flow = slot.flow if is_real(slot.quality) and not slot.doubtful else np.nan
                    member_slots.collect(for_zones, run.row, run.slot, flow)
            if run.count > 1:
                run.slot, run.count = run.slot + 1, run.count - 1
            else:
                run.count = SPENT
    return DONE, len(runs), 0, 0


@part
def _needs_python(live: Record, run: Record) -> int:
    if run.note:
        return DONE if run.count == SPENT else NOTE
    if live.look_due:
        live.look_due = False
        return LOOK
    if live.hour_count and max(live.next_slot, run.slot) >= live.hour_end:
        return HOUR
    if run.count == SPENT:
        return DONE
    if run.slot >= live.end_slot:
        return DAY
    return LATE if run.count and run.slot < live.first_slot else DONE


@part
def _store(live: Record, run: Record, slot: Record, sums: Array) -> None:
    at = run.slot
    if at < live.next_slot:  # live state does not go backwards
        if improves(run, slot.quality):
            abnormal = slot.quality & ABNORMAL or per_slot.is_abnormal(live, at)
            slot.flow, slot.quality = run.flow, run.quality | (ABNORMAL if abnormal else 0)
        return
    slot.flow, slot.quality = run.flow, run.quality
    fob.slide(live.fob, at + 1 - live.next_slot)
    live.next_slot = at + 1
    if not np.isnan(run.flow):
        live.look_due = silent.hear(live.silent, run.at)
    if not is_real(run.quality):
        return
    per_slot.judge(live, at, slot, run.is_total, sums)
    if not live.is_flow:
        return
    if live.hour_count == 0:
        per_hour = live.baseline.slots_per_hour
        live.hour_end = at + per_hour - (at - live.first_slot) % per_hour
        live.hour_sum, live.hour_abnormal = 0.0, False
    live.hour_sum += slot.flow
    live.hour_count += 1
    live.hour_abnormal |= slot.quality >= ABNORMAL
