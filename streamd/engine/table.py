"""The arrays that kernels work on, with a row for each meter."""

import numpy as np

from streamd.detect import per_slot
from streamd.engine.member_slots import Collected
from streamd.engine.open_days import OpenDays
from streamd.jit import Array
from streamd.series import today
from streamd.series.resample.state import RESAMPLER

HOUR_FIELDS = [
    ("hour_end", "<i8"),
    ("hour_sum", "<f8"),
    ("hour_count", "<i4"),
    ("hour_abnormal", "?"),
]
LIVE = np.dtype([*today.FIELDS, *HOUR_FIELDS, ("tells_zones", "?"), *per_slot.FIELDS], align=True)
"""All that the second stage knows of a meter between two readings."""

GROWTH = 1.125
"""Rows are large, so spare ones are kept few."""


class Table:
    """A record taken from these arrays is a view, good only until the next `add`."""

    def __init__(self) -> None:
        self.resamplers = np.zeros(0, RESAMPLER)
        self.live = np.zeros(0, LIVE)
        self.days = OpenDays()
        self.touched = np.zeros(0, np.bool_)
        """Rows that may have changed since the last checkpoint."""
        self.unpaced = np.zeros(0, np.bool_)
        """Rows whose readings have yet to show their step."""
        self.for_zones = Collected()
        self._free: list[int] = []

    def lives(self, row: int) -> Array:
        """A live record as an array of one. Numba takes twenty times as long to accept a record."""
        return self.live[row : row + 1]

    def reserve(self, rows: int) -> None:
        """Make room for this many more meters at once."""
        if rows > len(self._free):
            old = len(self.live)
            new = max(old + rows - len(self._free), int(old * GROWTH))
            self.resamplers, self.live = _grown(self.resamplers, new), _grown(self.live, new)
            self.touched, self.unpaced = _grown(self.touched, new), _grown(self.unpaced, new)
            self.days.starts = _grown(self.days.starts, new)
            self._free[:0] = range(new - 1, old - 1, -1)

    def add(self) -> int:
        self.reserve(1)
        return self._free.pop()

    def remove(self, row: int) -> None:
        self.resamplers[row], self.live[row], self.touched[row] = 0, 0, False
        self.unpaced[row] = False
        self.days.remove(row)
        self._free.append(row)


def _grown(array: Array, rows: int) -> Array:
    grown = np.zeros(rows, array.dtype)
    grown[: len(array)].view(np.uint8)[...] = array.view(np.uint8)  # field by field is far slower
    return grown
