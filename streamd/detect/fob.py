"""FOB, the fraction out of bounds (Benítez et al. 2019, section 3.2), over sliding windows.

Each of three words holds a bit for each of the last 64 slots, the newest lowest.
"""

import math

import numpy as np

from streamd.jit import Array, Record, part

WORDS = ("judged", "above", "below")
RECORD = np.dtype([(name, "<u8") for name in WORDS], align=True)

LONGEST_WINDOW, SHORTEST_WINDOW = 64, 4
"""Slots: the bits of a word, and the fewest of which a share means anything."""
TOLERANCE = 1e-5
"""Relative. A flat meter's band has no width, and rounding must not put its flow outside."""


@part
def side(flow: float, lower: float, upper: float) -> int:
    """1 above the band, -1 below it, and 0 within."""
    slack = TOLERANCE * abs(flow)
    return 1 if flow > upper + slack else -1 if flow < lower - slack else 0


@part
def slide(own: Record, slots: int) -> None:
    """Move the windows on. The new slots count for nothing until `mark` is called."""
    keep = np.uint64(slots < LONGEST_WINDOW)
    shift = np.uint64(min(slots, LONGEST_WINDOW - 1))
    own.judged = (own.judged << shift) * keep
    own.above = (own.above << shift) * keep
    own.below = (own.below << shift) * keep


@part
def mark(own: Record, slot: Record) -> None:
    """Judge the newest slot against its band, if it has one."""
    if not np.isnan(slot.upper):
        where = side(slot.flow, slot.lower, slot.upper)
        own.judged |= np.uint64(1)
        own.above |= np.uint64(where > 0)
        own.below |= np.uint64(where < 0)


def window(own: Record, slots: int) -> tuple[float, float]:
    """The FOB above and below the band in the last slots; NaN if none of them was judged."""
    mask = (1 << min(slots, LONGEST_WINDOW)) - 1
    judged, above, below = ((int(own[name]) & mask).bit_count() for name in WORDS)
    return (above / judged, below / judged) if judged else (math.nan, math.nan)


def last_hour(table: Array, rows: Array) -> tuple[Array, Array]:
    """The same for the last hour of many meters at once."""
    slots = np.maximum(table["baseline"]["slots_per_hour"][rows], SHORTEST_WINDOW).astype(np.uint64)
    mask = (np.uint64(1) << slots) - np.uint64(1)
    judged, above, below = (np.bitwise_count(table["fob"][name][rows] & mask) for name in WORDS)
    count = np.where(judged, judged, np.nan).astype(np.float64)
    return above / count, below / count
