"""The few operations that every detector has, and what it is shown."""

from collections.abc import Callable
from typing import Any, ClassVar, NamedTuple

import numpy as np

from streamd.detect.baseline.daily import Baseline
from streamd.detect.grades import Figures
from streamd.detect.incidents.finding import Finding
from streamd.jit import Array, Record
from streamd.messages import Resolution
from streamd.series.history import Day
from streamd.series.level import NO_CHANGE, LevelChange

# What `see` may say of a slot, as bits.
DOUBTFUL = 1
"""It is no evidence: the detectors after this one are not shown it."""
HIDDEN = 2
"""It is not to be learned."""
NEWS = 4
"""The finding has changed too much to wait for the end of the tick."""

ENDINGS: tuple[Resolution | None, ...] = (None, "recovered", "superseded")
RECOVERED, SUPERSEDED = 1, 2


def record(*fields: tuple[Any, ...]) -> np.dtype:
    """A detector's record, which is all that it remembers. It is stored by field name.

    `open` says that it has a finding, and `start` from which slot. `ended` is one of `ENDINGS`,
    for a finding that may have given way to another before anyone looked.
    """
    return np.dtype([("open", "?"), ("ended", "u1"), ("start", "<i8"), *fields], align=True)


class SeenSlot(NamedTuple):
    """A slot of real flow, outside planned work."""

    number: int
    flow: float
    as_read: bool
    """The meter gave this very flow: it is not held, nor worked out from totals."""
    during_finding: bool
    """A detector that sees slots had a finding before this one."""
    sums: Array
    """Room to work in, for `ticks.sum_back`."""
    spread: bool
    """Its value may come from the same reading as the last slot's."""


class ClosedDay(NamedTuple):
    day: Day
    figures: Figures
    night_flow: float
    troubled: bool
    """It had planned work, or a finding of a detector that is listed earlier or sees slots."""


class Detector:
    """One way in which a meter can be wrong. It knows of the baseline, and of no other detector."""

    name: ClassVar[str]
    RECORD: ClassVar[np.dtype]
    see: ClassVar[Callable[[Record, Record, SeenSlot], int] | None] = None
    """A kernel part that shows its record and the baseline's a slot. None if it goes by days."""
    by_clock: ClassVar[bool] = False
    """The shell's clock opens its finding, which is never normal."""

    def __init__(self, baseline: Baseline) -> None:
        self.baseline, self.settings, self.calendar = baseline, baseline.settings, baseline.calendar

    @property
    def own(self) -> Record:
        return self.baseline.lives()[self.name][0]

    def configure(self) -> None:
        """Write the settings into a record, new or restored."""

    def open_day(self) -> None:
        """The baseline has a new day's plan."""

    def close_day(self, closed: ClosedDay) -> bool:
        """Learn from the day. Returns whether it has borne on the finding."""
        return False

    def finding(self, at: int) -> Finding:
        """What it has found, while its record is `open`."""
        raise NotImplementedError

    def accept(self) -> LevelChange:
        """What it has found is normal from now on. Returns what that means for expected flow."""
        self.own["open"] = False
        return NO_CHANGE

    def follow(self, change: LevelChange) -> None:
        """Some detector's finding has been accepted, and is not to be found again here."""

    def suspend(self) -> None:
        """Drop the finding, but learn nothing from it: what still goes on is to be found again."""
        self.own["open"] = False
