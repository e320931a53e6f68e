"""`leak` in a building: flow that used to stop every day no longer does."""

import math
from dataclasses import dataclass

from streamd.config import MeterSettings
from streamd.detect import fob
from streamd.detect.calibration import FIRST_DAYS
from streamd.detect.incidents import Finding
from streamd.detect.wording import amount, duration
from streamd.jit import Record, part
from streamd.series.calendar import Calendar

FIELDS = [
    ("still_slots", "<i8"),
    ("flowing_slots", "<i8"),
    ("flowing_since", "<i8"),
    ("flowing_last", "<i8"),
    ("flowing_hour", "<f8"),
    ("flowing_least", "<f8"),
    ("flowing_limit", "<i8"),
    ("nonstop", "?"),
    # Today's.
    ("longest_flowing", "<i8"),
    ("zero_slots", "<i8"),
    ("seen_slots", "<i8"),
]
"""`flowing_least` is the lowest hour since the last stop. A `flowing_limit` of 0 is no test."""

STOP_MINUTES = 15
"""Zero flow for this long is a stop. A drip gives a coarse meter shorter spells of zero."""
LIMIT_HOURS = (6, 23)
MARGIN = 2.0
"""Times the longest recent spell without a stop."""
LONGEST_HABIT_HOURS = 19
DAILY_DECAY = 0.95
INTERMITTENT_SHARE = 0.25
"""A meter at zero for this share of the time has draws, not a profile."""
SHARE_GAIN = 0.2


@part
def judge(live: Record, at: int, flow: float) -> None:
    live.seen_slots += 1
    live.zero_slots += flow == 0
    live.still_slots = live.still_slots + 1 if flow <= 0 else 0
    stopped = live.still_slots * 60 >= STOP_MINUTES * live.slots_per_hour > 0 and flow <= 0
    unseen = at - live.flowing_last > live.slots_per_hour and not live.nonstop
    live.flowing_last = at
    if stopped or unseen:
        live.flowing_slots, live.flowing_since, live.nonstop = 0, at + 1, False
        live.flowing_hour, live.flowing_least = 0.0, math.inf
        return
    live.flowing_slots += 1
    live.flowing_hour += flow
    if live.flowing_slots % live.slots_per_hour == 0:
        live.flowing_least = min(live.flowing_least, live.flowing_hour / live.slots_per_hour)
        live.flowing_hour = 0.0
    live.longest_flowing = max(live.longest_flowing, live.flowing_slots)
    live.nonstop |= 0 < live.flowing_limit <= live.flowing_slots and not live.step_sign


@dataclass
class Habit:
    """How a meter usually stops."""

    days: int = 0
    """Days in a row on which it did."""
    longest_hours: float = 0.0
    zero_share: float = 0.0

    def learn(self, live: Record, troubled: bool) -> None:
        """Take in a day, unless an incident has had a hand in it."""
        per_hour = int(live["slots_per_hour"])
        if not troubled and live["seen_slots"] >= 12 * per_hour:
            hours = int(live["longest_flowing"]) / per_hour
            share = int(live["zero_slots"]) / int(live["seen_slots"])
            self.days = self.days + 1 if hours <= LONGEST_HABIT_HOURS and share else 0
            self.longest_hours = max(hours, DAILY_DECAY * self.longest_hours) if self.days else 0
            self.zero_share += max(SHARE_GAIN, self.days == 1) * (share - self.zero_share)
        live["longest_flowing"] = live["zero_slots"] = live["seen_slots"] = 0

    def open_day(self, live: Record) -> None:
        hours = min(max(MARGIN * self.longest_hours, LIMIT_HOURS[0]), LIMIT_HOURS[1])
        live["flowing_limit"] = hours * live["slots_per_hour"] if self.days >= FIRST_DAYS else 0
        live["intermittent"] = self.zero_share >= INTERMITTENT_SHARE

    def accept(self, live: Record) -> float:
        """Endless flow is normal now. Returns how much it is."""
        self.days, live["flowing_limit"] = 0, 0
        return float(live["flowing_least"])


def finding(live: Record, settings: MeterSettings) -> Finding | None:
    if not live["nonstop"]:
        return None
    slots, least = int(live["flowing_slots"]), float(live["flowing_least"])
    lasted = duration(slots * settings.step)
    return Finding(
        "leak",
        "warning",
        Calendar.of(settings).start_ms(int(live["flowing_since"])),
        slots * settings.step,
        f"has not stopped for {lasted}, though it usually does: "
        f"at least {amount(least, settings.unit)} is running",
        f"has stopped again after {lasted}",
        least,
        0.0,
        least * slots * settings.slot_m3,
        fob.window(live, slots)[0],
    )
