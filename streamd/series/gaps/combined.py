"""Gaps filled by forecast, by backcast, or by the blend of the two.

The methods are those of the gap reconstruction paper. A backcast is a forecast of the series read
backwards, so one model serves both sides.
"""

from collections.abc import Sequence
from enum import StrEnum

import numpy as np

from streamd.jit import Array
from streamd.series.gaps import seasonal as seasonal

MAX_WEEKS = 4
"""The paper found little to gain from more than this on either side of a gap."""
HELD_HOURS = 6
"""How long the flow at a gap's edge is a better guess than none."""


class Method(StrEnum):
    """Which sides of a gap are used."""

    FORECAST = "forecast"
    BACKCAST = "backcast"
    COMBINED = "combined"


def fill(
    flow: Array,
    usable: Array,
    slots_per_day: int,
    *,
    weekdays: Sequence[int] | Array | None = None,
    method: Method = Method.COMBINED,
    weeks: int = MAX_WEEKS,
    only: slice = slice(None),
) -> Array:
    """A float64 copy of `flow` with its NaNs estimated from the `usable` slots.

    `weekdays` has one `LocalDay.weekday` for each day of `flow`, which must then start at midnight;
    without it, weekends and holidays are not known as such. Each side is learned from `weeks` weeks
    and reaches as far into a gap; NaN stays beyond. `only` limits which slots are filled.
    """
    mended = np.array(flow, np.float64)
    known = np.where(usable, mended, np.nan)
    wanted = np.zeros(len(flow), bool)
    wanted[only] = np.isnan(mended[only])
    gaps = runs(np.isnan(known))
    if wanted.any():
        gaps = gaps[np.logical_or.reduceat(wanted, gaps[:, 0])]
        sides = method != Method.BACKCAST, method != Method.FORECAST
        ahead, back = seasonal.estimate(known, gaps, slots_per_day, weekdays, weeks, *sides)
        estimate = combine(ahead, back, gaps)
        if np.isnan(estimate).any():
            # Neither side has an earlier day to go by, as on a meter's first.
            held = _held(known, gaps, HELD_HOURS * slots_per_day // 24, *sides)
            estimate = np.where(np.isnan(estimate), held, estimate)
        slots = slots_of(gaps)
        keep = wanted[slots]
        mended[slots[keep]] = bounded(estimate, known)[keep]
    return mended


def runs(mask: Array) -> Array:
    """The (start, end) of each run of True, as rows."""
    return np.flatnonzero(np.diff(mask, prepend=False, append=False)).reshape(-1, 2)


def slots_of(gaps: Array) -> Array:
    """The slots of these gaps, end to end."""
    lengths = gaps[:, 1] - gaps[:, 0]
    return np.arange(lengths.sum()) + np.repeat(gaps[:, 1] - lengths.cumsum(), lengths)


def combine(forecast: Array, backcast: Array, gaps: Array) -> Array:
    """The paper's equations 9 and 10, for gaps laid end to end. A side that is NaN is left out."""
    lengths = gaps[:, 1] - gaps[:, 0]
    to_go = np.repeat(gaps[:, 1] - 1, lengths) - slots_of(gaps)
    span = np.repeat(lengths - 1, lengths)
    weight = np.where(span > 0, to_go / np.maximum(span, 1), 0.5)
    blend = weight * forecast + (1 - weight) * backcast
    return np.where(np.isnan(blend), np.fmax(forecast, backcast), blend)


def bounded(estimate: Array, known: Array) -> Array:
    """Flow is not made negative for a meter that has never run backwards."""
    return estimate if (known < 0).any() else np.maximum(estimate, 0)


def _held(known: Array, gaps: Array, reach: int, forecast: bool, backcast: bool) -> Array:
    """The blend of the values at the gaps' edges, each held for at most `reach` slots."""
    slots = slots_of(gaps)
    start, end = gaps.repeat(gaps[:, 1] - gaps[:, 0], axis=0).T
    edges = np.append(known, np.nan)  # the NaN stands both before the first slot and after the last
    ahead = np.where(forecast & (slots - start < reach), edges[start - 1], np.nan)
    back = np.where(backcast & (end - slots <= reach), edges[end], np.nan)
    return combine(ahead, back, gaps)
