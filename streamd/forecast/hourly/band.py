"""The hourly forecast's 90% band, calibrated by lead time on the bands that were sent.

A half-width is the hour's usual error times a factor, which grows when flow falls beyond it and
shrinks when it does not. A few leads have factors, and those between take a line through them.
"""

import math

import numpy as np

from streamd.forecast.bands.calibrated import LARGEST_FACTOR
from streamd.forecast.curves import HOURS
from streamd.jit import Array, Record, part

LEADS = (1, 2, 3, 6, 12, 24)
FIRST_FACTORS = (2.0, 2.2, 2.3, 2.4, 2.5, 2.6)
"""In usual errors, about where districts settle."""
LEAST_FACTOR = 0.2
"""So that a band comes back within weeks from a spell in which nothing varied."""
TAIL = 0.05
"""Share of hours to leave outside on each side."""
GAIN = 0.015
"""Growth of a factor, as a share, for an hour beyond it. It settles in about three weeks."""
UNREST_GAIN = 0.15
MOST_UNREST = 4.0
UNREST_SHARE = 0.5
"""How far the width follows the surprises of the last few hours."""
BELOW, ABOVE = 0, 1

BAND = np.dtype(
    [
        ("due", "i8"),  # the hour that should close next, counted in clock hours from the year 1
        ("place", "i8"),  # that hour's, in `sent`
        ("unrest", "f8"),  # running mean of the hours' surprises, in standard deviations
        ("factors", "f4", (len(LEADS), 2)),  # by [lead, side]
        ("sent", "f4", (HOURS, len(LEADS), 2)),  # a ring of the bounds for the hours to come
    ]
)


@part
def judge(band: Record, now: int, flow: float, surprise: float) -> None:
    """Learn from an hour's mean flow and its surprise, either of which may be NaN."""
    if now != band.due:
        _forget_sent(band)
    for knot in range(len(LEADS)):
        for side in (BELOW, ABOVE):
            beyond = (flow - band.sent[band.place, knot, side]) * (1 if side == ABOVE else -1)
            if not math.isnan(beyond):
                factor = band.factors[knot, side] * (1 + GAIN * ((beyond > 0) - TAIL))
                band.factors[knot, side] = min(max(factor, LEAST_FACTOR), LARGEST_FACTOR)
    band.place = (band.place + 1) % HOURS
    if not math.isnan(surprise):
        band.unrest += UNREST_GAIN * (min(abs(surprise), MOST_UNREST) - band.unrest)


@part
def reach(band: Record, lead: int) -> tuple[float, float]:
    """The two half-widths in usual errors, so many hours after the last one that is known."""
    lead, knot = min(lead, HOURS), 1
    while LEADS[knot] < lead:
        knot += 1
    share = (lead - LEADS[knot - 1]) / (LEADS[knot] - LEADS[knot - 1])
    scale, factors = 1 + UNREST_SHARE * (band.unrest - 1), band.factors
    below = (1 - share) * factors[knot - 1, BELOW] + share * factors[knot, BELOW]
    above = (1 - share) * factors[knot - 1, ABOVE] + share * factors[knot, ABOVE]
    return scale * below, scale * above


@part
def remember(band: Record, due: int, lower: Array, upper: Array, floor: float) -> None:
    """Keep the bounds for `judge`. That one on the floor is never crossed says nothing about it."""
    band.due = due
    for knot in range(len(LEADS)):
        ahead = LEADS[knot] - 1
        sent = band.sent[(band.place + ahead) % HOURS, knot]
        sent[BELOW], sent[ABOVE] = lower[ahead] if lower[ahead] > floor else math.nan, upper[ahead]


@part
def _forget_sent(band: Record) -> None:
    for place in range(HOURS):
        for knot in range(len(LEADS)):
            band.sent[place, knot, BELOW] = band.sent[place, knot, ABOVE] = math.nan
