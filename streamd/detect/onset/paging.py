"""Whether a shift is worth waking someone for."""

import numpy as np

from streamd.jit import Record, part

RECORD = np.dtype(
    [
        ("large", "?"),  # the open rise has been large enough
        ("severe", "?"),  # and nothing has excused it
        ("dry_slots", "<i4"),
        ("owed", "<f8"),  # flow times slots that a dip has left to come
        ("dipped", "<i8"),  # its last slot
        # Large rises that went by themselves, each soon after the last.
        ("passed", "<i4"),
        ("passed_tick", "<i8"),
        ("passed_size", "<f8"),
        ("passed_ticks", "<i8"),
    ],
    align=True,
)

SUDDEN, GRADUAL = 0.35, 0.5
"""Shares of mean flow that page: within `SUDDEN_HOURS`, and later, when it may be the weather."""
SUDDEN_HOURS = 4.0
LEAP = 0.75
"""Share of expected flow that pages if it comes at once: a doubling, less its noise."""
WEAKER_SHARE = 0.8
"""Share of those that each of the last two readings must reach, or one spike would do."""
OUTAGE = 0.75
"""Share of expected flow that is missing when taps are dry."""
OUTAGE_MINUTES = 45
"""Loggers drop out for less."""
DIP = 0.35
"""Share of expected flow that is missing in a dip."""
OWED_HOURS = 2
"""For so long after a dip, a rise may be the logger catching up or the mains refilling."""
HABIT_TIMES, HABIT_DAYS = 2.0, 3.0
"""After so many large rises have passed, each within so many days, another like them is no news."""
MARGIN = 1.5
"""Times what a dip or a habit explains that a rise must exceed, as neither is known exactly."""


@part
def see(own: Record, baseline: Record, slot: int, flow: float, expected: float) -> None:
    """Keep count of the water that has not come."""
    missing = expected - flow
    own.dry_slots = max(own.dry_slots + (1 if missing >= OUTAGE * expected > 0 else -1), 0)
    if missing > DIP * expected > 0:
        own.owed, own.dipped = own.owed + missing, slot
    elif slot - own.dipped > OWED_HOURS * baseline.slots_per_hour:
        own.owed, own.dry_slots = 0.0, 0
    else:
        own.owed = max(own.owed + min(missing, 0) / MARGIN, 0)


def is_dry(own: Record, baseline: Record) -> bool:
    return bool(own["dry_slots"] >= max(OUTAGE_MINUTES * baseline["slots_per_hour"] / 60, 2))


@part
def weigh(own: Record, baseline: Record, size: float, ticks: int, leapt_from: float) -> None:
    """Judge a rise so many ticks old. `leapt_from` is infinite unless it is a new surge."""
    per_hour, last = baseline.ticks_per_hour, baseline.readings
    share = SUDDEN if ticks <= SUDDEN_HOURS * per_hour else GRADUAL
    least = min(share * baseline.mean_flow, LEAP * leapt_from)
    weaker = min(last.error, last.error_before)
    if size < least or weaker < WEAKER_SHARE * least:
        return
    own.large = True
    habit = _recent(own, baseline, ticks) >= HABIT_TIMES
    habit &= size <= MARGIN * own.passed_size and ticks <= MARGIN * own.passed_ticks
    own.severe |= not habit and own.owed == 0 and baseline.mean_flow > 0


@part
def close(own: Record, baseline: Record, size: float, ticks: int) -> None:
    """A rise has gone by itself, after so many ticks."""
    if own.large and ticks < 24 * baseline.ticks_per_hour:
        earlier = _recent(own, baseline, ticks)
        own.passed, own.passed_tick = earlier + 1, baseline.tick
        own.passed_size = max(size, own.passed_size if earlier else 0)
        own.passed_ticks = max(ticks, own.passed_ticks if earlier else 0)


@part
def _recent(own: Record, baseline: Record, ticks: int) -> int:
    """How many large rises had lately passed when this one began."""
    since = baseline.tick - ticks - own.passed_tick
    return own.passed if since <= HABIT_DAYS * 24 * baseline.ticks_per_hour else 0
