"""Local times in files: their UTC offsets, and which pass of the autumn hour each belongs to."""

from collections import Counter, defaultdict
from itertools import pairwise

import numpy as np

from streamd.ingest.files.spool import Spool
from streamd.ingest.timestamps import DAY_MS, MINUTE_MS, offsets_ms
from streamd.jit import Array


def offsets(local_ms: Array, zone: str) -> tuple[Array, Array]:
    """`offsets_ms` for many times. Only on the days of a clock change is each looked up."""
    days = local_ms // DAY_MS
    first = int(days.min())
    days -= first
    present = np.bincount(days)
    daily, changes = np.zeros(len(present), np.int64), np.zeros(len(present), bool)
    for day in np.flatnonzero(present).tolist():
        midnight = (first + day) * DAY_MS
        start, end = offsets_ms(midnight, zone), offsets_ms(midnight + DAY_MS, zone)
        daily[day], changes[day] = start[0], start != end or start[1] != 0
    offset, fold = daily[days], np.zeros(len(days), np.int64)
    if changes.any():
        on_change = changes[days]
        minutes, inverse = np.unique(local_ms[on_change] // MINUTE_MS, return_inverse=True)
        found = np.array([offsets_ms(minute * MINUTE_MS, zone) for minute in minutes.tolist()])
        offset[on_change], fold[on_change] = found[inverse].T
    return offset, fold


def settle_autumn(spool: Spool, span: range, newest_first: Array) -> None:
    """Move the readings of each repeated hour's second pass to their own instants."""
    hours: dict[tuple[int, int], list[tuple[int, int]]] = defaultdict(list)
    for start, block in spool.blocks(span):
        at = np.flatnonzero(block["fold_min"])
        columns = (start + at).tolist(), block["meter"][at].tolist(), block["ts"][at].tolist()
        for place, meter, ts in zip(*columns, strict=True):
            hours[meter, _autumn(ts)].append((place, ts))
    later = []
    for (meter, _), readings in hours.items():
        places, times = zip(*(readings[::-1] if newest_first[meter] else readings), strict=True)
        later += [place for place, second in zip(places, _passes(times), strict=True) if second]
    moved = np.array(later, np.int64)
    for start, block in spool.blocks(span):
        if len(at := moved[(moved >= start) & (moved < start + len(block))] - start):
            block["ts"][at] += block["fold_min"][at].astype(np.int64) * MINUTE_MS
            spool.write(start, block)


def _autumn(ts: int) -> int:
    """A number for the clock change at this time. No zone has one in mid-January or mid-July."""
    return int((ts / DAY_MS - 14) // (365.2425 / 2))


def _passes(times: tuple[int, ...]) -> list[bool]:
    """Which of one meter's times in the repeated hour are its second pass."""
    falls = [i for i, (a, b) in enumerate(pairwise(times), 1) if b < a]
    if len(falls) == 1:
        return [i >= falls[0] for i in range(len(times))]
    # Hourly readings, or rows sorted by their local time: the later of two like times is second.
    counts, seen = Counter(times), Counter[int]()
    second = []
    for time in times:
        second.append(counts[time] > 1 and seen[time] % 2 == 1)
        seen[time] += 1
    return second
