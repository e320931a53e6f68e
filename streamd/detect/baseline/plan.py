"""A day's plan: laid on its ticks as it opens, and set against them as it closes."""

import numpy as np

from streamd.detect.baseline import ticks
from streamd.detect.baseline.expected_flow import least_error
from streamd.jit import Array, kernel

DRAW_ERRORS = 2.0
"""An explained error of this many times the usual one may be part of a recurring draw."""
PEAK_DECAY = 0.98
"""Share of the peak flow that is kept each day, so that it halves in about a month."""
ABSORBED_DECAY = 0.995
"""The same for leakage that has become normal: its repair may take months."""
ERRATIC = 0.2
"""Usual error over mean flow from which no hour is trusted to be quieter than the others."""


@kernel
def lay_out(
    records: Array,
    first_slot: int,
    clock_slots: Array,
    week: Array,
    flow: Array,
    usual: Array,
    leeway: Array,
) -> None:
    """Lay arrays by clock tick on the ticks of a day, whose slots are at these clock slots."""
    own, total = records[0], 0.0
    each, share = own.slots_per_tick, own.trickle if own.shut else 1.0
    for one in week.flat:
        total += abs(one)
    own.mean_flow, least = total / week.size, usual.mean()
    own.erratic = least > ERRATIC * own.mean_flow
    least = max(least * own.erratic, least_error(own.mean_flow))
    own.backwards = -flow.mean() > own.mean_flow / 2
    own.first_slot, own.first_tick = first_slot, first_slot // each
    own.gathered, own.gathered_flow, own.spoiled = 0, 0.0, own.shut
    for today, slot in enumerate(range(0, len(clock_slots), each)):
        clock = clock_slots[slot] // each
        own.expected[today], own.leeway[today] = share * flow[clock], share * leeway[clock]
        own.usual_error[today] = max(usual[clock], least)
        own.hour[today] = clock // own.ticks_per_hour


@kernel
def review(records: Array, clock_slots: Array, whole: Array, error: Array, excess: Array) -> float:
    """Give, by clock tick, the day's errors, the parts of them to learn (NaN for none), and what
    may be draws. Returns the mean error, in usual errors."""
    own, highest, surprise, count = records[0], 0.0, 0.0, 0.0
    each = own.slots_per_tick
    for clock in range(len(error)):
        whole[clock], error[clock], excess[clock] = np.nan, np.nan, 0
    for today, slot in enumerate(range(0, len(clock_slots), each)):
        if own.first_tick + today > own.tick:
            break
        clock, here = clock_slots[slot] // each, (own.first_tick + today) % ticks.RING
        raw, explained, inverse = own.error[here], own.explained[here], own.inverse[here]
        excess[clock] = raw if explained > 0 and raw * inverse > DRAW_ERRORS else 0.0
        if own.present[here]:
            whole[clock] = raw
        if inverse > 0:
            if not own.lasting[here]:
                error[clock], highest = raw, max(highest, raw + own.expected[today])
            surprise, count = surprise + abs(raw - explained) * inverse, count + 1
    own.peak_flow = max(highest, PEAK_DECAY * own.peak_flow)
    own.absorbed *= ABSORBED_DECAY
    return surprise / count
