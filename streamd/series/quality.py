"""How a slot came by its value. Stored state holds these numbers, so they never change."""

from typing import Any

from streamd.jit import part

MISSING = 0
MEASURED = 1
SPREAD = 2
"""A share of a totalizer's increment over several slots, or a value held from a reading."""
FILLED = 3
"""Estimated. Never evidence for or against a leak."""
INVALID = 4
"""A reading outside the meter's limits, or a wild spike."""
LUMPED = 5
"""A share of a totalizer's increment over a long gap: its volume is known, but not its times."""

NAMES = ("missing", "measured", "spread", "filled", "invalid", "spread")

ABNORMAL = 8
"""Added to a quality: the value is real but not to be learned (an incident, or planned work)."""


@part
def is_normal(quality: Any) -> Any:
    """Whether a slot, or which of an array, holds real flow from ordinary operation."""
    return (quality == MEASURED) | (quality == SPREAD)


@part
def is_real(quality: Any) -> Any:
    """The same for real flow, ordinary or not."""
    return is_normal(quality & (ABNORMAL - 1))
