"""Leaks that start at once. Each keeps the size of its rise, whatever demand does afterwards."""

from streamd.detect.register.balance import SMALLEST, WEEK, Balance
from streamd.detect.register.entry import Entry
from streamd.detect.register.levels import DAYS
from streamd.detect.register.quantiles import known, median
from streamd.detect.register.shifts import Shift

LASTING_SHARE, HASTY_SHARE = 0.035, 0.08
"""The least rise, in mean flows: the first, plus the second over the days seen beyond one."""
ERRORS = 5.5
"""The least rise, in standard errors."""
LARGE_SHARE, LARGE_ERRORS = 0.11, 3.5
"""A rise of this share of mean flow is too dear to wait for, and needs only this many errors."""
DIP_SHARE = 0.035
"""In mean flows. A level further below the expected was a holiday, whose end is no leak."""
ROUTINE_SHARE = 0.5
"""A rise is a routine if the same days rose by this share of it a week before."""
BACK_DAYS, BACK_SIZES = 21, (0.6, 1.6)
"""A rise this soon after an entry ended, and of these multiples of its size, is that leak again."""
BACK_ERRORS = 2.5
"""The least such rise, in standard errors."""
SIZING_DAYS = WEEK
"""Days over which a new entry's size is measured."""


def find_rise(balance: Balance, shift: Shift) -> bool:
    """List the shift if it is a new leak, and say whether it was settled."""
    flow, sure = sizes(balance, shift)
    share = LASTING_SHARE + HASTY_SHARE / (shift.days - 1)
    least = min(
        balance.least(share, ERRORS * shift.error),
        balance.least(LARGE_SHARE, LARGE_ERRORS * shift.error),
    )
    if back := _back(balance, flow):
        least = min(
            least, max(BACK_SIZES[0] * back.flow, balance.least(0, BACK_ERRORS * shift.error))
        )
    if sure <= least or not shift.holds or is_routine(shift):
        return False
    list_rise(balance, shift, balance.nights.time_of(balance.ordinal(shift.first), shift.change))
    return True


def sizes(balance: Balance, shift: Shift) -> tuple[float, float]:
    """The flow that a rise adds to what is listed, and how much of it customers cannot explain."""
    flow = shift.after - max(shift.before, balance.expected - DIP_SHARE * balance.nights.mean)
    return flow, flow - balance.demand(shift.swing)


def is_routine(shift: Shift) -> bool:
    return shift.week_ago > ROUTINE_SHARE * shift.change


def list_rise(balance: Balance, shift: Shift, started_ms: int) -> str | None:
    """The id of the rise's entry, unless a zone's pressures account for it."""
    base, entries, flow = balance.base, balance.entries, sizes(balance, shift)[0]
    base.changed, base.newest = balance.ordinal(shift.first), ""
    if balance.accounted_for(flow, started_ms):
        return None
    if back := _back(balance, flow):
        entries.reopen(back.id, flow, started_ms, balance.at)
    base.newest = back.id if back else entries.open(flow, started_ms, balance.at)
    base.newest_from = shift.after - flow - balance.floor
    return base.newest


def size_newest(balance: Balance) -> None:
    """Measure the newest entry again, with the days that have come since it was listed."""
    base, entry = balance.base, balance.entries.get(balance.base.newest)
    if entry is None or entry not in balance.own or DAYS - balance.since > SIZING_DAYS:
        base.newest = ""
    elif entry.status == "running" and known(balance.week):
        flow = median(balance.week) - balance.floor - base.newest_from
        flow = max(flow, min(balance.least(SMALLEST), entry.flow))
        started_ms = None if entry.resumed_ms else entry.started_ms
        balance.entries.revise(entry.id, flow, balance.at, started_ms=started_ms)


def _back(balance: Balance, flow: float) -> Entry | None:
    low, high = BACK_SIZES
    ended = balance.ended_within(BACK_DAYS, slow=False)
    return next((e for e in reversed(ended) if low * e.flow < flow < high * e.flow), None)
