"""Fitting a long period into a report: means over longer steps, but detail round incidents."""

from collections.abc import Sequence

import numpy as np

from streamd.config.base import DAY, HOUR, MINUTE
from streamd.engine.views import Trace
from streamd.jit import Array
from streamd.messages import Alert
from streamd.web.overview import urgency

STEPS_S = (5 * MINUTE, 15 * MINUTE, 30 * MINUTE, HOUR)
"""What a day may be thinned to. Past an hour, the daily cycle would be lost."""
LEAD_S = 3 * HOUR
"""Flow before an incident's start that is kept in detail, to show what it rose from."""


def thin(traces: list[Trace], incidents: Sequence[Alert], room: int) -> list[Trace]:
    """A meter's days in at most about `room` points, or hourly if that needs more.

    Up to half the room keeps the days on which incidents began at full resolution, the most
    urgent first.
    """
    if sum(len(trace.flow) for trace in traces) <= room:
        return traces
    starts = np.array([trace.start.timestamp() for trace in traces])
    whole: set[int] = set()
    most_whole = room // 2 // len(traces[0].flow)
    for incident in sorted(incidents, key=urgency):
        began = incident.started_at.timestamp()
        around = np.searchsorted(starts, [began - LEAD_S, began, began + LEAD_S], "right") - 1
        if len(wider := whole | set(around[around >= 0].tolist())) <= most_whole:
            whole = wider
    left = room - sum(len(traces[index].flow) for index in whole)
    days = len(traces) - len(whole)
    fitting = (s for s in STEPS_S if s % traces[0].step_s == 0 and days * DAY // s <= left)
    step_s = next(fitting, HOUR)
    return [trace if i in whole else averaged(trace, step_s) for i, trace in enumerate(traces)]


def averaged(trace: Trace, step_s: int) -> Trace:
    """Means over a step that is a multiple of the trace's own."""
    firsts = np.arange(0, len(trace.flow), step_s // trace.step_s)

    def mean(values: Array) -> Array:
        known = np.isfinite(values)
        sums = np.add.reduceat(np.where(known, values, 0), firsts, dtype=np.float64)
        with np.errstate(invalid="ignore"):
            return sums / np.add.reduceat(known, firsts, dtype=np.int64)

    return Trace(
        start=trace.start,
        step_s=step_s,
        flow=mean(trace.flow),
        forecast=mean(trace.forecast),
        lower=mean(trace.lower),
        upper=mean(trace.upper),
    )
