"""A 90% band for any model, calibrated from that model's errors on this meter.

Its width follows the usual error of each hour. A factor on each side then grows when more slots
than intended fall outside, and shrinks when fewer do, whatever the errors' distribution.
"""

import datetime as dt
import math

import numpy as np

from streamd.forecast import kernel_records
from streamd.forecast.curves import HOURS, nearby, to_slots
from streamd.forecast.model import LEADS, State
from streamd.forecast.pending_forecasts import PendingForecasts
from streamd.jit import Array, kernel, part
from streamd.series.level import LevelChange

TAIL = 0.045
"""Share of normal slots to leave outside on each side. The slots of incidents, which are not
learned, bring the total to about 10%."""
SAMPLES_PER_HOUR = 6
SIZE_GAIN = 0.1
"""Share of a day's error that goes into the usual error."""
CLIP = 4.0
"""In usual errors, the most that one slot's error counts as."""
LEAST_SIZE = 0.25
"""Share of the day's mean error that is usual at the least, so that a width of 0 can grow."""
FACTOR_GAIN = 0.15
"""Growth of a factor in a day, as a share, for each unit of excess in the share outside."""
FIRST_FACTOR = 2.4
"""In mean errors, the half-width that holds 91% of a Laplace distribution."""
LARGEST_FACTOR = 12.0
"""So that a band comes back within weeks from a spell in which every slot was outside."""
FIRST_ERROR = 0.12
"""Share of the mean flow taken as the usual error before any has been seen."""
FIRST_WIDENING = 0.12
"""Until learned, the band widens as lead to this power."""
LEAST_WIDTH = 0.002
"""Share of the flow. A flat meter must not leave its band by rounding."""

CALIBRATION = np.dtype(
    [
        ("days", "i8"),
        ("widening", "f8", LEADS),  # by lead, relative to tomorrow
        ("sizes", "f4", HOURS),  # mean |error|
        ("below", "f4", HOURS),  # half-widths, in sizes
        ("above", "f4", HOURS),
    ],
    align=True,
)


class Band:
    def __init__(self, slots: int) -> None:
        self._pending = PendingForecasts(slots, SAMPLES_PER_HOUR)
        self._calibration = kernel_records.blank(CALIBRATION)
        self._calibration["widening"] = [lead**FIRST_WIDENING for lead in range(1, LEADS + 1)]
        self._calibration["below"] = self._calibration["above"] = FIRST_FACTOR

    def around(
        self, date: dt.date, lead: int, flow: Array, floor: float = -math.inf
    ) -> tuple[Array, Array]:
        """The lower and upper bounds of a day's forecast, for a flow that stays above `floor`."""
        if not self._calibration["days"][0]:
            noise = np.abs(np.diff(flow)).mean() / 2
            self._calibration["sizes"] = max(FIRST_ERROR * np.abs(flow).mean(), noise)
        lower, upper = _bounds(self._calibration, flow, lead, floor)
        self._pending.record(date, lead, flow, lower, upper)
        return np.fmax(lower, floor), upper

    def learn(self, date: dt.date, flow: Array) -> None:
        """Judge the bands given for this date. NaN slots teach nothing."""
        for lead, bands in self._pending.settle(date):
            _calibrate(self._calibration, bands, flow[self._pending.slots(date)], lead)

    def follow(self, change: LevelChange) -> None:
        """Errors scale with the flow, and the bands given so far are not to be judged."""
        self._calibration["sizes"] *= change.ratio
        self._pending.clear()

    def state(self) -> State:
        return {
            "calibration": kernel_records.save(self._calibration),
            "ledger": self._pending.state(),
        }

    def restore(self, state: State) -> None:
        kernel_records.load(self._calibration, state["calibration"])
        self._pending.restore(state["ledger"])


@kernel
def _bounds(calibrations: Array, flow: Array, lead: int, floor: float) -> tuple[Array, Array]:
    """The lower one is NaN on the floor: that it is never crossed there says nothing about it."""
    calibration, slots = calibrations[0], len(flow)
    widening = 1.0
    for earlier in range(lead):
        widening = max(widening, calibration.widening[earlier])
    down, up = np.empty(HOURS, np.float32), np.empty(HOURS, np.float32)
    for hour in range(HOURS):
        size = widening * (calibration.sizes[hour] + nearby(calibration.sizes, hour)) / 2
        down[hour], up[hour] = size * calibration.below[hour], size * calibration.above[hour]
    down, up = to_slots(down, slots), to_slots(up, slots)
    lower, upper = np.empty(slots), np.empty(slots)
    for slot in range(slots):
        least = LEAST_WIDTH * abs(flow[slot])
        low = flow[slot] - max(down[slot], least)
        lower[slot] = low if low > floor else math.nan
        upper[slot] = flow[slot] + max(up[slot], least)
    return lower, upper


@kernel
def _calibrate(calibrations: Array, bands: Array, actual: Array, lead: int) -> None:
    """`bands` holds the forecast and its two bounds for each slot of `actual`."""
    calibration, per_hour = calibrations[0], len(actual) // HOURS
    below, above = np.zeros(HOURS), np.zeros(HOURS)  # share outside, less the share intended
    excess, mean_error, known = 0.0, 0.0, False
    for slot in range(len(actual)):
        flow, lower, upper = bands[slot]
        if not math.isnan(actual[slot]):
            under = 0.0 if math.isnan(lower) else (actual[slot] < lower) - TAIL
            over = (actual[slot] > upper) - TAIL
            below[slot // per_hour] += under / per_hour
            above[slot // per_hour] += over / per_hour
            excess += (under + over) / (2 * len(actual))
            mean_error += abs(actual[slot] - flow) / len(actual)
            known = True
    if lead > 1:
        calibration.widening[lead - 1] = _tracked(calibration.widening[lead - 1], excess)
    elif known:
        calibration.days += 1
        gain = max(SIZE_GAIN, 1 / (calibration.days + 1))
        for hour in range(HOURS):
            calibration.below[hour] = _tracked(calibration.below[hour], nearby(below, hour))
            calibration.above[hour] = _tracked(calibration.above[hour], nearby(above, hour))
            size = calibration.sizes[hour]
            limit = CLIP * max(size, LEAST_SIZE * mean_error)
            for slot in range(hour * per_hour, (hour + 1) * per_hour):
                flow, _, _ = bands[slot]
                if not math.isnan(actual[slot]):
                    error = min(abs(actual[slot] - flow), limit)
                    calibration.sizes[hour] += gain * (error - size) / per_hour


@part
def _tracked(factor: float, excess: float) -> float:
    return min(max(factor * (1 + FACTOR_GAIN * excess), 1.0), LARGEST_FACTOR)
