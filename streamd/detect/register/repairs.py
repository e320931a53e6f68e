"""Repairs: a sudden fall ends the entries whose size it matches."""

from streamd.detect.register import base
from streamd.detect.register.balance import Balance
from streamd.detect.register.entry import Entry
from streamd.detect.register.quantiles import known, median
from streamd.detect.register.shifts import BEFORE_FALL, Shift

LEAST_SHARE, ERRORS = 0.05, 1.5
"""The least fall that repairs an entry: in mean flows, and in standard errors."""
PART_SHARE, PART_ERRORS = 0.07, 4.0
"""The same for a fall that matches no entry."""
REST_SHARE = 0.05
"""In mean flows, the least that is listed of what a repair leaves running."""
CLEAR_ERRORS = 8.0
"""A fall this clear proves that the growth which it ends was leakage, and no new customers."""
REPAIRED_SHARE = 0.55
"""Share of an entry that must go for it to be repaired."""
ODDS = 4.0
"""How much better several repairs at once must fit than one, and one than a reported one."""
VERDICT_DAYS = 3
"""Whole days after a reported repair in which the flow must fall."""


def find_repair(balance: Balance, shift: Shift) -> bool:
    """End the entries that the shift has repaired, and say whether there were any."""
    fall, own = -shift.change, balance.own
    sure = fall - balance.lull(shift.swing)
    if not own or not shift.holds:
        return False
    if sure <= balance.least(LEAST_SHARE, ERRORS * shift.error):
        return False
    repaired = _match(own, fall, sure)
    if sure > balance.least(PART_SHARE, PART_ERRORS * shift.error):
        larger = [entry for entry in own if entry.flow > fall]
        # With no match it is part of a larger entry: of one that is said to be repaired, or of
        # the slow one, which may be many leaks.
        if larger and not repaired:
            repaired = [min(larger, key=lambda e: (e.claimed_ms is None, not e.slow, e.flow))]
    if not repaired:
        return False
    day = balance.ordinal(shift.first)
    proven = sure > balance.least(0, CLEAR_ERRORS * shift.error) and any(e.slow for e in repaired)
    hidden = base.withdraw_drift(balance) if proven else 0.0
    _repair(balance, repaired, fall, balance.nights.time_of(day, shift.change), hidden)
    balance.base.changed, balance.base.newest = day, ""
    return True


def judge_claims(balance: Balance) -> None:
    """Give the verdict on reported repairs that no sudden fall has borne out."""
    level = balance.levels.level
    for entry in balance.own:
        if entry.claimed_ms is None:
            continue
        day = balance.nights.day_at(entry.claimed_ms)
        after = level[balance.index(day + 1) :]
        if known(after) < VERDICT_DAYS:
            continue
        before = level[max(balance.since, balance.index(day - BEFORE_FALL)) : balance.index(day)]
        # The repair may be older than the word of it, so the listed level counts too.
        fall = max(balance.expected, median(before)) - median(after)
        if fall > REPAIRED_SHARE * entry.flow:
            _repair(balance, [entry], fall, entry.claimed_ms)
            balance.base.changed, balance.base.newest = day + 1, ""
        else:
            balance.entries.reopen(entry.id, entry.flow, entry.claimed_ms, balance.at)


def _match(own: list[Entry], fall: float, sure: float) -> list[Entry]:
    """The likeliest of: one entry, those reported repaired, and all."""
    claimed = [entry for entry in own if entry.claimed_ms is not None]
    choices = [(1 / ODDS, claimed), *((1.0, [entry]) for entry in own), (ODDS, own)]
    fits = [
        (odds * abs(fall - flow), entries)
        for odds, entries in choices
        if 0 < REPAIRED_SHARE * (flow := sum(entry.flow for entry in entries)) < sure
    ]
    return min(fits, key=lambda fit: fit[0])[1] if fits else []


def _repair(
    balance: Balance, repaired: list[Entry], fall: float, ended_ms: int, hidden: float = 0.0
) -> None:
    """Share the fall among these entries. What is left of their flow and `hidden` is a new one."""
    entries, flow = balance.entries, sum(entry.flow for entry in repaired)
    for entry in repaired:
        entries.repair(entry.id, fall * entry.flow / flow, ended_ms, balance.at)
    if (rest := flow + hidden - fall) > balance.least(REST_SHARE):
        slow, where = any(entry.slow for entry in repaired), repaired[0].where
        id = entries.open(rest, ended_ms, balance.at, slow=slow, where=where)
        entries.annotate(id, "It is what a repair left running")
