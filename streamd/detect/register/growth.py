"""Slow change: growth that no single day shows, and entries that fade away."""

import numpy as np

from streamd.detect.register.balance import DAY_MS, SMALLEST, WEEK, Balance
from streamd.detect.register.nights import KEPT_DAYS
from streamd.detect.register.quantiles import known, median, quantile

LEAST_SHARE, NOISES = 0.07, 2.0
"""The least growth that is listed: in mean flows, and in noises."""
FOLLOW_DAYS, OPEN_DAYS = 3, 4
"""Days at the present level that are needed to resize an entry, and to open one."""
MOST_DAYS, ALL_DAYS = 0.4, 0.15
"""Quantiles of the week: the first must show the growth, and the second half of it."""
GROWING_DAYS = 30
"""Growth that began this soon after a sudden leak is that leak, growing."""
BACK_DAYS, BACK_SHARE = 30, 0.5
"""Growth this soon after the slow entry ended is that entry again, if it undoes this share of a
repair."""
FADED_SHARE = 0.1
"""An entry is dismissed when the level has room for less than this share of it."""
SLACK_SHARE = 0.05
"""In mean flows, how far demand may sink below the base before an entry is thought too large."""


def follow_growth(balance: Balance) -> None:
    """Open, resize or dismiss entries, so that they add up to what the level shows."""
    if known(balance.week) < FOLLOW_DAYS:
        return
    slow, season, lull = balance.slow, balance.season, balance.lull(balance.swung)
    growth = balance.unlisted - season
    if slow is None:
        _open(balance, growth, season)
    elif slow.status == "running":
        growth = max(growth, min(growth + lull, 0.0))  # a lull in demand takes nothing from it
        if slow.flow + growth < balance.least(SMALLEST):
            why = "It rose and fell with demand" if season > slow.flow / 2 else "It has faded away"
            balance.entries.dismiss(slow.id, f"{why}, with no repair seen", balance.at)
        elif growth <= 0 or _may_grow(balance, growth):
            balance.entries.revise(slow.id, slow.flow + growth, balance.at)
    if balance.slow is None:
        _fade(balance, -balance.unlisted - lull)


def open_growth(balance: Balance, flow: float) -> str | None:
    """The id of the new slow entry, unless a zone's pressures account for its flow."""
    started_ms, lost_m3 = _past(balance, flow)
    if balance.accounted_for(flow, started_ms):
        return None
    for entry in balance.own:
        if entry.status == "running" and 0 <= started_ms - entry.rose_ms <= GROWING_DAYS * DAY_MS:
            entry.slow, balance.base.newest = True, ""
            balance.entries.revise(entry.id, entry.flow + flow, balance.at)
            return entry.id
    for entry in reversed(balance.ended_within(BACK_DAYS, slow=True)):
        if entry.status == "dismissed" or flow > BACK_SHARE * entry.flow:
            balance.entries.reopen(entry.id, flow, started_ms, balance.at)
            return entry.id
    return balance.entries.open(flow, started_ms, balance.at, slow=True, lost_m3=lost_m3)


def _open(balance: Balance, flow: float, season: float) -> None:
    week, least = balance.week, balance.least(LEAST_SHARE, NOISES)
    if flow > least and known(week) >= OPEN_DAYS:
        above = week - balance.expected - season
        if quantile(above, MOST_DAYS) > least and quantile(above, ALL_DAYS) > flow / 2:
            open_growth(balance, flow)


def _may_grow(balance: Balance, by: float) -> bool:
    """A zone's pressures are asked, but not about noise, which would creep into the base."""
    if not balance.has_witness:
        return True
    week_ago = balance.at - WEEK * DAY_MS
    return by > balance.least(SMALLEST) and not balance.accounted_for(by, week_ago)


def _fade(balance: Balance, short: float) -> None:
    """Cut the newest entry down if the level is `short` of what is listed."""
    running = [entry for entry in balance.own if entry.status == "running"]
    if not running or short <= NOISES * balance.levels.noise:
        return
    entry, slack = (
        running[-1],
        max(SLACK_SHARE * balance.nights.mean, NOISES * balance.levels.noise),
    )
    if entry.flow - short < FADED_SHARE * entry.flow:
        balance.entries.dismiss(entry.id, "It has faded away, with no repair seen", balance.at)
    elif short > slack:
        balance.entries.revise(entry.id, entry.flow - (short - slack), balance.at)


def _past(balance: Balance, flow: float) -> tuple[int, float]:
    """When growth to this flow began, and the m3 that it has lost.

    It began on the day from which the level has stood furthest above a quarter of it.
    """
    nights, base = balance.nights, balance.base
    days = min(max(nights.last - max(base.changed, base.raised) + 1, 1), KEPT_DAYS)
    level = (nights.night + balance.levels.share * nights.swing)[: -days - 1 : -1]
    lost = np.minimum(level - median(level[:WEEK].astype(np.float64)) + flow, flow)
    days = int(np.nancumsum(lost - flow / 4).argmax()) + 1
    mean = max(float(np.nanmean(lost[:days])), 0.0) if known(lost[:days]) else flow
    started_ms = nights.start_ms(nights.last + 1 - days)
    return started_ms, balance.entries.volume(mean, balance.at - started_ms)
