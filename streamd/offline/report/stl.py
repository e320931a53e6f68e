"""The daily and weekly STL decomposition of a meter's flow. It needs the `ml` extra."""

import datetime as dt
import importlib.util
from collections.abc import Sequence

import msgspec
import numpy as np

from streamd.config.base import HOUR
from streamd.engine.views import Trace
from streamd.jit import Array
from streamd.offline.report.thinning import averaged

DAY_H, WEEK_H = 24, 168
LEAST_H = 3 * WEEK_H
"""Hours of flow needed. With fewer, STL cannot tell the weekly cycle from the trend."""
LEAST_SHARE = 0.25
"""Of the period, the part that must have flow. Below it, STL would describe the filling."""


class Decomposition(msgspec.Struct, kw_only=True):
    """Hourly flow as the sum of four parts. All are NaN where there was no flow."""

    start: dt.datetime
    step_s: int = HOUR
    trend: Array
    daily: Array
    weekly: Array
    remainder: Array


def available() -> bool:
    return importlib.util.find_spec("statsmodels") is not None


def decompose(traces: Sequence[Trace]) -> Decomposition | None:
    """Decompose a meter's days, oldest first. None if they hold too little flow."""
    flow = _hourly(traces)
    known = np.isfinite(flow)
    if known.sum() < max(LEAST_H, LEAST_SHARE * len(flow)):
        return None
    from statsmodels.tsa.seasonal import MSTL

    # The smoothers span days. Fitting them every few hours, in two passes, is nine times as fast
    # as the defaults, and differs by less than a chart can show.
    quick = {"trend_jump": 4, "low_pass_jump": 4, "inner_iter": 2}
    fit = MSTL(_filled(flow, known), periods=(DAY_H, WEEK_H), stl_kwargs=quick).fit()
    blank = np.where(known, 0, np.nan)
    return Decomposition(
        start=traces[0].start,
        trend=fit.trend + blank,
        daily=fit.seasonal[:, 0] + blank,
        weekly=fit.seasonal[:, 1] + blank,
        remainder=fit.resid + blank,
    )


def _hourly(traces: Sequence[Trace]) -> Array:
    days = {
        (trace.start - traces[0].start) // dt.timedelta(hours=1): averaged(trace, HOUR).flow
        for trace in traces
    }
    flow = np.full(max(first + len(day) for first, day in days.items()), np.nan)
    for first, day in days.items():
        flow[first : first + len(day)] = day
    return flow


def _filled(flow: Array, known: Array) -> Array:
    """STL takes no gaps. Bridge each with the mean week, shifted to meet the flow at its ends."""
    hours = np.arange(len(flow))
    of_week = hours % WEEK_H
    centred = flow[known] - flow[known].mean()
    counts = np.bincount(of_week[known], minlength=WEEK_H)
    week = (np.bincount(of_week[known], centred, WEEK_H) / np.maximum(counts, 1))[of_week]
    return week + np.interp(hours, hours[known], (flow - week)[known])
