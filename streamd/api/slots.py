"""The frame that `read` gives, and what must be undone before it is read again."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from streamd.channels import quantity_of, sensor_of
from streamd.cli.options import note
from streamd.config import MeterSettings, Settings
from streamd.config.input import FileSettings
from streamd.ingest.files.sample import listed
from streamd.offline.clean.mended import head_columns
from streamd.series.quality import NAMES
from streamd.series.resample.whole import Series

COLUMNS = ("sensor", "ts", "flow", "quality")
INSTANT = pd.to_datetime(["2000-01-01T00:00:00Z"]).dtype
"""UTC, at the resolution that this pandas gives its users' own times, so that the two join."""
_AS_FLOW: dict[str, Any] = {"reversed": False, "reads": "flow"}
"""The settings that turn a meter's readings into flow, as they are for what is flow already."""


def frame(channels: Mapping[str, Series], settings: Settings) -> pd.DataFrame:
    """The rows and columns of `mended.write_csv`."""
    heads = head_columns(channels, settings)
    parts = (_rows(name, series, heads) for name, series in channels.items())
    table = pd.concat(parts, ignore_index=True).reindex(columns=[*COLUMNS, *heads])
    meters = {name: settings.for_meter(name) for name in channels if quantity_of(name) == "flow"}
    table.attrs = {
        "timezone": settings.defaults.timezone,
        "units": {name: m.unit for name, m in meters.items() if "unit" in m.model_fields_set},
        "totals": bool(settings.files.totals),
        "converted": [name for name, meter in meters.items() if _converts(meter)],
    }
    return table


def _converts(meter: MeterSettings) -> bool:
    return any(getattr(meter, name) not in (None, plain) for name, plain in _AS_FLOW.items())


def _rows(name: str, series: Series, heads: list[str]) -> pd.DataFrame:
    calendar, quantity = series.calendar, quantity_of(name)
    ms = calendar.start_ms(series.first_slot) + calendar.step_ms * np.arange(len(series.flow))
    columns = {
        "sensor": sensor_of(name),
        "ts": pd.to_datetime(ms, unit="ms", utc=True).astype(INSTANT),
        quantity: series.flow,
        "quality": np.array(NAMES, object)[series.quality],
    }
    return pd.DataFrame(columns | {c: "m" for c in heads if c == f"{quantity}_unit"})


def is_from_read(table: pd.DataFrame) -> bool:
    return set(COLUMNS) <= set(table.columns) and bool(table["quality"].isin(NAMES).all())


def flags_for(tables: Sequence[pd.DataFrame], totals: bool | None) -> dict[str, Any]:
    """What sets aside the settings that described the export, which these no longer resemble.

    `totals` is the keyword, which counts if `read` has not already acted on it.
    """
    meters = {name: _AS_FLOW for table in tables for name in table.attrs.get("converted", ())}
    totals = None if any(table.attrs.get("totals") for table in tables) else totals
    return {"files": FileSettings(totals=totals), "input.good_quality": (), "meters": meters}


def with_units(table: pd.DataFrame, settings: Settings) -> pd.DataFrame:
    """With a column of the units that its files gave.

    A unit that is set now wins, and nothing is converted: the user may have done that.
    """
    read_in, units, changed = table.attrs.get("units", {}), {}, []
    for name in filter(read_in.__contains__, table["sensor"].unique()):
        meter = settings.for_meter(name)
        if "unit" not in meter.model_fields_set:
            units[name] = read_in[name]
        elif meter.unit != read_in[name]:
            changed.append(f"{name} from {read_in[name]} to {meter.unit}")
    if changed:
        note(f"warning: units have changed since `read`, with no conversion: {listed(changed)}")
    if not units or "unit" in table:
        return table
    return table.assign(unit=table["sensor"].map(units).where(table["flow"].notna()))
