"""Gaps filled by TBATS or seasonal ARIMA, fitted to the hourly means on each side."""

from collections.abc import Callable, Iterable, Sequence

import numpy as np

from streamd.forecast.models.ml.classical import WEEK_HOURS, Extrapolator
from streamd.forecast.models.ml.hourly import to_slots
from streamd.jit import Array
from streamd.series.gaps import combined
from streamd.series.gaps.combined import Method

MIN_REAL_SHARE = 0.5
"""Of the weeks on one side. With less, a model would mostly be fitted to other fills."""


def fill(
    flow: Array,
    usable: Array,
    slots_per_day: int,
    *,
    extrapolate: Extrapolator,
    weekdays: Sequence[int] | None = None,
    method: Method = Method.COMBINED,
    weeks: int = combined.MAX_WEEKS,
    only: slice = slice(None),
    progress: Callable[[list[list[int]]], Iterable[list[int]]] = iter,
) -> Array:
    """As `gaps.fill`, which still serves for gaps under an hour or with no week beside them."""
    per_hour = slots_per_day // 24
    known = np.where(usable, flow, np.nan)
    # These models need unbroken series, so other gaps in their windows get the built-in fill.
    unbroken = combined.fill(
        known, usable, slots_per_day, weekdays=weekdays, method=method, weeks=weeks
    )
    wanted = np.zeros(len(flow), bool)
    wanted[only] = np.isnan(flow[only])
    mended = np.where(wanted, unbroken, flow)

    def cast(direction: int, edge: int, length: int) -> Array:
        window = slice(max(0, edge - weeks * WEEK_HOURS * per_hour), edge)
        return _forecast(
            unbroken[::direction][window], known[::direction][window], per_hour, length, extrapolate
        )[::direction]

    long_gaps = [gap for gap in combined.runs(wanted).tolist() if gap[1] - gap[0] >= per_hour]
    for start, end in progress(long_gaps):
        ahead = back = np.full(end - start, np.nan)
        if method != Method.BACKCAST:
            ahead = cast(1, start, end - start)
        if method != Method.FORECAST:
            back = cast(-1, len(flow) - end, end - start)
        estimate = combined.bounded(combined.combine(ahead, back, np.array([[start, end]])), known)
        # Beyond the built-in model's reach these have nothing to say either.
        reached = ~np.isnan(estimate + mended[start:end])
        mended[start:end][reached] = estimate[reached]
    return mended


def _forecast(
    before: Array, known: Array, per_hour: int, length: int, extrapolate: Extrapolator
) -> Array:
    """The `length` slots after `before`, whose hours are counted back from its end."""
    unbroken = len(before) - 1 - np.flatnonzero(np.isnan(before)).max(initial=-1)
    slots = unbroken // per_hour * per_hour
    if slots < WEEK_HOURS * per_hour or (~np.isnan(known[-slots:])).mean() < MIN_REAL_SHARE:
        return np.full(length, np.nan)
    past = before[-slots:].reshape(-1, per_hour).mean(axis=1)
    coming = extrapolate(past, length // per_hour + 2)
    # The hours on either side give the first and last slots their slope.
    return to_slots(np.append(past[-1], coming), per_hour)[per_hour : per_hour + length]
