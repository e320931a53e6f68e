"""A meter's reports, kept packed: there are months of them, and they are seldom read."""

import datetime as dt
import math
from collections.abc import Iterator
from operator import attrgetter

import msgspec

from streamd.messages import Report

FIELDS = (
    "night_flow", "at", "unit", "fob", "fob_above", "fob_below", "fob_published", "mape", "rmse",
    "grade", "mape_grade", "rmse_grade", "volume_m3", "missing", "learned", "leakage",
)  # fmt: skip
"""State holds their values in this order, so a new one goes last."""
_values = attrgetter(*FIELDS)


def pack(report: Report) -> bytes:
    return msgspec.msgpack.encode(_values(report))


class PastReports:
    def __init__(self, sensor: str) -> None:
        self._sensor = sensor
        self.packed: dict[dt.date, bytes] = {}
        """Oldest first."""

    def __iter__(self) -> Iterator[Report]:
        for date, packed in self.packed.items():
            fields = dict(zip(FIELDS, msgspec.msgpack.decode(packed), strict=False))
            yield Report(sensor=self._sensor, date=date, **fields)

    def add(self, report: Report) -> None:
        self.packed[report.date] = pack(report)

    @property
    def night_flow(self) -> float:
        """The newest one's, or NaN."""
        newest = next(reversed(self.packed.values()), None)
        flow: float | None = msgspec.msgpack.decode(newest)[0] if newest else None
        return math.nan if flow is None else flow
