"""Short draws that keep coming back, such as a tank that fills each Sunday night.

The profile learns them only slowly, as it learns from clipped errors. So once a draw has been seen
at the same time in two of the last three weeks, two fortnights running, or three times at any
shorter interval, flow may rise that far then.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import combinations

import numpy as np

from streamd.jit import Array
from streamd.series.gaps.combined import runs

WEEKLY = (*combinations((7, 14, 21), 2), (1, 2, 3))
"""Sets of days ago that make a routine which the profile will come to hold."""
OTHERS = ((14, 28), *((days, 2 * days, 3 * days) for days in range(2, 7)))
"""And one that it cannot hold, as it falls on no weekday every week."""
REPEATS = WEEKLY + OTHERS
KEPT_DAYS = max(map(max, REPEATS))
MARGIN = 1.25
"""Times the largest of the draws, as no two are quite the same."""
LONGEST_HOURS = 12
"""A rise that lasts longer is no draw."""
FLANK_HOURS = 3
"""Before and after a draw, flow is mostly ordinary for so long."""
SLACK_MINUTES = 30
"""How much earlier or later a draw may come, as a float valve keeps no clock."""


@dataclass
class RecurringDraws:
    ticks_per_hour: int
    draws: list[list] = field(default_factory=list)
    """Each is [the date's ordinal, first clock tick, end clock tick, highest excess flow]."""

    def learn(self, today: int, excess: Array, error: Array) -> list[list[int]]:
        """Note a day's draws, and return their clock ticks. `excess` is 0 outside them."""
        self.draws = [draw for draw in self.draws if today - draw[0] < KEPT_DAYS]
        if np.count_nonzero(excess):
            for first, end in runs(excess > 0).tolist():
                brief = end - first < LONGEST_HOURS * self.ticks_per_hour
                if brief and self._stands_alone(error, first, end):
                    self.draws.append([today, first, end, float(excess[first:end].max())])
        return [draw[1:3] for draw in self.draws if draw[0] == today]

    def forget(self, first: tuple[int, int], last: tuple[int, int]) -> None:
        """Those between two dates and clock ticks were only parts of a longer rise."""
        self.draws = [d for d in self.draws if (d[0], d[2]) <= first or (d[0], d[1]) > last]

    def allowance(self, today: int, repeats: Sequence[tuple[int, ...]] = REPEATS) -> Array | None:
        """By clock tick, the excess flow that is routine today."""
        drawn = {today - draw[0] for draw in self.draws}
        repeats = [days for days in repeats if drawn.issuperset(days)]
        if not repeats:
            return None
        allowed = np.zeros(24 * self.ticks_per_hour)
        for days in repeats:
            seen = np.array([self._drawn(today - ago) for ago in days])
            allowed = np.maximum(allowed, MARGIN * seen.max(axis=0) * seen.all(axis=0))
        return allowed

    def _stands_alone(self, error: Array, first: int, end: int) -> bool:
        """Whether flow was ordinary on either side, so that it was no part of a longer rise."""
        flank, half = FLANK_HOURS * self.ticks_per_hour, error[first:end].mean() / 2
        sides = error[max(first - flank, 0) : first], error[end : end + flank]
        return not any(2 * np.count_nonzero(side > half) > len(side) for side in sides)

    def _drawn(self, date: int) -> Array:
        slack = max(SLACK_MINUTES * self.ticks_per_hour // 60, 1)
        drawn = np.zeros(24 * self.ticks_per_hour)
        for day, first, end, flow in self.draws:
            if day == date:
                span = drawn[max(first - slack, 0) : end + slack]
                np.maximum(span, flow, out=span)
        return drawn
