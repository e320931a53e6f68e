"""`leak` behind a pump: it runs at its one rate, so a leak shows only in each day's volume."""

from statistics import median

import numpy as np

from streamd.config.base import DAY
from streamd.detect.baseline.rhythms import WEEK
from streamd.detect.detectors.base import ClosedDay, Detector, record
from streamd.detect.incidents.finding import Finding
from streamd.detect.wording import amount, change, duration
from streamd.jit import Array
from streamd.series.level import LevelChange

KEPT_DAYS, FEWEST_DAYS = 4 * WEEK, 2 * WEEK
"""Enough to know each weekday, and how much days differ."""
COVER = 0.95
"""Share of a day that must be there: a gap may hide a whole run."""
LEAST_DUTY = 0.08
"""Mean flow over peak flow. Below this it is a home, whose days differ as its people please."""
LEAST_RISE, NOISES = 0.1, 1.8
"""The least rise: as a share of the usual volume, and in the volume's large changes."""
LARGE_CHANGE = 0.9
"""The quantile. A run more or less makes most changes small and a few large."""
GONE = 1 / 3
"""Share of its size under which a day shows that a leak has gone. A tank blurs each day."""
SPANS = (1, 2)
"""Days that are judged together. What a tank owes one day, it takes the next."""


class Volume(Detector):
    name = "volume"
    RECORD = record(
        # By days ago, the mean flows less any leak that is open. 0 for none.
        ("flows", "<f8", (KEPT_DAYS,)),
        ("date", "<i8"),
        ("usual", "<f8"),
        ("size", "<f8"),
        ("days_open", "<i8"),
        ("fob", "<f8"),
    )

    def close_day(self, closed: ClosedDay) -> bool:
        own, flow = self.own, closed.figures.observed
        whole = closed.day.normal_share >= COVER and flow > 0
        if not (whole and (own["open"] or self._is_pumped())):
            return False
        flows, date = own["flows"], closed.day.date.toordinal()
        days = min(date - int(own["date"]), KEPT_DAYS)
        flows[:], own["date"] = np.append(np.zeros(days), flows[: KEPT_DAYS - days]), date
        flows[0], own["fob"] = flow, closed.figures.fob_above
        if np.count_nonzero(flows) <= FEWEST_DAYS:
            return False
        if own["open"]:
            self._track(flows)
        elif not closed.troubled:
            self._look(flows, closed.day.local.first_slot)
        return True

    def finding(self, at: int) -> Finding:
        own, settings = self.own, self.settings
        usual, size, start = float(own["usual"]), float(own["size"]), int(own["start"])
        slots = int(own["days_open"]) * settings.slots_per_day
        lasted, lost = duration(slots * settings.step), size * slots * settings.slot_m3
        return Finding(
            "leak",
            self.calendar.start_ms(start),
            slots * settings.step - DAY,
            f"has averaged {change(usual + size, usual, settings.unit)} normal for {lasted}",
            f"is back to its usual daily volume after {lasted}, with {amount(lost, 'm3')} lost",
            usual + size,
            usual,
            lost,
            float(own["fob"]),
            small=True,
        )

    def accept(self) -> LevelChange:
        """The baseline has followed the volume all along."""
        self.follow(LevelChange(offset=float(self.own["size"])))
        return super().accept()

    def follow(self, change: LevelChange) -> None:
        flows = self.own["flows"]
        flows[flows > 0] = np.maximum(change.of(flows[flows > 0]), 0)

    def _is_pumped(self) -> bool:
        plan = self.baseline.record
        unsteady = plan["intermittent"] or plan["erratic"]
        return bool(unsteady and plan["mean_flow"] >= LEAST_DUTY * plan["peak_flow"])

    def _look(self, flows: Array, first_slot: int) -> None:
        own = self.own
        count = self.baseline.record["readings"]["resolution"] / self.settings.slots_per_day
        for span in SPANS:
            usual = float(np.mean([_usual(flows, ago, span) for ago in range(span)]))
            size = flows[:span].mean() - usual
            noise = max(_noise(flows[span:], span), count / span)
            least = max(LEAST_RISE * usual, NOISES * noise) / self.settings.sensitivity
            if flows[:span].all() and min(size, 2 * (flows[0] - usual)) > least:
                own["open"], own["usual"], own["size"], own["days_open"] = True, usual, size, span
                own["start"] = first_slot - (span - 1) * self.settings.slots_per_day
                flows[:span] -= size
                return

    def _track(self, flows: Array) -> None:
        own, usual = self.own, _usual(flows, 0, 1)
        own["open"] = flows[0] - usual > own["size"] * GONE
        if own["open"]:
            own["usual"], own["days_open"] = usual, own["days_open"] + 1
            own["size"] += (flows[0] - usual - own["size"]) / own["days_open"]
            flows[0] -= own["size"]
        else:  # it came and went, and may be this weekday's habit
            flows[1 : own["days_open"] + 1] += own["size"] * (flows[1 : own["days_open"] + 1] > 0)


def _usual(flows: Array, ago: int, judged: int) -> float:
    """For a day so long ago: the fortnight's median, or its weekday's if that is higher."""
    groups = flows[judged : judged + FEWEST_DAYS], flows[ago + WEEK :: WEEK]
    return max((median(days[days > 0].tolist()) for days in groups if days.any()), default=np.inf)


def _noise(flows: Array, span: int) -> float:
    """A large change from a span of days to the next, or to that a week later if it is less."""
    known = np.where(flows > 0, flows, np.nan)
    means = np.convolve(known, np.ones(span) / span, "valid")
    changes = (np.abs(means[lag:] - means[:-lag]) for lag in (span, WEEK))
    return min(_large(some[some >= 0]) for some in changes)


def _large(changes: Array) -> float:
    return float(np.sort(changes)[int(LARGE_CHANGE * len(changes))]) if len(changes) else np.inf
