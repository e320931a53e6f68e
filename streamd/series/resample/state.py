"""The records of the first stage, which turns readings into slots.

A *resampler* is what that stage remembers of one meter. It writes *runs*: so many slots from
here on have this flow and this quality. A run may instead carry a note about a reading.
"""

import math
from enum import IntEnum

import numpy as np

from streamd import units
from streamd.config import MeterSettings
from streamd.config.base import DAY
from streamd.config.limits import Limits
from streamd.ingest.behaviour import MOVES
from streamd.jit import Array, Record, part
from streamd.series.calendar import Calendar
from streamd.series.quality import MISSING

LARGEST_FLOW = 1e12
"""No meter reads this in any unit; loggers write such numbers to mean "no value"."""
HELD_JUMP_MS = 7 * DAY * 1000
"""The least timestamp jump that is doubted on a meter that reports only on change."""
PEAK_HALF_LIFE_S = 14 * DAY
PEAK_READINGS = 3
"""Non-zero readings before the peak means anything."""

RESAMPLER = np.dtype(
    [
        # From the settings.
        ("row", "<i4"),
        ("hold", "?"),
        ("reversed", "?"),
        ("volume_ends", "?"),
        ("step_ms", "<i8"),
        ("phase_ms", "<i8"),
        ("jump_ms", "<i8"),
        ("future_ms", "<i8"),
        ("min_flow", "<f8"),
        ("max_flow", "<f8"),
        ("flow_ms_per_total", "<f8"),
        ("peak_decay", "<f8"),
        # The reading in hand.
        ("index", "<i4"),
        ("is_total", "?"),
        ("per_interval", "?"),
        ("at", "<i8"),
        ("newest", "<i8"),
        ("spacing_ms", "<i8"),
        ("moves", MOVES),
        # The open slot.
        ("slot", "<i8"),
        ("sum", "<f8"),
        ("weight", "<f8"),
        ("count", "<i4"),
        ("usual_count", "<i4"),
        ("parts_seen", "<u8"),
        ("last_flow", "<f8"),
        ("stride", "<i8"),
        ("strides_alike", "<i4"),
        # What is plausible.
        ("peak", "<f8"),
        ("nonzero", "<i8"),
        # A reading that waits for the next: for its time, or for its value. Time 0 is none.
        ("jumped_ts", "<i8"),
        ("jumped_value", "<f8"),
        ("jumped_is_total", "?"),
        ("jumped_per_interval", "?"),
        ("jumped_leads", "?"),  # it is believed, and waits only for the readings before it
        ("doubted_ts", "<i8"),
        ("doubted_value", "<f8"),
        # The totalizer's last good count, and the same for readings that come late.
        ("total_ts", "<i8"),
        ("total", "<f8"),
        ("late_ts", "<i8"),
        ("late_total", "<f8"),
        ("restarted_ts", "<i8"),
        # Volumes: the usual interval, and a reading that waits for its own to be known.
        ("interval_ms", "<i8"),
        ("steadiness", "<i4"),
        ("odd_spacings", "<i4"),
        ("volume_ts", "<i8"),
        ("volume", "<f8"),
        # What is left of the last gap, and the slot that late readings are filling in it.
        ("gap_ts", "<i8"),
        ("gap_end", "<i8"),
        ("gap_slot", "<i8"),
        ("gap_sum", "<f8"),
        ("gap_weight", "<f8"),
        # A meter that sends a reading ahead of earlier ones: how many more gaps to wait at.
        ("leads", "<i4"),
        ("dropped_ts", "<i8"),
    ],
    align=True,
)

RUN = np.dtype(
    [
        ("row", "<i4"),
        ("index", "<i4"),
        ("at", "<i8"),
        ("slot", "<i8"),
        ("flow", "<f8"),
        ("count", "<i4"),
        ("quality", "u1"),
        ("note", "u1"),
        ("is_total", "?"),
        ("revises", "?"),
    ],
    align=True,
)
"""`index` is the reading's place in its batch. A reading that waited for its time to be borne out
may be from an earlier batch: it has `~index` of the reading that released it."""


class Note(IntEnum):
    """What a run says of a reading, in place of giving slots."""

    NONE = 0
    JUMP_HELD = 1
    JUMP_DROPPED = 2
    VALUE_HELD = 3
    SPIKE = 4
    BAD_TOTAL = 5
    FUTURE = 6
    UNSET_CLOCK = 7
    OUT_OF_RANGE = 8
    TOO_SLOW = 9


def configure(resampler: Record, row: int, settings: MeterSettings, limits: Limits) -> None:
    """Write the settings into a resampler, new or restored."""
    calendar = Calendar.of(settings)
    resampler["row"], resampler["hold"] = row, settings.hold
    resampler["reversed"] = settings.reversed
    resampler["volume_ends"] = settings.volume_time == "end"
    resampler["step_ms"], resampler["phase_ms"] = calendar.step_ms, calendar.phase_ms
    resampler["jump_ms"] = max(limits.jump * 1000, HELD_JUMP_MS if settings.hold else 0)
    resampler["future_ms"] = limits.future * 1000
    resampler["min_flow"] = -LARGEST_FLOW if settings.min_flow is None else settings.min_flow
    resampler["max_flow"] = LARGEST_FLOW if settings.max_flow is None else settings.max_flow
    total_m3 = units.m3(settings.volume_unit)
    resampler["flow_ms_per_total"] = 1000 * total_m3 / units.m3_per_second(settings.unit)
    resampler["peak_decay"] = 1 - math.log(2) * settings.step / PEAK_HALF_LIFE_S


@part
def slot_at(resampler: Record, ts: int) -> int:
    return (ts - resampler.phase_ms) // resampler.step_ms


@part
def emit(
    resampler: Record, runs: Array, n: int, slot: int, count: int, flow: float, quality: int
) -> int:
    """Write `runs[n]`, and return how many runs there are now."""
    run = runs[n]
    run.row, run.index, run.at = resampler.row, resampler.index, resampler.at
    run.is_total = resampler.is_total and not resampler.per_interval
    run.slot, run.count, run.flow, run.quality = slot, count, flow, quality
    run.note, run.revises = 0, False
    return n + 1


@part
def note(resampler: Record, runs: Array, n: int, what: Note) -> int:
    emit(resampler, runs, n, resampler.slot, 0, np.nan, MISSING)
    runs[n].note = what.value
    return n + 1


@part
def touch(resampler: Record, runs: Array, n: int, ts: int) -> int:
    """Say that time has reached `ts`, with no value yet: a new day opens on this too."""
    return emit(resampler, runs, n, slot_at(resampler, ts), 0, np.nan, MISSING)


@part
def doubt(resampler: Record, runs: Array, n: int, ts: int, value: float) -> int:
    """Keep a reading back until the next one shows whether its value was real."""
    resampler.doubted_ts, resampler.doubted_value = ts, value
    return touch(resampler, runs, note(resampler, runs, n, Note.VALUE_HELD), ts)
