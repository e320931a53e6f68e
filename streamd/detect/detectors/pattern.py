"""`pattern`: a day graded bad that nothing else explains."""

import datetime as dt

from streamd.config.base import DAY
from streamd.detect.detectors.base import ClosedDay, Detector, record
from streamd.detect.incidents.finding import Finding
from streamd.detect.wording import change
from streamd.series.level import LevelChange

FIRST_DAYS = 14
"""Before this many learned days, a bad day says more about the forecast than about the water."""
SETTLING_DAYS = 3
"""Days, counting its last, over which an incident or planned work explains a bad grade."""
FORESEEN = 1.5
"""In usual errors. A day this near the baseline is a routine that the forecast has yet to learn."""


class Pattern(Detector):
    name = "pattern"
    RECORD = record(
        ("bad_days", "<i8"),
        ("settling_days", "<i8"),
        # The last of the bad days.
        ("date", "<i8"),
        ("fob", "<f8"),
        ("observed", "<f8"),
        ("expected", "<f8"),
    )

    def close_day(self, closed: ClosedDay) -> bool:
        own, figures = self.own, closed.figures
        settling = SETTLING_DAYS if closed.troubled else max(own["settling_days"] - 1, 0)
        own["settling_days"] = settling
        if not figures.grade:
            return False
        excused = settling or self.baseline.odd_day or self.baseline.days < FIRST_DAYS
        excused = excused or self.baseline.surprise < FORESEEN or self.baseline.record["shut"]
        was_open = bool(own["open"])
        own["open"] = figures.grade == "bad" and (was_open or not excused)
        if own["open"]:
            own["bad_days"] = own["bad_days"] + 1 if was_open else 1
            own["start"], own["date"] = closed.day.local.first_slot, closed.day.date.toordinal()
            own["fob"], own["observed"] = figures.fob, figures.observed
            own["expected"] = figures.expected
        return True

    def finding(self, at: int) -> Finding:
        own = self.own
        fob, observed, expected = (float(own[name]) for name in ("fob", "observed", "expected"))
        return Finding(
            "pattern",
            self.calendar.start_ms(int(own["start"])),
            (int(own["bad_days"]) - 1) * DAY,
            f"was outside its band for {fob:.0%} of {dt.date.fromordinal(own['date'])}, and on the "
            f"whole {change(observed, expected, self.settings.unit)} forecast",
            "has had an ordinary day again",
            observed,
            expected,
            fob=fob,
        )

    def follow(self, change: LevelChange) -> None:
        self.own["open"], self.own["settling_days"] = False, SETTLING_DAYS
