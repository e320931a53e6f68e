"""Figures as an operator would say them."""

import math

from streamd.config.base import DAY, HOUR, MINUTE

MOST_DECIMALS = 6
"""Enough for a drip in m3/s."""


def amount(value: float, unit: str) -> str:
    """Three significant digits, never with an exponent."""
    size = abs(value)
    decimals = (
        min(max(2 - math.floor(math.log10(size)), 0), MOST_DECIMALS) if 0 < size < math.inf else 0
    )
    return f"{value:,.{decimals}f} {unit}"


def change(observed: float, expected: float, unit: str) -> str:
    """Such as `18.9 L/min (156%) above`."""
    excess = observed - expected
    share = f" ({abs(excess) / expected:.0%})" if expected > abs(excess) / 100 else ""
    return f"{amount(abs(excess), unit)}{share} {'above' if excess >= 0 else 'below'}"


def duration(seconds: float) -> str:
    if seconds < 2 * HOUR:
        return f"{seconds / MINUTE:.0f} min"
    return f"{seconds / HOUR:.0f} h" if seconds < 2 * DAY else f"{seconds / DAY:.0f} days"
