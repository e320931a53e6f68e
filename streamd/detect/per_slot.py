"""The fast side of detection: one slot through every detector's kernel."""

from collections.abc import Callable
from functools import reduce

import numpy as np

from streamd.detect import fob
from streamd.detect.baseline import ticks
from streamd.detect.detectors import DETECTORS, Silent, Stuck
from streamd.detect.detectors.base import DOUBTFUL, HIDDEN, NEWS, Detector, SeenSlot
from streamd.jit import Array, Record, part
from streamd.series.quality import ABNORMAL, MEASURED, SPREAD

FIELDS = [
    ("look_due", "?"),  # asks for Python
    ("is_flow", "?"),  # and not a pressure or a level
    ("troubled", "?"),  # today has had an incident or planned work
    ("mute_from", "<i8"),
    ("mute_to", "<i8"),
    ("fob", fob.RECORD),
    *((detector.name, detector.RECORD) for detector in DETECTORS),
    ("baseline", ticks.RECORD),
]
"""Detection's part of a meter's live record."""

OF_METRES = (Stuck, Silent)
"""The detectors that a pressure or a level has."""
NEVER = 1 << 62
PRESSING_ALARM = 0.5
"""Share of its limit from which a meter's readings go first in a backlog."""
PRESSING_ERRORS = 4.0
"""The same for a leap since the last tick, in usual errors."""

Show = Callable[[Record, SeenSlot], int]
Since = Callable[[Record], int]


def _chained(earlier: tuple[Show, Since], detector: type[Detector]) -> tuple[Show, Since]:
    """Add a detector to two parts. Numba cannot loop over functions, but it can nest them."""
    (show_earlier, since_earlier), name, see = earlier, detector.name, detector.see
    if see is None:
        return earlier

    @part
    def show(live: Record, slot: SeenSlot) -> int:
        verdict, own = show_earlier(live, slot), live[name]
        if verdict & DOUBTFUL:
            return verdict | HIDDEN * own.open
        was_open = own.open
        verdict |= see(own, live.baseline, slot)
        return verdict | NEWS * (own.open != was_open or own.ended != 0)

    @part
    def since(live: Record) -> int:
        return min(since_earlier(live), live[name].start if live[name].open else NEVER)

    return show, since


_NONE: tuple[Show, Since] = part(lambda live, slot: 0), part(lambda live: NEVER)
_show, _open_since = reduce(_chained, DETECTORS, _NONE)
_show_metres, _ = reduce(_chained, OF_METRES, _NONE)


@part
def judge(live: Record, at: int, slot: Record, is_total: bool, sums: Array) -> None:
    """Show the detectors a slot of real flow."""
    fob.mark(live.fob, slot)
    was_open, muted = _open_since(live) < NEVER, live.mute_from <= at < live.mute_to
    if muted or slot.quality & ABNORMAL:
        live.look_due |= muted and (was_open or not live.troubled)
        verdict = HIDDEN | DOUBTFUL * muted
    else:
        as_read = slot.quality == MEASURED and not is_total
        seen = SeenSlot(at, slot.flow, as_read, was_open, sums, slot.quality == SPREAD)
        verdict = _show(live, seen) if live.is_flow else _show_metres(live, seen)
        live.look_due |= verdict & NEWS != 0 or (was_open and ticks.ends_tick(live.baseline, at))
    slot.doubtful = verdict & DOUBTFUL != 0
    if verdict & HIDDEN:
        slot.quality, live.troubled = slot.quality | ABNORMAL, True


@part
def is_abnormal(live: Record, at: int) -> bool:
    """Whether a slot that comes late falls in planned work or an open incident."""
    return live.mute_from <= at < live.mute_to or at >= _open_since(live)


def is_pressing(table: Array, rows: Array, flows: Array) -> Array:
    """For readings of these rows, whether the meter is near an alert or the flow has leapt."""
    baseline, shift = table["baseline"], table["shift"]
    today = np.clip(baseline["tick"][rows] - baseline["first_tick"][rows], 0, ticks.MOST_A_DAY - 1)
    leap = flows - baseline["tick_flow"][rows]
    alarmed = (shift["windows"]["alarm"][rows] > PRESSING_ALARM) | (
        shift["surge"]["slots"][rows] > 0
    )
    leapt = leap > PRESSING_ERRORS * baseline["usual_error"][rows, today]
    return table["is_flow"][rows] & (alarmed | leapt)
