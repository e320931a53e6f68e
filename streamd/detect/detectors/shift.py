"""`burst`, `leak` and `low_flow`: a shift in flow, from its start until it is gone.

While a shift is open its size is taken out of the errors. So it is not learned, its repair is no
new shift, and a further one on top of it can still be seen.
"""

import math

from streamd.config.base import HOUR
from streamd.detect.baseline import outage, readings, ticks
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
from streamd.detect.onset import calibration, paging, surge, windows
from streamd.detect.wording import amount, change, duration
from streamd.jit import Array, Record, part
from streamd.messages import Kind
from streamd.series.level import LevelChange

LEAST_RISE = 0.05
"""Share of mean flow, or of the flow expected now. Demand moves by less than this too often."""
BORNE_OUT = 0.25
"""Share of a shift that each of a slow meter's last two readings must show."""
COMEBACK = 0.1
"""Share of mean flow. If flow was off the other way by more, coming back is no part of a shift."""
BURST = 0.25
"""A shift of this share of mean flow, or twice this share of the flow expected now. Half of
`BURST` will do for one that shows within the hour; any other rise is a `leak`."""
LOW = 0.4
"""Share of expected flow. Weather gives no such fall."""
REPAIR_SHARES = (0.4, 1.5)
"""A fall between these shares of the known leakage is taken for its repair."""
REPAIR_S = 12 * HOUR
"""How long that must hold to be the new normal."""
REOPENED_S = 2 * HOUR
"""The same for flow that has come back to a shut main."""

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
    today = tick - baseline.first_tick
    expected = baseline.expected[today]
    error = slot.flow - expected
    error -= ticks.within_leeway(baseline, today, error)
    readings.note(baseline.readings, slot.flow, error, slot.spread)
    paging.see(own.paging, baseline, slot.number, slot.flow, slot.flow - error)
    for whole in (False, True):  # first a tick that a gap left unfinished, then this slot's
        if whole:
            ticks.gather(baseline, tick, slot.flow)
        due = ticks.ends_tick(baseline, slot.number) if whole else baseline.gathering < tick
        if baseline.gathered and due and ticks.push(baseline):
            _see_tick(own, baseline, slot.sums)
    known = own.size + max(own.offset, 0) if own.open and own.sign > 0 else 0.0
    if surge.test(own.surge, baseline, today, slot.flow, known):
        _begin_surge(own, baseline, slot, known)
        paging.weigh(own.paging, baseline, own.size, own.ticks, abs(expected) + known)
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
    flow = max(baseline.mean_flow, baseline.expected[baseline.tick - baseline.first_tick])
    least = max(LEAST_RISE * flow, own.size if own.open else 0)
    found = windows.test(own.windows, baseline, sums, least, not own.open)
    if found > 0 or (found < 0 and not own.open):
        _begin(own, baseline, sums, found)
    if own.open and own.sign > 0:
        paging.weigh(own.paging, baseline, own.size, own.ticks, math.inf)


@part
def _begin_surge(own: Record, baseline: Record, slot: SeenSlot, known: float) -> None:
    """Open a burst on the last slots alone, before their tick is whole."""
    today, slots = ticks.tick_of(baseline, slot.number) - baseline.first_tick, own.surge.slots
    size = (baseline.readings.error + baseline.readings.error_before) / 2 - known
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
    offset = sign * max(sign * offset, -COMEBACK * baseline.mean_flow)
    size = sign * (ticks.mean(sums, 0, length, False) - offset)
    if not readings.bear_out(baseline.readings, sign, BORNE_OUT * size):
        return
    start = ticks.slot_of(baseline, baseline.tick + 1 - length)
    if sign > 0 and size > LEAST_RISE / 2 * baseline.mean_flow:
        _rise(own, baseline, start, size, sums[length].weight, offset)
    elif sign < 0 and (_is_repair(baseline, size) or _is_low(baseline, size)):
        _open(own, baseline, -1, start, offset)
        own.size, own.weight = size, sums[length].weight
        own.is_repair = _is_repair(baseline, size) or _fits(size, _listed(baseline))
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
    own.size = own.total = own.ebb = own.flowed = own.missed = 0.0
    own.paging.large = own.paging.severe = False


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
    keep = 1 - 1 / (SIZE_MEMORY_HOURS * per_hour)
    own.flowed, own.missed = keep * own.flowed + baseline.tick_flow, keep * own.missed + seen
    baseline.shift_first, baseline.shift_last = own.start, ticks.slot_of(baseline, baseline.tick)
    leakage = max(baseline.absorbed, _listed(baseline))
    own.is_repair &= own.size <= REPAIR_SHARES[1] * leakage and baseline.tick_flow != 0
    _explain(own, baseline, ticks.slot_of(baseline, baseline.tick), size)

    ebbing = baseline.tick + 1 - own.ebb_since
    long_enough = ebbing >= 2 and ebbing * 60 >= EBB_MINUTES * per_hour
    long_enough &= readings.bear_out(baseline.readings, -own.sign, -bar - own.sign * own.offset)
    sure = own.ebb > EBB_LIMIT or (own.sign < 0 and 2 * ebbing >= own.ticks)
    if (sure and long_enough) or own.size < LEAST_RISE / 2 * baseline.mean_flow:
        _end(own, baseline)


@part
def _end(own: Record, baseline: Record) -> None:
    brief = own.ticks < BRIEF_HOURS * baseline.ticks_per_hour
    for tick in ticks.since(baseline, own.start):
        here = tick % RING
        if tick >= own.ebb_since:
            baseline.explained[here] = max(baseline.error[here], 0)
        baseline.lasting[here] = not brief
    paging.close(own.paging, baseline, own.size, own.ebb_since - ticks.tick_of(baseline, own.start))
    own.open, own.ended = False, RECOVERED


@part
def _is_low(baseline: Record, size: float) -> bool:
    expected, mean = baseline.expected[baseline.tick - baseline.first_tick], baseline.mean_flow
    if baseline.tick_flow > expected - size / 2:
        return False
    if baseline.backwards:
        return size >= LEAST_RISE * mean
    if expected <= LEAST_RISE * mean:
        return size >= paging.OUTAGE * mean
    return size >= LOW * expected


@part
def _is_repair(baseline: Record, size: float) -> bool:
    return _fits(size, baseline.absorbed)


@part
def _fits(fall: float, leakage: float) -> bool:
    return 0 < REPAIR_SHARES[0] * leakage <= fall <= REPAIR_SHARES[1] * leakage


@part
def _listed(baseline: Record) -> float:
    """The register's leakage, whose repair may explain a `low_flow`, but never dry taps."""
    expected = baseline.expected[baseline.tick - baseline.first_tick]
    return baseline.listed if baseline.tick_flow > (1 - paging.OUTAGE) * expected else 0.0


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
        ("flowed", "<f8"),  # flow, and the shift in it, summed over about the last day
        ("missed", "<f8"),
        ("ebb", "<f8"),  # the evidence that it has ended
        ("ebb_since", "<i8"),
        ("paging", paging.RECORD),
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
        summary = f"has run {change(observed, expected, settings.unit)} normal for {lasted}"
        if baseline["backwards"]:
            summary += (
                ". Its flow is negative, so a burst would show as a fall: "
                "if the meter is fitted backwards, set `reversed = true`"
            )
        elif not mean:
            summary += ", having read only zero until now"
        return Finding(
            kind,
            self.calendar.start_ms(start),
            int(own["ticks"] * baseline["slots_per_tick"]) * settings.step,
            summary,
            f"is back to normal after {lasted}{lost}",
            observed,
            expected,
            volume if sign > 0 else math.nan,
            self.baseline.fob(slots)[sign < 0],
            severe=self._is_severe(),
            small=sign > 0 and size < paging.SUDDEN * mean,
            hides=True,
            untold_for_s=REPAIR_S if own["is_repair"] else REOPENED_S * bool(self._outage_ending()),
        )

    def accept(self) -> LevelChange:
        """A leak or its repair is the same flow all day. Lost demand is a share of each hour's."""
        own = self.own
        own["open"] = False
        if ending := self._outage_ending():
            return ending
        names = ("flowed", "missed") if own["missed"] > 0 else ("flow", "size")
        flow, missed = (float(own[name]) for name in names)
        if own["sign"] > 0 or own["is_repair"] or self.baseline.record["backwards"]:
            return LevelChange(offset=float(own["sign"] * own["size"]))
        return LevelChange(ratio=max(flow, 0) / (max(flow, 0) + missed))

    def follow(self, change: LevelChange) -> None:
        self._windows["scale"] *= max(change.ratio, 1)

    def suspend(self) -> None:
        self.own["open"] = False
        surge.reset(self.own["surge"])

    def _is_severe(self) -> bool:
        own, plan = self.own, self.baseline.record
        if own["sign"] > 0:
            return bool(own["paging"]["severe"])
        if plan["backwards"]:
            return bool(own["size"] >= paging.SUDDEN * plan["mean_flow"])
        # A works that has shut for the day draws what it does on a Sunday.
        quietest = self.baseline.usual_flows()[1]
        return paging.is_dry(own["paging"], plan) and own["flow"] < quietest / 2

    def _outage_ending(self) -> LevelChange | None:
        plan, flow = self.baseline.record, float(self.own["flow"])
        if self.own["sign"] < 0 or not (plan["shut"] or plan["trickle"]):
            return None
        return outage.ending(plan, flow, self.baseline.usual_flows()[0])

    @property
    def _windows(self) -> Array:
        return self.baseline.lives()[self.name]["windows"]
