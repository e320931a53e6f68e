"""How a day stands to the holidays around it."""

from functools import lru_cache
from typing import NamedTuple

from streamd.series.calendar import SATURDAY, Calendar, LocalDay

CLOSE_DAYS = 7
"""Between holidays this close, as from Christmas to the New Year, many people stay off work."""


class Occasion(NamedTuple):
    holiday: bool
    """On what would have been a working day."""
    eve: bool
    """Of such a holiday."""
    bridge: bool
    """A lone working day between days off."""
    between: bool
    """A working day between two close holidays."""
    unusual: bool
    """It says less than other days do of its weekday."""


@lru_cache(maxsize=2048)  # every meter asks the same
def occasion_of(calendar: Calendar, day: LocalDay) -> Occasion:
    def nearest_holiday(direction: int) -> int:
        days = (n for n in range(1, CLOSE_DAYS) if calendar.after(day, direction * n).holiday)
        return next(days, CLOSE_DAYS)

    before, after = calendar.after(day, -1), calendar.after(day)
    bridge = day.working and not before.working and not after.working
    between = day.working and nearest_holiday(-1) + nearest_holiday(1) <= CLOSE_DAYS
    return Occasion(
        holiday=day.holiday and day.usual_weekday < SATURDAY,
        eve=after.holiday and after.usual_weekday < SATURDAY,
        bridge=bridge,
        between=between,
        unusual=bridge or between or day.weekday != day.usual_weekday,
    )
