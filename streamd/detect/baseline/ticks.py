"""The detectors' view of recent time: errors against expected flow, a tick at a time.

A tick is a slot, or about five minutes of shorter slots. The last day and a half of them are kept
in a ring. Each has the error, the part of it that is explained (by an open incident, or an odd
day), and the inverse of the error's usual size at that time of day, which is 0 for no evidence.
"""

import numpy as np

from streamd.config import MeterSettings
from streamd.config.base import HOUR, MINUTE
from streamd.detect.baseline import readings
from streamd.jit import Array, Record, part

SLOTS_PER_TICK = {MINUTE: 5, 2 * MINUTE: 3, 3 * MINUTE: 2}
"""By step. Shorter ticks would cost more, and show the windows only more noise."""
KEPT_HOURS = 36
"""The longest window, and the day before it."""
MOST_A_DAY = 27 * 15
"""Ticks of four minutes in the longest day."""
RING = KEPT_HOURS * 15 + 4
"""Ticks of four minutes in that time, and a few more."""
CLIP_ERRORS = 5.0
"""Long windows take errors only up to this many times their usual size, or spikes would do."""

RECORD = np.dtype(
    [
        ("slots_per_tick", "<i8"),
        ("ticks_per_hour", "<i8"),
        ("slots_per_hour", "<i8"),
        ("mean_flow", "<f8"),  # over the week
        ("erratic", "?"),  # its errors dwarf its profile, as a pump's do
        ("peak_flow", "<f8"),
        ("absorbed", "<f8"),  # leakage that has become normal, whose repair is no `low_flow`
        ("listed", "<f8"),  # the same, as the register had it at midnight
        ("intermittent", "?"),  # it has draws, not a profile
        ("backwards", "?"),  # its flow is negative all day
        ("shut", "?"),  # an outage has become normal: the profile waits for flow to return
        ("trickle", "<f8"),  # the share of flow that the last such outage left
        ("shift_first", "<i8"),  # the first and last slots of the latest shift
        ("shift_last", "<i8"),
        ("readings", readings.RECORD),
        # The tick being gathered, and the newest in the ring.
        ("gathering", "<i8"),
        ("gathered", "<i4"),
        ("gathered_flow", "<f8"),
        ("tick", "<i8"),
        ("tick_flow", "<f8"),
        # Today's plan, by tick.
        ("first_slot", "<i8"),
        ("first_tick", "<i8"),
        ("odd_day", "?"),
        ("spoiled", "?"),  # nothing is to be learned from today
        ("expected", "<f4", (MOST_A_DAY,)),
        ("usual_error", "<f4", (MOST_A_DAY,)),
        ("leeway", "<f4", (MOST_A_DAY,)),  # towards a recurring draw, or an odd day's profile
        ("hour", "u1", (MOST_A_DAY,)),
        # The ring.
        ("error", "<f4", (RING,)),
        ("explained", "<f4", (RING,)),
        ("inverse", "<f4", (RING,)),
        ("lasting", "u1", (RING,)),  # the explained part must not be learned
        ("present", "u1", (RING,)),  # it was measured, outside planned work
    ],
    align=True,
)
"""The baseline, as every detector's kernel may see it."""

SUMS = np.dtype([("raw", "f8"), ("clipped", "f8"), ("weight", "f8"), ("count", "f8")])
"""`sums[k]` is over the newest k ticks: weighted unexplained errors, weights, ticks present."""


def slots_per_tick(settings: MeterSettings) -> int:
    return SLOTS_PER_TICK.get(settings.step, 1)


def per_hour(settings: MeterSettings) -> int:
    return HOUR // (slots_per_tick(settings) * settings.step)


def configure(own: Record, settings: MeterSettings) -> None:
    own["slots_per_tick"] = slots_per_tick(settings)
    own["ticks_per_hour"], own["slots_per_hour"] = per_hour(settings), settings.slots_per_hour
    readings.configure(own["readings"], settings.step, settings.hold)


def places(own: Record, first: int, end: int) -> Array:
    """Where in the ring these ticks are, of those that it still holds."""
    newest = int(own["tick"])
    return np.arange(max(first, newest - RING + 1), min(end, newest + 1)) % RING


@part
def tick_of(own: Record, slot: int) -> int:
    return own["first_tick"] + (slot - own["first_slot"]) // own["slots_per_tick"]


@part
def slot_of(own: Record, tick: int) -> int:
    return own["first_slot"] + (tick - own["first_tick"]) * own["slots_per_tick"]


@part
def ends_tick(own: Record, slot: int) -> bool:
    return (slot + 1 - own.first_slot) % own.slots_per_tick == 0


@part
def since(own: Record, slot: int) -> range:
    """The ticks from this slot's to the newest, of those that the ring still holds."""
    return range(max(tick_of(own, slot), own.tick + 1 - RING), own.tick + 1)


@part
def gather(own: Record, tick: int, flow: float) -> None:
    own.gathering, own.gathered = tick, own.gathered + 1
    own.gathered_flow += flow


@part
def push(own: Record) -> bool:
    """Put the gathered tick in the ring, if at least half of it was there."""
    tick, count, flow = own.gathering, own.gathered, own.gathered_flow / own.gathered
    own.gathered, own.gathered_flow = 0, 0.0
    if 2 * count < own.slots_per_tick:
        return False
    for missed in range(max(own.tick + 1, tick - RING), tick):
        own.inverse[missed % RING], own.present[missed % RING] = 0, False
    today, here = tick - own.first_tick, tick % RING
    error = flow - own.expected[today]
    own.tick, own.tick_flow = tick, flow
    own.error[here], own.inverse[here] = error, 1 / own.usual_error[today]
    own.explained[here] = within_leeway(own, today, error)
    own.lasting[here], own.present[here] = False, True
    return True


@part
def within_leeway(own: Record, today: int, error: float) -> float:
    """The part of an error that this tick of the day allows."""
    return min(max(error, min(own.leeway[today], 0)), max(own.leeway[today], 0))


@part
def sum_back(own: Record, sums: Array) -> None:
    """Fill `sums` for the last day and a half. Errors weigh by their inverse usual square."""
    raw = clipped = weight = count = 0.0
    here = own.tick % RING
    for k in range(KEPT_HOURS * own.ticks_per_hour + 1):
        total = sums[k]
        total.raw, total.clipped, total.weight, total.count = raw, clipped, weight, count
        inverse = np.float64(own.inverse[here])
        errors = (own.error[here] - own.explained[here]) * inverse
        raw += errors * inverse
        clipped += min(max(errors, -CLIP_ERRORS), CLIP_ERRORS) * inverse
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
