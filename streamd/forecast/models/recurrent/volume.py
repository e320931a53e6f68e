"""A day's volume and its range, from the differential networks of Shah et al. 2018.

The paper trains on 14 years, and a new meter has days. So the networks forecast how far the volume
will depart from a reference that the caller gives. The reference stands until a network does
better, and a month's network is used only while it does better than one for the whole year.
"""

import calendar
import math

import numpy as np

from streamd.config import MeterSettings
from streamd.forecast import kernel_records
from streamd.forecast.curves import whole
from streamd.forecast.model import State, Target
from streamd.forecast.models.recurrent import elman
from streamd.jit import Array
from streamd.series.history import Day

YEAR, OVER, UNDER = 0, 13, 14
"""Places among the networks. Those between are the months, by number."""
MONTHS = range(1, 13)

RATE = 0.02
OUTLIER_RATE = 0.15
"""Learning rates. Outliers are few, so each must teach more."""
DELAY_DAYS = 14
"""Method C: the outlier networks train only once the baseline has had this long to settle."""
GAIN = 0.05
"""Share of a day that goes into the running means."""
EARNED = 0.002
"""The advantage, in outputs, from which a network is used: about 1% of a usual departure."""
SPAN = 5.0
"""In mean departures, the departure that an output of 1 stands for."""
LARGEST_TARGET = 0.95
"""tanh never reaches 1."""
DEGREES_C, WET_MM = 5.0, 5.0
"""A departure from recent temperatures, and a rainfall, that count as large."""


class VolumeNetworks:
    def __init__(self, settings: MeterSettings) -> None:
        self._threshold = settings.forecast.outlier_threshold
        self._slot_m3 = settings.slot_m3
        self._networks = np.repeat(elman.UNTRAINED, UNDER + 1)
        self._days = [0] * (UNDER + 1)
        """How many each network has been trained on."""
        self._advantage = [0.0] * (UNDER + 1)
        """Running mean of how much less each baseline network erred than the reference."""
        self._departure_m3 = 0.0
        self._last_error = 0.0
        self._temperature_c: float | None = None

    def predict(self, target: Target, reference_m3: float) -> tuple[float, float, float]:
        """The expected volume, and those of a day of under- and of over-consumption."""
        features, span = self._features(target), self._span(reference_m3)
        baseline = self._baseline(target.local.date.month)
        expected, under, over = (
            reference_m3 + span * self._output(index, features) for index in (baseline, UNDER, OVER)
        )
        # An outlier lies beyond the threshold, and beyond a usual departure, trained on or not.
        margin = max(self._threshold * abs(expected), self._departure_m3)
        return expected, min(under, expected - margin), max(over, expected + margin)

    def learn(self, day: Day, reference_m3: float) -> None:
        """One update, from a day that `predict` was or could have been asked about."""
        if not day.typical:
            self._last_error = 0.0
            return
        volume = float(day.local.from_clock(whole(day)).sum(dtype=np.float64)) * self._slot_m3
        features, month = self._features(Target(day.local, day.weather)), day.date.month
        span = self._span(reference_m3)
        if span > 0:
            departure = (volume - reference_m3) / span
            target = min(max(departure, -LARGEST_TARGET), LARGEST_TARGET)
            error = volume - reference_m3 - span * self._train_baseline(month, features, target)
            if self._days[YEAR] > DELAY_DAYS and abs(error) > self._threshold * abs(volume):
                self._train(OVER if error > 0 else UNDER, features, target, OUTLIER_RATE)
            self._last_error = target
        gain = max(GAIN, 1 / max(self._days[YEAR], 1))
        self._departure_m3 += gain * (abs(volume - reference_m3) - self._departure_m3)
        if day.weather and (degrees := day.weather.max_temp_c) is not None:
            recent = degrees if self._temperature_c is None else self._temperature_c
            self._temperature_c = (recent + degrees) / 2

    def importance(self) -> dict[str, dict[str, float]]:
        """For each network that has been trained, each feature's importance in percent."""
        names = ["year", *(calendar.month_name[month].lower() for month in MONTHS), "over", "under"]
        trained = (index for index, days in enumerate(self._days) if days)
        return {names[index]: elman.importance(self._networks, index) for index in trained}

    def state(self) -> State:
        return {
            "networks": kernel_records.save(self._networks),
            "days": self._days,
            "advantage": self._advantage,
            "departure_m3": self._departure_m3,
            "last_error": self._last_error,
            "temperature_c": self._temperature_c,
        }

    def restore(self, state: State) -> None:
        kernel_records.load(self._networks, state["networks"])
        self._days, self._advantage = list(state["days"]), list(state["advantage"])
        self._departure_m3, self._last_error = state["departure_m3"], state["last_error"]
        self._temperature_c = state["temperature_c"]

    def _baseline(self, month: int) -> int | None:
        best = month if self._advantage[month] > self._advantage[YEAR] else YEAR
        return best if self._advantage[best] > EARNED else None

    def _output(self, index: int | None, features: Array) -> float:
        return 0.0 if index is None else elman.run(self._networks, index, features, 0.0, 0.0)

    def _span(self, reference_m3: float) -> float:
        """Wide enough for an outlier even where days hardly vary."""
        return max(SPAN * self._departure_m3, 3 * self._threshold * abs(reference_m3))

    def _train_baseline(self, month: int, features: Array, target: float) -> float:
        """Train the year's network and the month's, and return the output of the one in use."""
        if not self._days[month]:
            self._networks[month] = self._networks[YEAR]
            self._advantage[month] = self._advantage[YEAR]
        in_use = self._baseline(month)
        outputs = {index: self._train(index, features, target, RATE) for index in (YEAR, month)}
        for index, output in outputs.items():
            advantage = abs(target) - abs(target - output)
            self._advantage[index] += GAIN * (advantage - self._advantage[index])
        return 0.0 if in_use is None else outputs[in_use]

    def _train(self, index: int, features: Array, target: float, rate: float) -> float:
        self._days[index] += 1
        return elman.run(self._networks, index, features, target, rate)

    def _features(self, target: Target) -> Array:
        """In the order of `elman.FEATURES`. Unknown weather is 0: as of late, and dry."""
        local, weather = target
        day = local.date.timetuple().tm_yday
        season = math.tanh((min(day, 367 - day) - 91) / 45.5)  # equation 8
        warmth = wetness = 0.0
        if weather and weather.max_temp_c is not None and self._temperature_c is not None:
            warmth = math.tanh((weather.max_temp_c - self._temperature_c) / DEGREES_C)
        if weather and weather.precipitation_mm is not None:
            wetness = math.tanh(weather.precipitation_mm / WET_MM)
        last_error = math.tanh(SPAN * self._last_error)
        return np.array([season, warmth, wetness, not local.working, last_error, 1.0])
