"""The test for a large burst, which needs minutes and not a calibrated window.

Flow must stay near twice what is expected, and far outside its usual error. A building that is
mostly at zero has no flow to double, so there it must stay well above its highest recent draw.
"""

import numpy as np

from streamd.detect.baseline import readings
from streamd.jit import Record, part

RECORD = np.dtype(
    [
        ("slots", "<i4"),  # in a row, that were half-way there
        ("readings", "<i4"),  # that began in those slots
        ("errors", "<f4"),  # `ERRORS`, widened for a young meter
        ("excess", "<f8"),  # summed over those slots
        ("bar", "<f8"),  # what that sum must reach
    ],
    align=True,
)

MINUTES = 8
"""Longer than a hydrant is tested or a pump takes to settle."""
RATIO = 1.65
"""Times expected flow: a doubling, less its noise."""
ERRORS = 4.0
"""Times the usual error, so that a noisy meter must rise further."""
LEAST_RISE = 0.15
"""Share of mean flow. Doubling a trickle at night is not a burst."""
COUNTS = 1.5
"""Times the meter's resolution. One count more than expected may be rounding."""
DRAW_RATIO = 1.5
"""Times a building's highest recent draw: more than two taps at once."""
SPIKE_CLIP = 1.25
"""Times the rise needed, the most that one slot may count for."""


@part
def test(own: Record, baseline: Record, today: int, flow: float, known_excess: float) -> bool:
    """Whether this slot completes a surge. `today` is its tick of the day."""
    expected = baseline.expected[today] + max(baseline.leeway[today], 0) + known_excess
    rise = max(
        (RATIO - 1) * abs(expected),
        own.errors * baseline.usual_error[today],
        LEAST_RISE * baseline.mean_flow,
        COUNTS * readings.resolution(baseline.readings),
        DRAW_RATIO * baseline.peak_flow if baseline.intermittent else 0.0,
    )
    # Each slot must be half-way there, and their mean all the way.
    if flow - expected <= rise / 2:
        reset(own)
        return False
    own.slots += 1
    own.readings += readings.is_new(baseline.readings)
    own.excess += min(flow - expected, SPIKE_CLIP * rise)
    own.bar += rise
    if own.readings < 2 or own.slots < MINUTES * baseline.slots_per_hour // 60:
        return False
    if own.excess > own.bar:
        return True
    own.excess, own.bar = own.excess / 2, own.bar / 2
    return False


@part
def reset(own: Record) -> None:
    own["slots"], own["readings"], own["excess"], own["bar"] = 0, 0, 0.0, 0.0
