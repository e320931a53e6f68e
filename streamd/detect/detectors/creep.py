"""`leak` from minimum night flow: a creep, or a shift too small for the windows.

A leak adds the same flow all day, while a season's demand adds mostly by day. So night flow must
have risen well beyond its noise, and day flow by little more.
"""

import math
from statistics import median

import numpy as np

from streamd.config.base import DAY
from streamd.detect.detectors.base import ClosedDay, Detector, record
from streamd.detect.grades import NIGHT_HOURS
from streamd.detect.incidents.finding import Finding
from streamd.detect.wording import amount, duration
from streamd.jit import Array
from streamd.series.level import LevelChange

NIGHTS = 7
"""Night flow now is the median of a whole week, which has each weekday's habits once."""
FLOOR_NIGHTS = 21
"""The floor is the lowest median of this many, so that one odd week does not set it."""
REPAIR_NIGHTS = 2
"""Low nights in a row that show a repair. One may be chance."""
OF_MEAN, NOISES = 0.1, 8.0
"""The least rise: as a share of mean flow and in nightly errors. Seasons give smaller ones."""
DAY_RISE = 1.5
"""Times the night's rise that mean flow may rise before demand is the likelier cause."""
NOISE_GAIN = 0.05
"""Share of a night's error that the usual one takes up: it remembers about three weeks."""
FLOOR_DRIFT = 0.002
"""Share of a rise that becomes normal each day, so that years of growth add up to no leak."""


def _lifts_nights(routine: Array) -> bool:
    """Whether a routine adds to flow all night, on most days of the week."""
    nights = routine[:, : routine.shape[1] * NIGHT_HOURS // 24]
    return bool(np.median(nights.min(axis=1)) > 0)


class Creep(Detector):
    """Night flow, against the lowest that it has lately been: its floor."""

    name = "creep"
    RECORD = record(
        # The last `kept` ordinary days' night flows and mean flows, the newest last.
        ("nights", "<f8", (FLOOR_NIGHTS,)),
        ("means", "<f8", (FLOOR_NIGHTS,)),
        ("kept", "<i8"),
        ("noise", "<f8"),
        ("noise_nights", "<i8"),
        ("has_floor", "?"),
        ("floor", "<f8"),
        ("floor_mean", "<f8"),
        ("lost", "<f8"),  # flow times days since `start`, when night flow was last at its floor
        ("days_open", "<i8"),
        ("fob", "<f8"),
    )

    def close_day(self, closed: ClosedDay) -> bool:
        own, night = self.own, closed.night_flow
        routine = self.baseline.routine
        if routine is not None and _lifts_nights(routine) and not own["open"]:
            own["kept"] = own["has_floor"] = 0
        plan = self.baseline.record
        unfit = closed.troubled or plan["intermittent"] or plan["shut"] or math.isnan(night)
        if unfit or not closed.day.typical:
            return False
        self._note(night, closed.figures.observed)
        own["fob"] = closed.figures.fob_above
        if own["kept"] >= 2 * NIGHTS:
            self._judge(night, closed.day.local.first_slot)
        return True

    def finding(self, at: int) -> Finding:
        own, settings = self.own, self.settings
        now, floor = self._median("nights", NIGHTS), float(own["floor"])
        started_ms, was = self.calendar.start_ms(int(own["start"])), amount(floor, settings.unit)
        rising = duration((at - started_ms) / 1000)
        return Finding(
            "leak",
            started_ms,
            (int(own["days_open"]) - 1) * DAY,
            f"has a night flow of {amount(now, settings.unit)}, up from {was} in {rising}",
            f"has its night flow back near {was}",
            now,
            floor,
            float(own["lost"]) * settings.slots_per_day * settings.slot_m3,
            float(own["fob"]),
            small=True,
        )

    def accept(self) -> LevelChange:
        """The baseline has followed a creep all along, and need only be told that it is a leak."""
        self.baseline.record["absorbed"] += self._median("nights", NIGHTS) - self.own["floor"]
        self._take_as_floor()
        return super().accept()

    def follow(self, change: LevelChange) -> None:
        own = self.own
        if change.ratio != 1:  # nights are demand and leakage, in shares that are not known
            own["kept"] = own["noise"] = own["noise_nights"] = own["has_floor"] = own["open"] = 0
        for name in ("nights", "means", "floor", "floor_mean"):
            own[name] += change.offset

    def suspend(self) -> None:
        """Weeks of nights are not undone by planned work: the next ordinary day tells it anew."""
        self.own["days_open"] = 0

    def _note(self, night: float, mean: float) -> None:
        own = self.own
        if own["kept"]:
            count = own["noise_nights"] = int(own["noise_nights"]) + 1
            error, noise = abs(night - self._median("nights", NIGHTS)), float(own["noise"])
            own["noise"] = noise + max(NOISE_GAIN, 1 / count) * (error - noise)
        for days, newest in ((own["nights"], night), (own["means"], mean)):
            days[:-1], days[-1] = days[1:], newest
        own["kept"] = min(own["kept"] + 1, FLOOR_NIGHTS)

    def _judge(self, night: float, first_slot: int) -> None:
        own, lowest = self.own, self._median("nights", FLOOR_NIGHTS)
        if lowest <= own["floor"] or not own["has_floor"]:
            own["floor"], own["floor_mean"] = lowest, self._median("means", FLOOR_NIGHTS)
            own["has_floor"] = True
        rise = self._median("nights", NIGHTS) - own["floor"]
        if rise <= own["noise"]:
            own["start"], own["lost"] = first_slot, 0.0
        own["lost"] += rise
        floor = own["floor"] = own["floor"] + FLOOR_DRIFT * rise
        least = max(OF_MEAN * abs(own["floor_mean"]), NOISES * own["noise"])
        least /= self.settings.sensitivity
        if own["open"]:
            own["days_open"] += 1
            if own["nights"][-REPAIR_NIGHTS:].max() - floor < min(rise, least) / 2:
                own["open"], own["kept"] = False, REPAIR_NIGHTS
        elif min(rise, night - floor) > least > 0:
            if self._median("means", NIGHTS) - own["floor_mean"] <= DAY_RISE * rise:
                own["open"], own["days_open"] = True, 1
            else:
                self._take_as_floor()

    def _take_as_floor(self) -> None:
        own = self.own
        own["kept"], own["has_floor"], own["open"] = min(own["kept"], NIGHTS), False, False

    def _median(self, name: str, days: int) -> float:
        own = self.own
        return float(median(own[name][FLOOR_NIGHTS - min(days, own["kept"]) :].tolist()))
