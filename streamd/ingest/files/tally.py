"""What each meter's readings show when they are taken in order: direction, step and unit."""

from collections.abc import Iterable

import numpy as np

from streamd.config.meter import STEPS_S
from streamd.ingest import behaviour
from streamd.ingest.batch import KINDS
from streamd.ingest.files.spool import Spool
from streamd.ingest.timestamps import PLAUSIBLE_MS
from streamd.jit import Array, kernel

TALLY = np.dtype([
    ("readings", "i8"), ("first", "i8"), ("last", "i8"), ("before_last", "i8"), ("earliest", "i8"),
    ("forward", "i8"), ("back", "i8"), ("back_to_earliest", "i8"), ("farthest_back", "i8"),
    ("leads", "i8"), ("begun_again", "i8"),
    ("values", "i8"), ("value_ts", "i8"), ("kind", "i8"), ("kind_ts", "i8"),
    ("of_kind", "i8", len(KINDS)),
    ("moves", behaviour.MOVES), ("clashes", "i8"), ("sign", "i8"),
    ("flow_unit", "i8"), ("total_unit", "i8"),
], align=True)  # fmt: skip
"""`forward` and `back` count moves in time. A lead is one reading ahead of those that follow it.
`begun_again` is the number of readings before time last went back to near its start.

`moves` and `clashes` are of the values of the best `kind`: a clash is another value for the same
time. `sign` is the values above zero, less those below.
"""

_HABIT = 3
"""So many steps back are a logger's way of sending, and no late upload."""
_SLIP_MS = 29 * 60_000
"""Nor is one step as short as this. The repeated autumn hour, read without its zone, is longer."""
_JITTER = 1.1
"""A spacing this much over a step still counts as that step."""
STEP_BOUNDS_MS = np.array(STEPS_S) * 1000 * _JITTER


class Tally:
    def __init__(self, spool: Spool, spans: Iterable[range], meters: int) -> None:
        self.meters = np.zeros(meters, TALLY)
        self._spacings = np.zeros((meters, len(STEPS_S) + 1), np.int64)
        for span in spans:
            for _, block in spool.blocks(span):
                _count(block, self.meters, self._spacings, STEP_BOUNDS_MS)

    def newest_first(self) -> Array:
        return self.meters["back"] > 3 * self.meters["forward"]

    def disordered(self) -> Array:
        """The meters whose order is no order of arrival. A late upload or a stray time is one."""
        back, forward = self.meters["back"], self.meters["forward"]
        shuffled = (back >= 2) & (3 * back > forward)
        newest_day_first = self.meters["back_to_earliest"] >= 2
        return self.newest_first() | shuffled | newest_day_first

    def jumbled(self, jump_ms: int) -> bool:
        """Whether readings run ahead of earlier ones, and none so far that it may be a stray."""
        meters, farthest = self.meters, self.meters["farthest_back"].max(initial=0)
        runs_ahead = (meters["leads"] > 0) | (meters["back"] >= _HABIT)
        return bool(0 < farthest <= (jump_ms if runs_ahead.any() else _SLIP_MS))

    def steps(self) -> list[int | None]:
        """The shortest step that holds each meter's median spacing; 0 if none is that long."""
        counts = self._spacings.cumsum(axis=1)
        medians = (2 * counts < counts[:, -1:]).sum(axis=1).tolist()
        steps = (*STEPS_S, 0)
        return [steps[m] if n else None for m, n in zip(medians, counts[:, -1], strict=True)]


@kernel
def _count(readings: Array, meters: Array, spacings: Array, bounds_ms: Array) -> None:
    for reading in readings:
        if reading.meter < 0:
            continue
        meter, ts = meters[reading.meter], reading.ts
        # A reset clock says nothing about order, and nor does the hour that comes twice.
        ordinary = ts >= PLAUSIBLE_MS and reading.fold_min == 0
        if ordinary:
            if meter.readings == 0:
                meter.first = meter.last = meter.earliest = ts
            meter.forward += ts > meter.last
            meter.back += ts < meter.last
            meter.back_to_earliest += ts < meter.earliest
            meter.farthest_back = max(meter.farthest_back, meter.last - ts)
            meter.leads += meter.before_last < ts < meter.last
            if 10 * (meter.last - ts) > 9 * (meter.last - meter.first) > 0:
                meter.begun_again = meter.readings
            meter.before_last = meter.last if meter.readings else 0
            meter.readings += 1
            meter.last, meter.earliest = ts, min(ts, meter.earliest)
        if reading.value != reading.value:
            continue
        if meter.values:
            spacing, step = abs(ts - meter.value_ts), 0
            while step < len(bounds_ms) and spacing > bounds_ms[step]:
                step += 1
            spacings[reading.meter, step] += spacing > 0
        kind = int(reading.is_total) + int(reading.per_interval)
        if kind < meter.kind or not meter.values:
            meter.kind = kind
            behaviour.clear(meter.moves)
        if kind == meter.kind:
            is_new = not meter.moves.begun or ts != meter.kind_ts
            meter.clashes += ordinary and not is_new and reading.value != meter.moves.last
            meter.kind_ts = ts
            behaviour.count(meter.moves, reading.value)
        meter.values += 1
        meter.of_kind[kind] += 1
        meter.sign += int(reading.value > 0) - int(reading.value < 0)
        meter.value_ts = ts
        if reading.is_total:
            meter.total_unit = max(meter.total_unit, reading.unit)
        else:
            meter.flow_unit = max(meter.flow_unit, reading.unit)
