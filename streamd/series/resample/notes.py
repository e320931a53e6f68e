"""The first stage's notes about readings, put into words."""

import numpy as np

from streamd.channels import sensor_of
from streamd.config import Settings
from streamd.ingest.batch import Batch
from streamd.jit import Array, Record
from streamd.messages import RAW_LIMIT, Rejected
from streamd.series.resample.state import Note

_REJECTIONS = {
    Note.JUMP_DROPPED: (
        "timestamp_jump",
        "the timestamp is more than limits.jump ahead of the readings before and after it",
    ),
    Note.SPIKE: ("spike", "one reading far beyond the meter's peak, with normal flow around it"),
    Note.BAD_TOTAL: ("bad_total", "the total does not lie between the totals before and after it"),
    Note.FUTURE: (
        "future_timestamp",
        "the timestamp is more than limits.future ahead of the clock",
    ),
    Note.UNSET_CLOCK: ("bad_timestamp", "the timestamp is before 1980: is the logger's clock set?"),
    Note.OUT_OF_RANGE: ("out_of_range", "the flow is impossible, or beyond min_flow or max_flow"),
    Note.TOO_SLOW: (
        "step_mismatch",
        "readings come further apart than the longest step, 60m, so most slots stay empty and "
        "little is learned; if the meter reports only on change, set hold = true",
    ),
}
_HELD_AS = {
    Note.JUMP_HELD: "time",
    Note.JUMP_DROPPED: "time",
    Note.VALUE_HELD: "value",
    Note.SPIKE: "value",
    Note.BAD_TOTAL: "value",
}


class Notes:
    """Keeps the origin of a meter's held readings, as their verdict may come in another batch."""

    __slots__ = ("held", "sensor")

    def __init__(self, channel: str) -> None:
        self.sensor = sensor_of(channel)
        self.held: dict[str, list[str]] = {}

    def read(self, run: Record, batch: Batch) -> Rejected | None:
        """Take in a run's note. Most are rejections."""
        what = Note(run["note"])
        if what not in _REJECTIONS:
            self.held[_HELD_AS[what]] = self._source(run, batch)
            return None
        source = self.held.pop(_HELD_AS[what]) if what in _HELD_AS else self._source(run, batch)
        return self._rejected(*_REJECTIONS[what], *source)

    def too_old(self, run: Record, batch: Batch) -> Rejected:
        detail = "the reading is older than the meter's history setting reaches"
        return self._rejected("too_old", detail, *self._source(run, batch))

    def _source(self, run: Record, batch: Batch) -> list[str]:
        if run["index"] < 0:
            return self.held["time"]
        origin, raw = batch.source(int(run["index"]))
        return [origin, raw[:RAW_LIMIT]]

    def _rejected(self, reason: str, detail: str, origin: str, raw: str) -> Rejected:
        return Rejected(reason=reason, detail=detail, origin=origin, raw=raw, sensor=self.sensor)


def refusals(batch: Batch, refused: Array, settings: Settings) -> list[tuple[int, Rejected]]:
    """A rejection, with its index, for each of these readings, whose names can have no row."""
    full = (
        f"there are {settings.limits.meters} meters already: raise limits.meters, or add partitions"
    )
    taken = "a zone has this name, and its flow is its members': rename one of the two"
    found = []
    for i in np.flatnonzero(refused).tolist():
        (origin, raw), name = batch.source(i), batch.names[batch.meter[i]]
        reason, detail = (
            ("bad_sensor", taken) if name in settings.zones else ("too_many_meters", full)
        )
        message = Rejected(
            reason=reason, detail=detail, origin=origin, raw=raw[:RAW_LIMIT], sensor=sensor_of(name)
        )
        found.append((i, message))
    return found
