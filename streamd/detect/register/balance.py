"""A meter's level, set against its base and its entries: what is left over is not yet listed."""

from collections.abc import Callable
from typing import TypeAlias

import msgspec
import numpy as np

from streamd.config.base import DAY, HOUR
from streamd.detect.register.entries import Entries
from streamd.detect.register.entry import Entry
from streamd.detect.register.levels import DAYS, Levels
from streamd.detect.register.nights import Nights
from streamd.detect.register.quantiles import median
from streamd.jit import Array

DAY_MS = DAY * 1000
WEEK = 7
SMALLEST = 0.03
"""Share of mean flow below which no entry is kept: meters are not that accurate."""
NIGHT_PER_SWING = 1.0
"""The most that customers add to the night, for each unit that they add to the swing."""
LULL_SHARE = 0.1
"""Share by which the swing may fall and leave the night alone, as a school holiday does."""
SWING_NOISES = 0.5
"""A change in swing of up to this is put down to chance, and not to customers."""
RESTLESS, NIGHT_PER_NOISE = 1.5, 2.0
"""A leak is steady and the weather is not. Noise beyond this many times the base's is a season's,
which may add so much to the night for each unit of it."""
ROUTINE_SHARE = 0.03
"""A leak runs on every weekday. In mean flows, how far the lowest may lag the rest by chance."""

Witness: TypeAlias = Callable[[float, int], bool]
"""Whether a zone's pressures already account for a flow that started at a time."""


class Base(msgspec.Struct):
    """The meter with none of its listed leaks. Days are ordinals."""

    night: float = 0.0
    swing: float = 0.0
    noise: float = 0.0
    share: float = 0.0
    """Of the swing, in the level."""
    routine: float = 0.0
    drift: float = 0.0
    """How much of `night` is growth that was put down to new customers."""
    taken: int = 0
    """The day on which it was first taken."""
    changed: int = 0
    """The first whole day after the last leak or repair. Older days show another level."""
    raised: int = 0
    """The same for flow that was declared normal, which older days must not undo."""
    newest: str = ""
    """The entry that is still being sized."""
    newest_from: float = 0.0
    """The level that it rose from, above the base."""
    accepted: float = 0.0
    """What accepted incidents have added to `night` on their own word, until days measure it."""


class Balance:
    """What is known as a day closes. Days are indices into the levels."""

    def __init__(
        self,
        nights: Nights,
        base: Base,
        entries: Entries,
        at: int,
        witness: Witness | None = None,
    ) -> None:
        self.nights, self.base, self.entries, self.at = nights, base, entries, at
        self.levels = Levels.of(nights, self._found_by_pressure(), base.share)
        self._witness, self.has_witness = witness, witness is not None

    @property
    def own(self) -> list[Entry]:
        """The entries that flow answers for, oldest first."""
        return [entry for entry in self.entries.held() if not entry.by_pressure]

    @property
    def slow(self) -> Entry | None:
        return next((entry for entry in self.own if entry.slow), None)

    @property
    def floor(self) -> float:
        """The level with no leak."""
        return self.base.night + self.levels.share * self.base.swing

    @property
    def expected(self) -> float:
        """The level with the listed leaks."""
        return self.floor + sum(entry.flow for entry in self.own)

    @property
    def since(self) -> int:
        """The first day at the present level."""
        return self.index(self.base.changed)

    @property
    def week(self) -> Array:
        """The last week's levels, as far as they are of the present one."""
        return self.levels.level[max(self.since, DAYS - WEEK) :]

    @property
    def unlisted(self) -> float:
        return median(self.week) - self.expected

    @property
    def swung(self) -> float:
        """The last week's swing, less the base's."""
        return median(self.levels.swing[-WEEK:]) - self.base.swing

    @property
    def season(self) -> float:
        """The most that customers may have added to the level since the base."""
        base, levels = self.base, self.levels
        weather = NIGHT_PER_NOISE * max(levels.noise - RESTLESS * base.noise, 0.0)
        routine = max(levels.routine - base.routine - ROUTINE_SHARE * self.nights.mean, 0.0)
        return self.demand(self.swung) + weather + routine

    def index(self, ordinal: int) -> int:
        return min(max(DAYS - 1 - (self.nights.last - ordinal), 0), DAYS)

    def ordinal(self, index: int) -> int:
        return self.nights.last - (DAYS - 1 - index)

    def least(self, of_mean: float, noises: float = 0.0) -> float:
        """A threshold: a share of mean flow or so many noises, whichever is more."""
        flow = max(of_mean * self.nights.mean, noises * self.levels.noise)
        return flow / self.entries.settings.sensitivity

    def demand(self, swing: float) -> float:
        """What customers add to the level if they scale the day, and add this to the swing."""
        if self.nights.pumped:
            return 0.0
        night, usual = max(self.base.night, 0.0), self.base.swing
        ratio = night / usual if night < NIGHT_PER_SWING * usual else NIGHT_PER_SWING
        swing -= SWING_NOISES * self.levels.swing_noise
        return max(swing, 0.0) * (ratio + self.levels.share)

    def lull(self, swing: float) -> float:
        """What they take from the level as the swing changes by this."""
        return self.demand(-swing - LULL_SHARE * self.base.swing)

    def accounted_for(self, flow: float, started_ms: int) -> bool:
        """Ask a zone's pressures about new flow. What they account for joins the base."""
        if self._witness is None or not self._witness(flow, started_ms):
            return False
        self.base.night += flow
        self.base.raised = max(self.base.raised, self.nights.day_at(started_ms) + 1)
        return True

    def ended_within(self, days: int, *, slow: bool) -> list[Entry]:
        """Entries that the flow ended so lately that it may have misled, newest last."""
        return [
            entry
            for entry in self.entries
            if not (entry.held or entry.by_operator or entry.by_pressure)
            and entry.slow == slow
            and self.at - entry.at <= days * DAY_MS
        ]

    def _found_by_pressure(self) -> Array:
        flows = np.zeros(DAYS)
        for entry in self.entries:
            if entry.by_pressure and entry.status != "dismissed":
                end = DAYS if entry.held else self._night_after(entry.counted_to)
                flows[self._night_after(entry.started_ms) : end] += entry.flow
        return flows

    def _night_after(self, ms: int) -> int:
        """The first day whose quietest hour comes after this time."""
        return self.index(
            self.nights.day_at(ms - int(self.nights.shape.argmin()) * HOUR * 1000) + 1
        )
