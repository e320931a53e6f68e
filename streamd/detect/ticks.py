"""The detectors' view of recent time: errors against normal flow, a tick at a time.

A tick is a slot, or about five minutes of shorter slots. The last day and a half of them are kept
in a ring. Each has the error, the part of it that is explained (by an open incident, or an odd
day), and the inverse of the error's usual size at that time of day, which is 0 for no evidence.
"""

import numpy as np

from streamd.config import MeterSettings
from streamd.config.base import HOUR, MINUTE
from streamd.jit import Array, Record, part

MOST_A_DAY = 27 * 15
"""Ticks of four minutes in the longest day."""
RING = 544
"""Ticks of four minutes in the longest window and the day before it, and a few more."""
CLIP_SIZES = 5.0
"""Long windows take errors only up to this many times their usual size."""

FIELDS = [
    ("slots_per_tick", "<i8"),
    ("ticks_per_hour", "<i8"),
    # Today's plan, by tick.
    ("first_tick", "<i8"),
    ("odd_day", "?"),
    ("mean_flow", "<f8"),
    ("peak_flow", "<f8"),
    ("normal", "<f4", (MOST_A_DAY,)),
    ("size", "<f4", (MOST_A_DAY,)),
    ("leeway", "<f4", (MOST_A_DAY,)),
    ("hour", "u1", (MOST_A_DAY,)),
    # The tick being gathered, and the newest in the ring.
    ("gathering", "<i8"),
    ("gathered", "<i4"),
    ("gathered_flow", "<f8"),
    ("tick", "<i8"),
    ("tick_flow", "<f8"),
    ("error", "<f4", (RING,)),
    ("explained", "<f4", (RING,)),
    ("inverse", "<f4", (RING,)),
    ("lasting", "u1", (RING,)),
]
"""`leeway` is how far flow may move from normal towards a routine draw, or an odd day's profile.
`lasting` marks a tick whose explained part must not be learned."""

SUMS = np.dtype([("raw", "f8"), ("clipped", "f8"), ("weight", "f8"), ("count", "f8")])
"""`sums[k]` is over the newest k ticks: weighted unexplained errors, weights, ticks present."""


def slots_per_tick(settings: MeterSettings) -> int:
    return {MINUTE: 5, 2 * MINUTE: 3, 3 * MINUTE: 2}.get(settings.step, 1)


def per_hour(settings: MeterSettings) -> int:
    return HOUR // (slots_per_tick(settings) * settings.step)


def configure(live: Record, settings: MeterSettings) -> None:
    live["slots_per_tick"] = slots_per_tick(settings)
    live["ticks_per_hour"] = per_hour(settings)


def places(live: Record, first: int, end: int) -> Array:
    """Where in the ring these ticks are, of those that it still holds."""
    newest = int(live["tick"])
    return np.arange(max(first, newest - RING + 1), min(end, newest + 1)) % RING


@part
def tick_of(live: Record, slot: int) -> int:
    return live["first_tick"] + (slot - live["first_slot"]) // live["slots_per_tick"]


@part
def slot_of(live: Record, tick: int) -> int:
    return live["first_slot"] + (tick - live["first_tick"]) * live["slots_per_tick"]


@part
def push(live: Record) -> bool:
    """Put the gathered tick in the ring, if at least half of it was there."""
    tick, count, flow = live.gathering, live.gathered, live.gathered_flow / live.gathered
    live.gathered, live.gathered_flow = 0, 0.0
    if 2 * count < live.slots_per_tick:
        return False
    for missed in range(max(live.tick + 1, tick - RING), tick):
        live.inverse[missed % RING] = 0
    today, here = tick - live.first_tick, tick % RING
    error = flow - live.normal[today]
    live.tick, live.tick_flow = tick, flow
    live.error[here], live.inverse[here] = error, 1 / live.size[today]
    live.explained[here] = within_leeway(live, today, error)
    live.lasting[here] = False
    return True


@part
def within_leeway(live: Record, today: int, error: float) -> float:
    """The part of an error that this tick of the day allows."""
    return min(max(error, min(live.leeway[today], 0)), max(live.leeway[today], 0))


@part
def sum_back(live: Record, sums: Array) -> None:
    """Fill `sums` for the last day and a half. Errors weigh by their inverse usual square."""
    raw = clipped = weight = count = 0.0
    here = live.tick % RING
    for k in range(36 * live.ticks_per_hour + 1):
        total = sums[k]
        total.raw, total.clipped, total.weight, total.count = raw, clipped, weight, count
        inverse = np.float64(live.inverse[here])
        sizes = (live.error[here] - live.explained[here]) * inverse
        raw += sizes * inverse
        clipped += min(max(sizes, -CLIP_SIZES), CLIP_SIZES) * inverse
        weight += inverse * inverse
        count += inverse > 0
        here = here - 1 if here else RING - 1


@part
def mean(sums: Array, newest: int, oldest: int, clip: bool) -> float:
    """The weighted mean error from `newest` ticks ago to `oldest`; 0 if there was none."""
    near, far = sums[newest], sums[oldest]
    if far.count == near.count:
        return 0.0
    total = far.clipped - near.clipped if clip else far.raw - near.raw
    return total / (far.weight - near.weight)
