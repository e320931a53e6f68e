"""A batch as messages for the readings topic: the reverse of the decoder."""

from collections.abc import Iterator

import msgspec
import numpy as np

from streamd.config import Settings
from streamd.ingest.batch import Batch
from streamd.jit import Array
from streamd.runtime.control import Units

READINGS_PER_MESSAGE = 500
"""About 30 KB, and under the brokers' usual 1 MB even with the longest names."""


def own_units(name: str) -> tuple[None, None]:
    """State no unit: the daemon's own for the meter applies."""
    return None, None


def encode(settings: Settings, batch: Batch, units: Units) -> Iterator[tuple[bytes, bytes]]:
    """Each meter's readings in their order, as JSON arrays keyed by its name."""
    size = min(READINGS_PER_MESSAGE, settings.limits.readings_per_message)
    numbers: dict[str, int] = {}  # a name may stand twice in a batch
    meter = np.array([numbers.setdefault(n, len(numbers)) for n in batch.names], int)[batch.meter]
    order = np.argsort(meter, kind="stable")
    ends = np.cumsum(np.bincount(meter, minlength=len(numbers)))
    for name, rows in zip(numbers, np.split(order, ends), strict=False):
        for start in range(0, len(rows), size):
            yield name.encode(), _array(settings, name, batch, rows[start : start + size], units)


def _array(settings: Settings, name: str, batch: Batch, rows: Array, units: Units) -> bytes:
    ts = batch.ts[rows]
    # Not epoch numbers: in 1970 their unit could not be told from their size.
    times = np.datetime_as_string(
        ts.astype("datetime64[ms]"), "ms" if (ts % 1000).any() else "s", "UTC"
    )
    unit_field = [{settings.input.unit: unit} if unit else {} for unit in units(name)]
    columns = times.tolist(), batch.value[rows].tolist(), batch.is_total[rows].tolist()
    return msgspec.json.encode(
        [
            {"sensor": name, "ts": time, "total" if total else "flow": value, **unit_field[total]}
            for time, value, total in zip(*columns, strict=True)
        ]
    )
