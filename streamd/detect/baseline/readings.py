"""The meter's last two readings, and how finely it reads.

A reading that is spread over several slots counts once, and a count in whole units is uncertain
by one of them.
"""

import numpy as np

from streamd.jit import Record, part
from streamd.series.resample.slots import LONGEST_STRIDE_MS

RECORD = np.dtype(
    [
        ("holds", "?"),  # it reports on change, so each slot is as good as a reading
        ("longest", "<i4"),  # slots that one reading may stand for
        ("slots", "<i4"),  # that the last reading has stood for
        ("slots_before", "<i4"),
        ("flow", "<f8"),
        ("error", "<f8"),
        ("error_before", "<f8"),
        ("resolution", "<f8"),  # the least change of flow that it has lately shown
        ("changes", "<i4"),  # up to `FEWEST_CHANGES`
    ],
    align=True,
)

REAL_CHANGE = 0.02
"""Share of the flow. A smaller change may be only the jitter in a totalizer's timestamps."""
FEWEST_CHANGES = 3
"""Before so many, the least change may be a burst on a main that was idle."""
COARSENING = 1.01
"""Times the resolution that it may grow with each change, so that an odd small one is forgotten."""


def configure(own: Record, step_s: int, holds: bool) -> None:
    own["holds"], own["longest"] = holds, LONGEST_STRIDE_MS // 1000 // step_s


@part
def note(own: Record, flow: float, error: float, spread: bool) -> None:
    if spread and flow == own.flow and own.slots < own.longest and not own.holds:
        own.slots += 1
        return
    change = abs(flow - own.flow)
    if change > REAL_CHANGE * abs(flow):
        own.resolution = min(change, COARSENING * own.resolution) if own.resolution else change
        own.changes = min(own.changes + 1, FEWEST_CHANGES)
    own.flow, own.error, own.error_before = flow, error, own.error
    own.slots, own.slots_before = 1, own.slots


@part
def resolution(own: Record) -> float:
    return own["resolution"] if own["changes"] >= FEWEST_CHANGES else 0.0


@part
def is_new(own: Record) -> bool:
    """Whether the last slot brought a reading of its own."""
    return own.slots == 1


@part
def bear_out(own: Record, sign: int, least: float) -> bool:
    """False if readings are slower than slots, and the last two do not both err this far."""
    slow = max(own.slots, own.slots_before) > 1
    return not slow or min(sign * own.error, sign * own.error_before) >= least
