"""`leak` in a building: flow that used to stop every day no longer does."""

import math

from streamd.detect.baseline.daily import FIRST_DAYS
from streamd.detect.detectors.base import HIDDEN, ClosedDay, Detector, SeenSlot, record
from streamd.detect.incidents.finding import Finding
from streamd.detect.wording import amount, duration
from streamd.jit import Record, part
from streamd.series.level import LevelChange

STOP_MINUTES = 15
"""Zero flow for this long is a stop. A drip gives a coarse meter shorter spells of zero."""
MARGIN = 2.0
"""Times the longest recent spell without a stop that flow must run."""
LIMIT_HOURS = (6, 23)
"""Bounds on that: longer than a garden is watered, and short enough to tell within a day."""
LONGEST_HABIT_HOURS = 19
"""A day with a longer spell shows no habit of stopping."""
DAILY_DECAY = 0.95
"""Share of the longest spell that is kept each day, so that it halves in two weeks."""
LEAST_HOURS = 12
"""Less of a day than this says nothing of its habits."""
ROUTINE_DAYS = 14
"""The longest time between two spells of one routine."""
INTERMITTENT_SHARE = 0.25
"""A meter at zero for this share of the time has draws, not a profile."""
SHARE_GAIN = 0.2
"""How far a day moves that share, so that one idle day does not."""


@part
def see(own: Record, baseline: Record, slot: SeenSlot) -> int:
    per_hour = baseline.slots_per_hour
    own.seen_slots += 1
    own.zero_slots += slot.flow == 0
    own.still_slots = own.still_slots + 1 if slot.flow <= 0 else 0
    stopped = own.still_slots * 60 >= STOP_MINUTES * per_hour
    unseen = slot.number - own.last > per_hour and not own.open
    own.last = slot.number
    if stopped and own.open:
        _note_passed(own, per_hour)
    if stopped or unseen:
        own.slots, own.start, own.open = 0, slot.number + 1, False
        own.hour_sum, own.least = 0.0, math.inf
        return 0
    own.slots += 1
    own.hour_sum += slot.flow
    if own.slots % per_hour == 0:
        own.least, own.hour_sum = min(own.least, own.hour_sum / per_hour), 0.0
    own.longest_slots = max(own.longest_slots, own.slots)
    own.open |= 0 < own.limit <= own.slots and not slot.during_finding
    baseline.spoiled |= own.open
    return HIDDEN * own.open


@part
def _note_passed(own: Record, per_hour: int) -> None:
    """A reported spell has ended. If the last one began at the same hour, they are a routine."""
    days, slots = divmod(own.start - own.passed_start + per_hour, 24 * per_hour)
    if days <= ROUTINE_DAYS and slots <= 2 * per_hour:
        own.longest_hours = max(own.longest_hours, own.slots / per_hour)
    own.passed_start = own.start


class Nonstop(Detector):
    """It also tells the baseline whether the meter is `intermittent`."""

    name = "nonstop"
    RECORD = record(
        # The spell since the last stop.
        ("slots", "<i8"),
        ("last", "<i8"),
        ("hour_sum", "<f8"),
        ("least", "<f8"),  # its lowest hour
        ("still_slots", "<i8"),
        # Today.
        ("limit", "<i8"),  # slots; 0 for no test
        ("longest_slots", "<i8"),
        ("zero_slots", "<i8"),
        ("seen_slots", "<i8"),
        # The habit.
        ("days", "<i8"),  # in a row, with a stop
        ("longest_hours", "<f8"),
        ("zero_share", "<f8"),
        ("passed_start", "<i8"),  # of the last spell that was reported, and ended
    )
    see = see

    def open_day(self) -> None:
        own, baseline = self.own, self.baseline.record
        hours = min(max(MARGIN * own["longest_hours"], LIMIT_HOURS[0]), LIMIT_HOURS[1])
        habit = own["days"] >= FIRST_DAYS and own["longest_hours"] <= LONGEST_HABIT_HOURS
        own["limit"] = hours * baseline["slots_per_hour"] if habit else 0
        baseline["intermittent"] = own["zero_share"] >= INTERMITTENT_SHARE

    def close_day(self, closed: ClosedDay) -> bool:
        own, per_hour = self.own, self.settings.slots_per_hour
        ordinary = not (closed.troubled or self.baseline.record["shut"])
        if ordinary and own["seen_slots"] >= LEAST_HOURS * per_hour:
            hours, share = own["longest_slots"] / per_hour, own["zero_slots"] / own["seen_slots"]
            days = own["days"] = own["days"] + 1 if hours <= LONGEST_HABIT_HOURS and share else 0
            own["longest_hours"] = max(hours, DAILY_DECAY * own["longest_hours"]) if days else 0
            own["zero_share"] += (1 if days == 1 else SHARE_GAIN) * (share - own["zero_share"])
        own["longest_slots"] = own["zero_slots"] = own["seen_slots"] = 0
        return False

    def finding(self, at: int) -> Finding:
        own, settings = self.own, self.settings
        slots, least = int(own["slots"]), float(own["least"])
        lasted = duration(slots * settings.step)
        return Finding(
            "leak",
            self.calendar.start_ms(int(own["start"])),
            slots * settings.step,
            f"has not stopped for {lasted}, though it usually does: "
            f"at least {amount(least, settings.unit)} is running",
            f"has stopped again after {lasted}",
            least,
            0.0,
            least * slots * settings.slot_m3,
            self.baseline.fob(slots)[0],
            hides=True,
        )

    def accept(self) -> LevelChange:
        own = self.own
        own["open"], own["days"], own["limit"] = False, 0, 0
        return LevelChange(offset=float(own["least"]))
