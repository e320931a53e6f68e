"""Every channel's open day, in one array for the kernels."""

from collections import defaultdict

import numpy as np

from streamd.jit import Array
from streamd.series.calendar import LocalDay
from streamd.series.quality import MISSING
from streamd.series.today import SLOT

FOLDED = -1
FEW_SLOTS, LONG_BLOCK = 8, 100
"""A new day with so few slots in use is folded, if its block is long enough to matter."""
GROWTH = 1.25

_BYTES = np.dtype((np.void, SLOT.itemsize))  # copied whole: field by field is far slower
_BLANK = np.array([(np.nan, np.nan, np.nan, np.nan, MISSING, False)], SLOT).view(_BYTES)


def block_slots(slots_per_day: int) -> int:
    """With an hour to spare, so that a block stays the same through a clock change."""
    return slots_per_day * 25 // 24


class OpenDays:
    """A row has a block as long as its step needs. A view of it is good until another is asked for.

    A name that has had only a few readings may never have more, so it has no block of its own. Its
    slots are *folded*: those in use are kept aside, and laid out again whenever they are wanted.
    """

    def __init__(self) -> None:
        self.slots = np.zeros(0, SLOT)
        self.starts = np.zeros(0, np.int64)
        """Where each row's block is in `slots`, or FOLDED."""
        self._lengths: dict[int, int] = {}
        self._folded: dict[int, tuple[Array, Array]] = {}
        self._on_trial: int | None = None
        """The row that was laid out last."""
        self._free: dict[int, list[int]] = defaultdict(list)
        self._used = 0

    def reserve(self, slots: int) -> None:
        """Make room at once. Pages that are never written take no memory."""
        if self._used + slots > len(self.slots):
            grown = np.zeros(max(self._used + slots, int(GROWTH * len(self.slots))), SLOT)
            grown.view(_BYTES)[: self._used] = self.slots.view(_BYTES)[: self._used]
            self.slots = grown

    def open(self, row: int, day: LocalDay) -> None:
        """Give the row a blank day."""
        length = max(block_slots(day.clock_slots), day.slots)
        if self._lengths.get(row) == length and row not in self._folded:
            self.of(row).view(_BYTES)[:] = _BLANK
        else:
            self.remove(row)
            self._lengths[row] = length
            self.starts[row], self._folded[row] = FOLDED, (np.empty(0, np.intp), _BLANK[:0])

    def of(self, row: int) -> Array:
        """The row's block, whose first slots are its day's."""
        if row in self._folded:
            self.unfold(row)
        start = self.starts.item(row)
        return self.slots[start : start + self._lengths.get(row, 0)]

    def at(self, rows: Array, places: Array) -> Array:
        """One slot of each of these rows."""
        found = np.empty(len(rows), SLOT)
        laid_out = self.starts[rows] != FOLDED
        found[laid_out] = self.slots[(self.starts[rows] + places)[laid_out]]
        for i in np.flatnonzero(~laid_out).tolist():
            used, slots = self._folded[rows.item(i)]
            found.view(_BYTES)[i] = next(iter(slots[used == places[i]]), _BLANK[0])
        return found

    def unfold(self, row: int) -> None:
        if self._on_trial is not None:
            self._fold_if_little_used(self._on_trial)
        (used, slots), length = self._folded.pop(row), self._lengths[row]
        self.starts[row] = self._take(length)
        self._on_trial = row if length >= LONG_BLOCK else None
        block = self.of(row).view(_BYTES)
        block[:], block[used] = _BLANK, slots

    def remove(self, row: int) -> None:
        length = self._lengths.pop(row, 0)
        if length and self._folded.pop(row, None) is None:
            self._free[length].append(self.starts.item(row))
        self.starts[row] = 0
        if self._on_trial == row:
            self._on_trial = None

    def _fold_if_little_used(self, row: int) -> None:
        block = self.of(row)
        used = np.flatnonzero(block["quality"] | block["doubtful"] | ~np.isnan(block["forecast"]))
        if len(used) <= FEW_SLOTS:
            self._free[len(block)].append(self.starts.item(row))
            self.starts[row], self._folded[row] = FOLDED, (used, block.view(_BYTES)[used])

    def _take(self, length: int) -> int:
        if self._free[length]:
            return self._free[length].pop()
        self.reserve(length)
        self._used += length
        return self._used - length
