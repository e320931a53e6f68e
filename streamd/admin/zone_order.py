"""Putting a file's readings in an order in which zones can take them live.

A file may hold one member after another, or a month of each in turn. Sent so, the later ones would
be given up before they came.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator

import numpy as np

from streamd.channels import quantity_of
from streamd.config import Settings
from streamd.config.base import DAY
from streamd.ingest.batch import Batch
from streamd.jit import Array
from streamd.runtime.control import by_channel

LOT_MS = DAY * 1000
"""How far one member gets ahead of another: well within what a zone waits for a flow."""


def lots(settings: Settings, batches: Iterable[Batch]) -> Iterator[tuple[Batch, bool]]:
    """The readings, each lot with whether it must be stored before the next is sent.

    Zones' members are kept until the end, and then go a day at a time. Each keeps its own order.
    """
    held: dict[tuple[int, int], list[tuple[str, Array]]] = defaultdict(list)
    reached: dict[str, int] = {}
    for batch in batches:
        is_member = np.array([bool(settings.zones_of(n)) for n in batch.names], bool)[batch.meter]
        if not is_member.any():
            yield batch, False
            continue
        yield batch.take(np.flatnonzero(~is_member)), False
        for name, rows in by_channel(batch.take(np.flatnonzero(is_member))):
            days = np.maximum(_steadied(rows["ts"]) // LOT_MS, reached.get(name, 0))
            reached[name] = days[-1]
            numbers, firsts = np.unique(days, return_index=True)
            for day, part in zip(numbers.tolist(), np.split(rows, firsts[1:]), strict=True):
                held[day, _rank(settings, name)].append((name, part))
    for turn in sorted(held):
        names, parts = zip(*held.pop(turn), strict=True)
        rows = np.concatenate(parts)
        meter = np.repeat(np.arange(len(names), dtype=np.int32), [len(part) for part in parts])
        ts, value, kinds = (rows[column].copy() for column in ("ts", "value", "kind"))
        yield Batch.of_kinds(names, meter, ts, value, kinds), True


def _rank(settings: Settings, name: str) -> int:
    """Within a day, those that a zone waits least for go first."""
    return 0 if settings.for_meter(name).hold else 1 if quantity_of(name) == "pressure" else 2


def _steadied(ts: Array) -> Array:
    """Times that never fall, and that one wild timestamp does not drag along."""
    following = np.append(ts[1:], ts[-2:].min())
    return np.maximum.accumulate(np.minimum(ts, following))
