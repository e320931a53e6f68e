"""`stuck`: one non-zero value for longer than this meter ever repeats itself."""

import math

from streamd.detect.detectors.base import DOUBTFUL, HIDDEN, ClosedDay, Detector, SeenSlot, record
from streamd.detect.incidents.finding import Finding
from streamd.detect.wording import amount, duration
from streamd.jit import Record, part
from streamd.series.level import LevelChange

FEWEST_READINGS = 4
"""Fewer can be the same by chance, however far apart they are."""
MARGIN = 2.0
"""Times its longest usual repeat that a meter must stand still. Coarse meters repeat for hours."""
DAILY_DECAY = 0.98
"""Share of the usual repeat that is kept each day, so that it halves in about a month."""


@part
def see(own: Record, baseline: Record, slot: SeenSlot) -> int:
    # A count that rises evenly is not stuck, and nor is a building's leak at night.
    if baseline.intermittent:
        own.open, own.accepted, own.repeats = False, False, 0
    elif slot.as_read:
        if slot.flow != own.flow or slot.flow == 0:
            # A repeat that was reported still widens what is usual, so a pump soon goes quiet.
            limit = MARGIN * own.usual + 1 if own.usual else own.repeats
            own.longest = max(own.longest, min(own.repeats, int(limit)))
            own.flow, own.start, own.repeats = slot.flow, slot.number, 0
            own.accepted = False
        own.repeats += 1
        own.open = (
            slot.number + 1 - own.start >= own.least_slots > 0
            and own.repeats >= FEWEST_READINGS
            and own.repeats > MARGIN * own.usual
            and not own.accepted
        )
    # A value that stands still is no evidence, unless it is a burst beyond the meter's range.
    if own.accepted or (_is_odd(own) and slot.flow <= baseline.peak_flow):
        return DOUBTFUL | HIDDEN * (own.open or own.accepted)
    return 0


@part
def _is_odd(own: Record) -> bool:
    """Whether the value has stood longer than is usual, on a meter that is known to move."""
    known = own["least_slots"] > 0 and own["usual"] > 0
    return known and own["repeats"] > max(own["usual"], 1) + 0.5


class Stuck(Detector):
    name = "stuck"
    RECORD = record(
        ("flow", "<f4"),
        ("accepted", "?"),
        ("repeats", "<i4"),
        ("longest", "<i4"),  # today's longest repeat
        ("usual", "<f4"),
        ("least_slots", "<i8"),  # 0 for no test
    )
    see = see

    def configure(self) -> None:
        slots = math.ceil(self.settings.stuck_after / self.settings.step)
        self.own["least_slots"] = 0 if self.settings.hold else slots

    def close_day(self, closed: ClosedDay) -> bool:
        own = self.own
        own["usual"], own["longest"] = max(own["longest"], DAILY_DECAY * own["usual"]), 0
        return False

    def finding(self, at: int) -> Finding:
        own, settings = self.own, self.settings
        start, flow = int(own["start"]), float(own["flow"])
        lasted = duration((self.baseline.next_slot - start) * settings.step)
        return Finding(
            "stuck",
            self.calendar.start_ms(start),
            int(own["repeats"]) * settings.step,
            f"has read exactly {amount(flow, settings.unit)} for {lasted}: the meter may be stuck",
            f"is moving again after {lasted} at one value",
            observed=flow,
            hides=bool(_is_odd(own)),
        )

    def accept(self) -> LevelChange:
        """It is not reported again until it has moved, but is still no evidence."""
        own = self.own
        own["usual"], own["accepted"] = max(own["usual"], own["repeats"]), True
        return super().accept()

    def suspend(self) -> None:
        self.own["open"], self.own["repeats"] = False, 0
