"""How the base is first taken, and how it moves. No move takes anything from an entry."""

from streamd.detect.register.balance import WEEK, Balance, Base
from streamd.detect.register.levels import DAYS, FIRST_DAYS
from streamd.detect.register.quantiles import known, median

FEW_DAYS = 3
"""The fewest days that measure a level."""
FALL_DAYS = 42
"""The base falls to the median of this many days, which a holiday of three weeks does not move."""
DRIFT_SHARE = 0.0003
"""In mean flows a day, the growth that is put down to new customers: a tenth a year."""
DRIFT_DAYS = 180
"""Days of it that a repair can prove to have been leakage."""
CALMING_DAYS, ROUSING_DAYS = 30, 300
"""Days over which the base's noise follows a fall, and a rise."""
SHARE_DAYS = 365
"""Days over which the swing's share in the level is averaged: every season has its own."""
ACCEPTED_ERROR = 0.5
"""Share by which an accepted alert's excess may fall short of its rise."""


def begin(balance: Balance, waived_ms: list[int]) -> None:
    """Take the first base: from before any entry if there are such days, and after any waiver."""
    base, nights, levels = balance.base, balance.nights, balance.levels
    rises = [nights.day_at(entry.started_ms) for entry in balance.own]
    base.raised = min(max((nights.day_at(ms) + 1 for ms in waived_ms), default=0), nights.last)
    base.changed = min(max([base.raised, *(day + 1 for day in rises)]), nights.last)
    end, listed = balance.index(min(rises, default=nights.last + 1)), 0.0
    first = max(balance.index(base.raised), end - FIRST_DAYS)
    if rises and known(levels.level[first:end]) < FEW_DAYS:
        first, end, listed = balance.since, DAYS, balance.expected
    base.taken = nights.last
    base.share, base.routine = levels.steadiest, levels.routine
    base.swing, base.noise = median(levels.swing[first:end]), levels.noise
    base.night = median(levels.level[first:end]) - listed - levels.share * base.swing


def retake_before(balance: Balance, day: int) -> bool:
    """The first base held a leak that began on this day. False if no days show what came before."""
    base, levels, end = balance.base, balance.levels, balance.index(day)
    days = slice(max(end - WEEK, 0), end)
    if known(levels.level[days]) < FEW_DAYS:
        return False
    level, swing = median(levels.level[days]), median(levels.swing[days])
    if level < balance.floor:
        base.night, base.swing = level - levels.share * swing, swing
    return True


def make_room(balance: Balance, flow: float) -> None:
    """Newly listed leaks of this flow may be older than the base: take them out of it."""
    if known(balance.week):
        balance.base.night -= min(max(-balance.unlisted, 0.0), flow)


def move(balance: Balance) -> None:
    """Follow a lasting fall, and a rise only slowly."""
    base, levels = balance.base, balance.levels
    days = CALMING_DAYS if levels.noise < base.noise else ROUSING_DAYS
    base.noise += (levels.noise - base.noise) / days
    base.share += (levels.steadiest - base.share) / min(balance.nights.count, SHARE_DAYS)
    first = max(balance.index(base.raised), DAYS - FALL_DAYS)
    if not balance.entries.held() and known(levels.level[first:]) >= FIRST_DAYS:
        level, swing = median(levels.level[first:]), median(levels.swing[first:])
        if level < balance.floor:
            base.drift, base.routine = (
                max(base.drift - (balance.floor - level), 0.0),
                levels.routine,
            )
            base.night, base.swing = level - levels.share * swing, swing
    if balance.slow is None and known(balance.week) >= FEW_DAYS:
        drift = min(max(balance.unlisted - balance.season, 0.0), DRIFT_SHARE * balance.nights.mean)
        base.night, base.drift = base.night + drift, base.drift + drift


def withdraw_drift(balance: Balance) -> float:
    """Take the latest drift out of the base again, and return it."""
    base = balance.base
    drift = min(base.drift, DRIFT_DAYS * DRIFT_SHARE * balance.nights.mean)
    base.night, base.drift = base.night - drift, 0.0
    return drift


def raise_by(base: Base, flow: float, started: int, today: int) -> None:
    """An operator has called this flow normal. The days are ordinals."""
    base.night, base.newest_from = base.night + flow, base.newest_from - flow
    base.raised = today + 1
    if started >= base.changed:
        base.changed, base.newest = started + 1, ""


def measure_accepted(balance: Balance) -> None:
    """Put what the days show in place of accepted incidents' own figures."""
    base = balance.base
    since = balance.levels.level[balance.index(base.raised) :]
    if base.accepted and known(since) >= FEW_DAYS:
        error = median(since) - balance.expected
        base.night += min(max(error, -base.accepted), ACCEPTED_ERROR * base.accepted)
        base.accepted = 0.0
