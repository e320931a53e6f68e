"""What each meter's readings show when they are taken in order: direction, step and unit."""

from collections.abc import Iterable

import numpy as np

from streamd.config.meter import STEPS_S
from streamd.ingest.files.spool import Spool
from streamd.ingest.timestamps import PLAUSIBLE_MS
from streamd.jit import Array, kernel

TALLY = np.dtype([
    ("readings", "i8"), ("first", "i8"), ("last", "i8"), ("earliest", "i8"),
    ("forward", "i8"), ("back", "i8"), ("back_to_earliest", "i8"),
    ("values", "i8"), ("value", "f8"), ("value_ts", "i8"), ("totals", "i8"),
    ("rises", "i8"), ("falls", "i8"), ("clashes", "i8"), ("sign", "i8"),
    ("flow_unit", "i8"), ("total_unit", "i8"),
])  # fmt: skip
"""`forward` and `back` count moves in time; a clash is another value for the same time.

`sign` is the values above zero, less those below.
"""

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
            meter.readings += 1
            meter.last, meter.earliest = ts, min(ts, meter.earliest)
        if reading.value != reading.value:
            continue
        if meter.values:
            spacing, step = abs(ts - meter.value_ts), 0
            while step < len(bounds_ms) and spacing > bounds_ms[step]:
                step += 1
            spacings[reading.meter, step] += spacing > 0
            meter.clashes += ordinary and spacing == 0 and reading.value != meter.value
            meter.rises += reading.value > meter.value
            meter.falls += reading.value < meter.value
        meter.values += 1
        meter.sign += int(reading.value > 0) - int(reading.value < 0)
        meter.value, meter.value_ts = reading.value, ts
        if reading.is_total:
            meter.totals += 1
            meter.total_unit = max(meter.total_unit, reading.unit)
        else:
            meter.flow_unit = max(meter.flow_unit, reading.unit)
