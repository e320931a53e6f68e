"""Keeping a reading that makes the engine fail from stopping every other meter.

An engine that has raised may be half updated, so the partition is recovered. The second time
through, the suspect offsets are taken a reading at a time, which finds the culprit. It is recorded
as a `Fault`, and from then on it is rejected, by this owner and every later one.

Running out of memory is no input's fault, so nothing is set aside for it.
"""

from collections.abc import Container, Iterator
from contextlib import contextmanager

import numpy as np

from streamd import __version__
from streamd.channels import label, sensor_of
from streamd.messages import Rejected
from streamd.runtime.backlog import Slice
from streamd.runtime.state.schema import Fault

KEPT = 100
"""Ended faults that are remembered, so that a meter's second one can be told from its first."""


class EngineFailed(Exception):
    """The engine raised, on input among these offsets. With a `sensor`, on that very record."""

    def __init__(self, offsets: range, sensor: str | None = None) -> None:
        suspects = f"offsets {offsets.start} to {offsets.stop - 1}"
        culprit = f"meter {label(sensor or '')!r} at offset {offsets.start}"
        super().__init__(f"the engine failed on {culprit if sensor else suspects}")
        self.offsets, self.sensor = offsets, sensor


class ZoneFailed(Exception):
    """The engine raised on this zone's slots."""

    def __init__(self, zone: str) -> None:
        super().__init__(f"zone {zone!r}")
        self.zone = zone


@contextmanager
def of_zone(zone: str) -> Iterator[None]:
    """A failure in this block is the zone's."""
    try:
        yield
    except MemoryError:
        raise
    except Exception as error:
        raise ZoneFailed(zone) from error


def blame_zone(faults: list[Fault], failure: ZoneFailed) -> str:
    """Set the zone aside, since what it failed on is in its state, and return what to tell."""
    faults.append(Fault(sensor=failure.zone, start=0, stop=None, release=__version__))
    return (
        "streamd has failed on this zone, and sets its members' slots aside until "
        "`streamd ctl forget` or another release; its log has the cause"
    )


def set_aside(faults: list[Fault], zones: Container[str]) -> list[str]:
    """Those of the zones that are kept from the engine."""
    return [fault.sensor for fault in faults if fault.stop is None and fault.sensor in zones]


def blame(faults: list[Fault], sensor: str, offset: int) -> None:
    """Skip the record. If the meter has done this before, the cause is its state: skip it all."""
    again = any(fault.sensor == sensor and fault.release == __version__ for fault in faults)
    stop = None if again else offset + 1
    faults.append(Fault(sensor=sensor, start=offset, stop=stop, release=__version__))
    for ended in [fault for fault in faults if fault.stop is not None][:-KEPT]:
        faults.remove(ended)


def pardon(faults: list[Fault], offset: int, sensor: str | None = None) -> None:
    """Let readings through again from this offset: one meter's, or all that a release may mend."""
    for fault in faults:
        concerned = fault.sensor == sensor if sensor else fault.release != __version__
        if concerned and fault.stop is None:
            fault.stop = offset


def without(faults: list[Fault], piece: Slice) -> Slice:
    """The slice with its faulty readings turned into rejections, one for each record and meter."""
    batch, offsets = piece
    skipped = np.zeros(len(batch), bool)
    rejected = list(batch.rejected)
    for fault in faults:
        stop = offsets[-1] + 1 if fault.stop is None else fault.stop
        if stop <= offsets[0] or fault.sensor not in batch.names:
            continue
        own = np.array([name == fault.sensor for name in batch.names])[batch.meter]
        hit = np.flatnonzero(own & ~skipped & (offsets >= fault.start) & (offsets < stop))
        skipped[hit] = True
        for index in hit[np.unique(offsets[hit], return_index=True)[1]].tolist():
            rejected.append((index, _rejection(fault, *batch.source(index))))
    if not skipped.any():
        return piece
    kept = np.flatnonzero(~skipped)
    rest = batch.take(kept)
    rejected.sort(key=lambda placed: placed[0])
    rest.rejected = [(int(np.searchsorted(kept, index)), message) for index, message in rejected]
    return Slice(rest, offsets[kept])


def _rejection(fault: Fault, origin: str, raw: str) -> Rejected:
    if fault.stop == fault.start + 1:
        detail = "streamd failed on this meter's readings in this record; its log has the cause"
    else:
        detail = (
            "streamd has failed twice on this meter, and sets its readings aside until "
            "`streamd ctl forget` or another release; its log has the cause"
        )
    return Rejected(
        reason="internal_error",
        detail=detail,
        origin=origin,
        raw=raw,
        sensor=sensor_of(fault.sensor),
    )
