"""Short draws that keep coming back, such as a tank that fills each Sunday night.

The profile learns them only slowly, as it learns from clipped errors. So once a draw has been seen
at the same time in two of the last three weeks, or three days running, flow may rise that far then.
"""

from dataclasses import dataclass, field
from itertools import combinations

import numpy as np

from streamd.jit import Array
from streamd.series.gaps.combined import runs

REPEATS = (*combinations((7, 14, 21), 2), (1, 2, 3))
"""Sets of days ago that make a routine."""
KEPT_DAYS = max(map(max, REPEATS))
MARGIN = 1.25
"""Times the largest of the draws, as no two are quite the same."""
SLACK_MINUTES = 30
"""How much earlier or later a draw may come, as a float valve keeps no clock."""


@dataclass
class RecurringDraws:
    ticks_per_hour: int
    draws: list[list] = field(default_factory=list)
    """Each is [the date's ordinal, first clock tick, end clock tick, highest excess flow]."""

    def learn(self, today: int, excess: Array, longest_hours: int) -> None:
        """Note a day's short draws. `excess` is by clock tick, and 0 outside them."""
        self.draws = [draw for draw in self.draws if today - draw[0] < KEPT_DAYS]
        if np.count_nonzero(excess):
            for first, end in runs(excess > 0).tolist():
                if end - first < longest_hours * self.ticks_per_hour:
                    self.draws.append([today, first, end, float(excess[first:end].max())])

    def allowance(self, today: int) -> Array | None:
        """By clock tick, the excess flow that is routine today."""
        drawn = {today - draw[0] for draw in self.draws}
        repeats = [days for days in REPEATS if drawn.issuperset(days)]
        if not repeats:
            return None
        allowed = np.zeros(24 * self.ticks_per_hour)
        for days in repeats:
            seen = np.array([self._drawn(today - ago) for ago in days])
            allowed = np.maximum(allowed, MARGIN * seen.max(axis=0) * seen.all(axis=0))
        return allowed

    def _drawn(self, date: int) -> Array:
        slack = max(SLACK_MINUTES * self.ticks_per_hour // 60, 1)
        drawn = np.zeros(24 * self.ticks_per_hour)
        for day, first, end, flow in self.draws:
            if day == date:
                span = drawn[max(first - slack, 0) : end + slack]
                np.maximum(span, flow, out=span)
        return drawn
