"""One member's slots that its zone has not used yet, and what they come to at the zone's step."""

import math
from dataclasses import dataclass, field

import numpy as np

from streamd.config.base import HOUR
from streamd.jit import Array
from streamd.zones.slots import MemberSlots

WAIT_STEPS, LEAST_WAIT_S = 4, HOUR
"""Unless it is set, a zone waits for a member as long as that may be silent."""
LEAST_COVER = 0.75
"""Share of a zone's slot that a finer meter must have read for its mean to stand for it."""


@dataclass
class Member:
    """Times are epoch ms. No result depends on how its slots were cut into records."""

    starts: Array = field(default_factory=lambda: np.empty(0, np.int64))
    values: Array = field(default_factory=lambda: np.empty(0))
    step_ms: int = 0
    """0 until it is heard."""
    heard_to: int = 0
    """The end of its newest slot."""
    given_up_to: int = 0
    unused_to: int = 0
    holds: float | None = None

    @property
    def passed(self) -> int:
        """Nothing more is expected of it before this time."""
        return max(self.heard_to, self.given_up_to)

    def wait_ms(self, wait_s: int | None) -> int:
        return 1000 * wait_s if wait_s else max(WAIT_STEPS * self.step_ms, 1000 * LEAST_WAIT_S)

    def add(self, record: MemberSlots, wait_s: int | None, *, needed: bool) -> None:
        """A zone that has gone on without a member no longer waits for it.

        So whether the first slots after a gap come in time is a matter of chance, and those of a
        member that is not `needed` are never used.
        """
        values, step_ms = np.frombuffer(record.values, "<f8"), record.step_s * 1000
        starts = record.start_ms + step_ms * np.arange(len(values))
        new = starts >= self.heard_to
        if not new.any():
            return
        starts, values = starts[new], values[new]
        self.step_ms, self.holds = step_ms, record.holds
        if not needed and starts[0] - self.heard_to > (margin := self.wait_ms(wait_s) // 2):
            self.unused_to = int(starts[0]) + margin
        self._append(starts, np.where(starts < self.unused_to, np.nan, values))

    def give_up(self, until: int) -> None:
        if self.holds is None:
            self.given_up_to = max(self.given_up_to, until)
        elif len(starts := np.arange(self.heard_to, until, self.step_ms)):
            self._append(starts, np.full(len(starts), self.holds))

    def drop_before(self, ms: int) -> None:
        used = np.searchsorted(self.starts, ms - self.step_ms, "right")
        self.starts, self.values = self.starts[used:].copy(), self.values[used:].copy()

    def means(self, starts: Array, step_ms: int, span_ms: int, cover: float = LEAST_COVER) -> Array:
        """Its mean over the first `span_ms` of each of these slots; NaN with too little there."""
        cells = np.arange(0, span_ms, math.gcd(step_ms, self.step_ms))
        values = self._holding(starts[:, None] + cells)
        known = ~np.isnan(values)
        count = known.sum(axis=1)
        total = np.where(known, values, 0).sum(axis=1)
        return total / np.where(count >= max(cover * len(cells), 1), count, np.nan)

    def at(self, times: Array) -> Array:
        """A level at these instants, each slot's value being that at its start."""
        before = self._holding(times)
        if not len(self.starts):
            return before
        share = (times - self.starts[0]) % self.step_ms / self.step_ms
        after = self._holding(times + self.step_ms)
        return np.where(share > 0, before + share * (after - before), before)

    def _holding(self, times: Array) -> Array:
        """The value of the slot that each time falls in."""
        if not len(self.starts):
            return np.full(times.shape, np.nan)
        index = np.searchsorted(self.starts, times, "right") - 1
        inside = (index >= 0) & (times < self.starts[index] + self.step_ms)
        return np.where(inside, self.values[index], np.nan)

    def _append(self, starts: Array, values: Array) -> None:
        self.starts = np.concatenate([self.starts, starts])
        self.values = np.concatenate([self.values, values])
        self.heard_to = int(starts[-1]) + self.step_ms
