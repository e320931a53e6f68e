"""A batch as messages for the readings topic: the reverse of the decoder."""

from collections.abc import Iterator

import msgspec
import numpy as np

from streamd.channels import quantity_of, sensor_of
from streamd.config import Settings
from streamd.errors import ConfigError
from streamd.ingest.batch import Batch
from streamd.runtime.control import Units

READINGS_PER_MESSAGE = 500
"""About 30 KB, and under the brokers' usual 1 MB even with the longest names."""

_Form = tuple[str, dict[str, str]]
"""The field for a value, and any that gives its unit."""


def own_units(name: str) -> tuple[None, None]:
    """State no unit: the daemon's own for the meter applies."""
    return None, None


def encode(settings: Settings, batch: Batch, units: Units) -> Iterator[tuple[bytes, bytes]]:
    """Each sensor's readings in their order, as JSON arrays keyed by its name."""
    size = min(READINGS_PER_MESSAGE, settings.limits.readings_per_message)
    forms = {i: _forms(settings, batch.names[i], units) for i in np.unique(batch.meter).tolist()}
    kinds = batch.kinds
    if batch.per_interval is not None and "volume" not in settings.input.kinds:
        raise ConfigError("input.volume names no field, so the daemon would not read these")
    numbers: dict[str, int] = {}  # a sensor may stand in a batch twice, or for several channels
    sensor = np.array([numbers.setdefault(sensor_of(n), len(numbers)) for n in batch.names], int)
    order = np.argsort(sensor[batch.meter], kind="stable")
    ends = np.cumsum(np.bincount(sensor[batch.meter], minlength=len(numbers)))
    for name, rows in zip(numbers, np.split(order, ends), strict=False):
        for start in range(0, len(rows), size):
            some = rows[start : start + size]
            ts = batch.ts[some]
            # Not epoch numbers: in 1970 their unit could not be told from their size.
            times = np.datetime_as_string(
                ts.astype("datetime64[ms]"), "ms" if (ts % 1000).any() else "s", "UTC"
            )
            pairs = zip(batch.meter[some].tolist(), kinds[some].tolist(), strict=True)
            own = (forms[channel][kind] for channel, kind in pairs)
            columns = times.tolist(), batch.value[some].tolist(), own
            readings = [
                {"sensor": name, "ts": time, field: value, **unit}
                for time, value, (field, unit) in zip(*columns, strict=True)
            ]
            yield name.encode(), msgspec.json.encode(readings)


def _forms(settings: Settings, name: str, units: Units) -> tuple[_Form, ...]:
    """One for each kind of value that the channel may have."""
    quantity, unit_field = quantity_of(name), settings.input.unit
    if quantity == "flow":
        flow, total = ({unit_field: unit} if unit else {} for unit in units(name))
        return ("flow", flow), ("total", total), (settings.input.volume, total)
    if quantity not in settings.input.heads:
        raise ConfigError(f"input.{quantity} names no field, so the daemon would not read these")
    # Without the unit, the daemon would take metres for the sensor's own.
    return ((settings.input.heads[quantity], {unit_field: "m"}),)
