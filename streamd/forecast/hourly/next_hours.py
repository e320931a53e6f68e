"""The day model carried past midnight, and corrected by today's errors so far."""

import datetime as dt
import math

import numpy as np

from streamd.config import MeterSettings
from streamd.forecast import kernel_records
from streamd.forecast.bands.calibrated import LEAST_WIDTH
from streamd.forecast.curves import HOURS, to_hours
from streamd.forecast.hourly import band, classes, covariance, today
from streamd.forecast.model import State
from streamd.forecast.models.markov import HomogeneousChain, NonHomogeneousChain
from streamd.forecast.models.markov import kernels as markov
from streamd.forecast.outlook import HourlyOutlook
from streamd.jit import Array, Record, kernel, part
from streamd.series.calendar import LocalDay
from streamd.series.history import Day, History
from streamd.series.level import LevelChange
from streamd.series.today import SLOT

CHAINS = {"homogeneous": HomogeneousChain, "non_homogeneous": NonHomogeneousChain}
CHAIN_SHARE = 0.03
"""How far the flow moves towards the chain's. More than this makes districts' forecasts worse."""
CHAIN_CLIP = 3.0
"""In usual errors, the most that the chain is taken to differ."""
OTHER_KIND = 0.7
"""How much of a working day's errors carries into a day off, or back, compared with its like."""
NO_SLOTS = np.empty(0, SLOT)


class NextHours:
    """Until the day model has erred for a day, or if the settings say so, it is the chain alone."""

    def __init__(self, settings: MeterSettings) -> None:
        self._chain = CHAINS[settings.forecast.chain](settings)
        self.corrects = settings.forecast.hourly == "corrected"
        self._learned = kernel_records.blank(covariance.LEARNED)
        self._learned["covariance"] = covariance.PRIOR
        self._today = kernel_records.blank(today.TODAY)
        self._band = kernel_records.blank(band.BAND)
        self._band["factors"], self._band["unrest"] = np.transpose([band.FIRST_FACTORS]), 1.0

    def open_day(self, date: dt.date, flow: Array) -> None:
        """Take the day model's forecast for this day and the next, by [day, clock slot]."""
        if self.corrects:
            _expect(self._learned, date.toordinal(), flow[0], flow[min(1, len(flow) - 1)])

    def learn(self, day: Day, history: History) -> None:
        self._chain.learn(day, history)
        flow = to_hours(day.normal())
        covariance.learn(self._learned, day.date.toordinal(), flow, covariance.PRIOR)

    def close_hour(
        self,
        local: LocalDay,
        hour: int,
        flow: float,
        normal: bool,
        tomorrow: LocalDay,
        slots: Array,
        floor: float,
    ) -> HourlyOutlook | None:
        chain = self._chain
        if (seen := chain.see_hour(local, hour, flow, normal, tomorrow)) is None:
            return None
        assert chain.calibration is not None
        flows, edges, shares = markov.room(HOURS)
        excess = _forecast(
            chain.calibration, *seen, chain.floor, self._learned, self._today, self._band,
            local.date.toordinal(), slots, flow, floor, flows, edges, shares,
        )  # fmt: skip
        name, excess = (chain.name, 0.0) if math.isnan(excess) else ("corrected", excess)
        return HourlyOutlook(flows[0], flows[1], flows[2], edges, shares, name, excess)

    def follow(self, change: LevelChange) -> None:
        """Errors scale with the flow, and those made so far say nothing of the new level."""
        self._chain.follow(change)
        learned = self._learned
        learned["expected"], learned["teaches"] = change.of(learned["expected"]), 0
        for name in ("mean_errors", "sizes"):
            learned[name] *= change.ratio
        self._today["errors"], self._today["settling"], self._band["due"] = math.nan, 1, 0

    def state(self) -> State:
        return {"chain": self._chain.state(), "learned": kernel_records.save(self._learned)}

    def restore(self, state: State) -> None:
        self._chain.restore(state["chain"])
        kernel_records.load(self._learned, state["learned"])
        self._learned["date"] *= self.corrects  # which the settings may have stopped

    def hourly_state(self) -> State:
        return {
            "chain": self._chain.hourly_state(),
            "today": kernel_records.save_one(self._today),
            "band": kernel_records.save_one(self._band),
        }

    def restore_hourly(self, state: State) -> None:
        self._chain.restore_hourly(state["chain"])
        kernel_records.load(self._today, state["today"])
        kernel_records.load(self._band, state["band"])


@kernel
def _expect(records: Array, date: int, first: Array, second: Array) -> None:
    learned, first, second = records[0], to_hours(first), to_hours(second)
    learned.date, learned.teaches = date, 1
    for hour in range(HOURS):
        learned.expected[hour], learned.expected[HOURS + hour] = first[hour], second[hour]


@kernel
def _forecast(
    chains: Array,
    chain_today: Array,
    cells: Array,
    chain_floor: float,
    records: Array,
    todays: Array,
    bands: Array,
    date: int,
    slots: Array,
    flow: float,
    floor: float,
    flows: Array,
    edges: Array,
    probabilities: Array,
) -> float:
    """Fill the last three arrays with the chain's outlook, and correct it if that can be done.

    Returns the flow of the leak that is in it, or NaN if it is the chain's. It is one kernel, as a
    call from Python costs as much as half of its work.
    """
    markov.propagate(chains, chain_today, flow, cells, chain_floor, flows, edges, probabilities)
    learned, so_far, now = records[0], todays[0], cells[0] % HOURS
    if learned.date != date or not learned.days:
        return math.nan
    last = today.see(so_far, date, now, slots, learned.sizes[now])
    room, hours = np.empty((HOURS + 2, HOURS)), np.empty(HOURS, np.int64)
    errors, weights = room[HOURS], room[HOURS + 1]
    hours = hours[: _known(so_far, now, last, errors, hours)]
    surprise = covariance.solve(learned.covariance, errors, hours, room, weights)
    if math.isnan(last):
        flow = surprise = math.nan
    band.judge(bands[0], date * HOURS + now, flow, surprise)
    _correct(flows[0], learned, cells, hours, weights, today.leak_flow(so_far), floor)
    stale = now - hours[-1] if len(hours) else HOURS
    _surround(flows, edges, probabilities, bands[0], learned, chains[0], cells, stale, floor)
    band.remember(bands[0], date * HOURS + _next(now, cells[1]), flows[1], flows[2], floor)
    return today.leak_flow(so_far)


@part
def _known(so_far: Record, now: int, last: float, errors: Array, hours: Array) -> int:
    """Fill in today's errors, and list and count the hours that have one."""
    count = 0
    for hour in range(now + 1):
        errors[hour] = last if hour == now else so_far.errors[hour]
        if not math.isnan(errors[hour]):
            hours[count], count = hour, count + 1
    return count


@part
def _correct(
    flow: Array,
    learned: Record,
    cells: Array,
    hours: Array,
    weights: Array,
    leak: float,
    floor: float,
) -> None:
    """Put the corrected flow in place of the chain's."""
    later = cells[0] % HOURS
    for i in range(HOURS):
        later = _next(later, cells[i + 1])
        size = learned.sizes[later % HOURS]
        error = covariance.foretold(learned.covariance, later, hours, weights)
        error *= 1.0 if cells[i + 1] // HOURS == cells[0] // HOURS else OTHER_KIND
        expected = learned.expected[later] + size * error
        most = CHAIN_CLIP * size
        expected += CHAIN_SHARE * min(max(flow[i] - expected, -most), most)
        flow[i] = max(expected + leak, floor)


@part
def _surround(
    flows: Array,
    edges: Array,
    probabilities: Array,
    calibration: Record,
    learned: Record,
    chain: Record,
    cells: Array,
    stale: int,
    floor: float,
) -> None:
    """Lay the band and the classes around the flow. The last `stale` hours told nothing."""
    for i in range(HOURS):
        flow, size = flows[0, i], learned.sizes[cells[i + 1] % HOURS]
        below, above = band.reach(calibration, stale + i + 1)
        least = LEAST_WIDTH * abs(flow)
        lower, upper = flow - max(size * below, least), flow + max(size * above, least)
        classes.reweigh(probabilities[i], edges[i], chain.shares, flow, lower, upper)
        flows[1, i], flows[2, i] = max(lower, floor), upper
        edges[i, 0], edges[i, -1] = min(edges[i, 0], flows[1, i]), max(edges[i, -1], upper)


@part
def _next(before: int, cell: int) -> int:
    """The place among the 48 of the hour that follows. After a short tomorrow, that comes again."""
    hour = cell % HOURS
    return hour + HOURS * (before >= HOURS or hour < before)
