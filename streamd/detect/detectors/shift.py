"""`burst`, `leak` and `low_flow`: a shift in flow, from its start until it is gone.

While a shift is open its size is taken out of the errors. So it is not learned, its repair is no
new shift, and a further one on top of it can still be seen.
"""

import math

from streamd.config.base import HOUR
from streamd.detect.baseline import ticks
from streamd.detect.baseline.arrays import NO_FLOW
from streamd.detect.baseline.daily import BRIEF_HOURS
from streamd.detect.baseline.ticks import RING
from streamd.detect.detectors.base import (
    HIDDEN,
    NEWS,
    RECOVERED,
    SUPERSEDED,
    ClosedDay,
    Detector,
    SeenSlot,
    record,
)
from streamd.detect.incidents.finding import Finding
from streamd.detect.onset import calibration, surge, windows
from streamd.detect.wording import amount, change, duration
from streamd.jit import Array, Record, part
from streamd.messages import Kind
from streamd.series.level import LevelChange

LEAST_RISE = 0.07
"""Share of mean flow. Ordinary demand moves by less than this too often."""
BURST, CRITICAL = 0.25, 0.35
"""A shift of this share of mean flow, or twice this share of the flow expected now. Half of
`BURST` will do for one that shows within the hour; any other rise is a `leak`."""
LOW, OUTAGE = 0.4, 0.75
"""Shares of expected flow: a fall that weather does not give, and one that leaves taps dry."""
REPAIR_SHARES = (0.4, 1.5)
"""A fall between these shares of the absorbed leakage is taken for its repair."""
REPAIR_S = 12 * HOUR
"""How long that must hold to be the new normal."""

SIZE_MEMORY_HOURS = 24
"""The size is a weighted mean over about this long, so that it always has a night in it."""
REACH_ERRORS = 4.0
"""In usual errors, how far one tick may pull the size, so that a spike does not set it."""
LOOK_BACK = 3
"""Times its window's length that a shift may have run unseen."""
EBB_LIMIT = 10.0
"""Evidence at which a shift has ended: a log-likelihood ratio of 6.4, at an observation an hour."""
EBB_MINUTES = 30
"""The least time for which flow must have been back: longer than a logger's dip."""
EBB_GAIN = 0.3
"""How much a tick still counts towards the size, while the shift may be ending."""


@part
def see(own: Record, baseline: Record, slot: SeenSlot) -> int:
    tick, news = ticks.tick_of(baseline, slot.number), 0
    for whole in (False, True):  # first a tick that a gap left unfinished, then this slot's
        if whole:
            ticks.gather(baseline, tick, slot.flow)
        due = ticks.ends_tick(baseline, slot.number) if whole else baseline.gathering < tick
        if baseline.gathered and due and ticks.push(baseline):
            _see_tick(own, baseline, slot.sums)
    known = own.size + max(own.offset, 0) if own.open and own.sign > 0 else 0.0
    if surge.test(own.surge, baseline, tick - baseline.first_tick, slot.flow, known):
        _begin_surge(own, baseline, slot, known)
        news = NEWS
    return news | HIDDEN * own.open


@part
def _see_tick(own: Record, baseline: Record, sums: Array) -> None:
    """Follow the open shift through the newest tick, and look for a new one."""
    if own.open:
        _track(own, baseline)
    if own.open and own.sign < 0:
        return
    ticks.sum_back(baseline, sums)
    least = max(LEAST_RISE * baseline.mean_flow, own.size if own.open else 0)
    found = windows.test(own.windows, baseline, sums, least, not own.open)
    if found > 0 or (found < 0 and not own.open):
        _begin(own, baseline, sums, found)


@part
def _begin_surge(own: Record, baseline: Record, slot: SeenSlot, known: float) -> None:
    """Open a burst on the last slots alone, before their tick is whole."""
    today, slots = ticks.tick_of(baseline, slot.number) - baseline.first_tick, own.surge.slots
    size = slot.flow - baseline.expected[today] - max(baseline.leeway[today], 0) - known
    inverse = 1 / baseline.usual_error[today]
    _rise(own, baseline, slot.number + 1 - slots, size, inverse * inverse, 0.0)
    own.flow, own.total = slot.flow, own.total + size * slots
    surge.reset(own.surge)


@part
def _begin(own: Record, baseline: Record, sums: Array, found: int) -> None:
    """Place the shift where it is likeliest, and open it if it is large enough to matter."""
    sign, length, day = 1 if found > 0 else -1, abs(found), 24 * baseline.ticks_per_hour
    offset = windows.DAY_BEFORE_PRIOR * ticks.mean(sums, length, length + day, True)
    likeliest = -math.inf
    for k in range(2, min(LOOK_BACK * length, day) + 1):
        total = sign * (sums[k].raw - offset * sums[k].weight)
        if total * abs(total) / sums[k].weight > likeliest:
            likeliest, length = total * abs(total) / sums[k].weight, k
    size = sign * (ticks.mean(sums, 0, length, False) - offset)
    start = ticks.slot_of(baseline, baseline.tick + 1 - length)
    if sign > 0 and size > LEAST_RISE / 2 * baseline.mean_flow:
        _rise(own, baseline, start, size, sums[length].weight, offset)
    elif sign < 0 and (_is_repair(baseline, size) or _is_low(baseline, size)):
        _open(own, baseline, -1, start, offset)
        own.size, own.weight, own.is_repair = size, sums[length].weight, _is_repair(baseline, size)
        _explain(own, baseline, start, 0.0)
    else:
        return
    own.flow = baseline.tick_flow
    own.total += size * length * baseline.slots_per_tick


@part
def _rise(
    own: Record, baseline: Record, start: int, size: float, weight: float, offset: float
) -> None:
    """A rise opens a shift, or adds to one that is young. On an older one it is a new event."""
    if not own.open or own.sign < 0:
        own.ended = RECOVERED if own.open else own.ended
        _open(own, baseline, 1, start, offset)
    elif own.ticks >= BRIEF_HOURS * baseline.ticks_per_hour:
        before = own.size
        _open(own, baseline, 1, start, own.offset)
        own.size, own.ended = before, own.ended or SUPERSEDED
    own.size, own.weight, own.ebb = own.size + size, weight, 0.0
    _explain(own, baseline, start, size)


@part
def _open(own: Record, baseline: Record, sign: int, start: int, offset: float) -> None:
    own.open, own.sign, own.start, own.offset, own.is_repair = True, sign, start, offset, False
    own.ticks = baseline.tick + 1 - ticks.tick_of(baseline, start)
    own.size = own.total = own.ebb = 0.0


@part
def _explain(own: Record, baseline: Record, start: int, size: float) -> None:
    """Take a shift out of the ticks since its start. A fall has no one size, so it blanks them."""
    for tick in ticks.since(baseline, start):
        baseline.explained[tick % RING] += size
        baseline.lasting[tick % RING] = True
        if own.sign < 0:
            baseline.inverse[tick % RING] = 0


@part
def _track(own: Record, baseline: Record) -> None:
    """Update the shift's size, and sum the evidence that it is nearer 0 than that (a CUSUM)."""
    here, today = baseline.tick % RING, baseline.tick - baseline.first_tick
    usual, size, per_hour = baseline.usual_error[today], own.size, baseline.ticks_per_hour
    error = baseline.error[here] - own.offset
    baseline.explained[here] = ticks.within_leeway(baseline, today, error - own.sign * size)
    seen = own.sign * (error - baseline.explained[here])
    bar = (size if own.sign > 0 else min(size, LOW * abs(baseline.expected[today]))) / 2
    evidence = min(max(bar - seen, -2 * bar), 2 * bar) * 2 * bar / (usual * usual)
    if own.ebb == 0:
        own.ebb_since = baseline.tick
    own.ebb = max(own.ebb + evidence / per_hour, 0.0)

    weight = 1 / (usual * usual)
    own.weight += weight - own.weight / (SIZE_MEMORY_HOURS * per_hour)
    if own.ebb == 0 or seen > size:
        reach = REACH_ERRORS * usual + size / 2
        own.size += weight / own.weight * min(max(seen - size, -reach), reach)
    else:
        own.size += EBB_GAIN * weight / own.weight * max(seen - size, -REACH_ERRORS * usual)
    if seen > bar:
        own.flow = baseline.tick_flow
    own.ticks += 1
    own.total += seen * baseline.slots_per_tick
    own.is_repair &= own.size <= REPAIR_SHARES[1] * baseline.absorbed
    _explain(own, baseline, ticks.slot_of(baseline, baseline.tick), size)

    ebbing = baseline.tick + 1 - own.ebb_since
    long_enough = ebbing >= 2 and ebbing * 60 >= EBB_MINUTES * per_hour
    if (own.ebb > EBB_LIMIT and long_enough) or own.size < LEAST_RISE / 2 * baseline.mean_flow:
        _end(own, baseline)


@part
def _end(own: Record, baseline: Record) -> None:
    brief = own.ticks < BRIEF_HOURS * baseline.ticks_per_hour
    for tick in ticks.since(baseline, own.start):
        here = tick % RING
        if tick >= own.ebb_since:
            baseline.explained[here] = max(baseline.error[here], 0)
        baseline.lasting[here] = not brief
    own.open, own.ended = False, RECOVERED


@part
def _is_low(baseline: Record, size: float) -> bool:
    expected, mean = baseline.expected[baseline.tick - baseline.first_tick], baseline.mean_flow
    if baseline.tick_flow > expected - size / 2:
        return False
    if expected <= LEAST_RISE * mean:
        return size >= OUTAGE * mean
    return size >= LOW * expected


@part
def _is_repair(baseline: Record, size: float) -> bool:
    return 0 < REPAIR_SHARES[0] * baseline.absorbed <= size <= REPAIR_SHARES[1] * baseline.absorbed


class Shift(Detector):
    name = "shift"
    RECORD = record(
        ("sign", "<i4"),
        ("is_repair", "?"),
        ("ticks", "<i8"),
        ("size", "<f8"),
        ("weight", "<f8"),  # of the evidence for that size
        ("offset", "<f8"),  # the error from before the shift
        ("flow", "<f8"),  # the latest that showed it
        ("total", "<f8"),  # flow times slots
        ("ebb", "<f8"),  # the evidence that it has ended
        ("ebb_since", "<i8"),
        ("surge", surge.RECORD),
        ("windows", windows.RECORD),
    )
    see = see

    def configure(self) -> None:
        windows.configure(self.own["windows"], self.baseline.ticks_per_hour)

    def open_day(self) -> None:
        baseline = self.baseline
        widening = math.inf if baseline.record["intermittent"] else baseline.widening
        calibration.open_day(self._windows, baseline.ticks_per_hour, baseline.youth * widening)
        self.own["surge"]["errors"] = surge.ERRORS * baseline.youth

    def close_day(self, closed: ClosedDay) -> bool:
        if (hours := self.baseline.moved_hours) is not None:
            calibration.learn(self._windows, hours)
        return False

    def finding(self, at: int) -> Finding:
        own, baseline, settings = self.own, self.baseline.record, self.settings
        sign, start, size = int(own["sign"]), int(own["start"]), float(own["size"])
        observed, mean = float(own["flow"]), float(baseline["mean_flow"])
        expected = observed - sign * size
        share = size / max(min(mean, 2 * abs(expected)), NO_FLOW)
        slots = self.baseline.next_slot - start
        lasted = duration(slots * settings.step)
        volume = max(float(own["total"]), 0) * settings.slot_m3
        sudden = slots <= max(settings.slots_per_hour, 2) and share >= BURST / 2
        kind: Kind = "low_flow" if sign < 0 else "burst" if share >= BURST or sudden else "leak"
        lost = f", with {amount(volume, 'm3')} lost" if sign > 0 else ""
        return Finding(
            kind,
            self.calendar.start_ms(start),
            int(own["ticks"] * baseline["slots_per_tick"]) * settings.step,
            f"has run {change(observed, expected, settings.unit)} normal for {lasted}",
            f"is back to normal after {lasted}{lost}",
            observed,
            expected,
            volume if sign > 0 else math.nan,
            self.baseline.fob(slots)[sign < 0],
            severe=share >= CRITICAL if sign > 0 else observed <= (1 - OUTAGE) * expected,
            small=sign > 0 and size < CRITICAL * mean,
            hides=True,
            untold_for_s=REPAIR_S if own["is_repair"] else 0,
        )

    def accept(self) -> LevelChange:
        """A leak or its repair is the same flow all day. Lost demand is a share of each hour's."""
        own = self.own
        own["open"] = False
        sign, size, flow = (float(own[name]) for name in ("sign", "size", "flow"))
        if sign > 0 or own["is_repair"] or flow < 0:
            return LevelChange(offset=sign * size)
        return LevelChange(ratio=flow / (flow + size))

    def suspend(self) -> None:
        self.own["open"] = False
        surge.reset(self.own["surge"])

    @property
    def _windows(self) -> Array:
        return self.baseline.lives()[self.name]["windows"]
