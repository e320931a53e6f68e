"""Which channel each of a table's values belongs to: a sensor's flow, pressure or level."""

from functools import cache
from typing import NamedTuple, get_args

import numpy as np

from streamd import units
from streamd.ingest import headings
from streamd.ingest.files.cells import Refusals
from streamd.ingest.files.intake import Intake
from streamd.ingest.files.spool import IS_VOLUME, UNITS
from streamd.ingest.quantities import Channel, Field
from streamd.ingest.refusal import Refusal
from streamd.jit import Array

FIELDS: tuple[Field, ...] = get_args(Field)
IS_HEAD = np.array([unit in units.HEADS_M for unit in UNITS])


class _Place(NamedTuple):
    """What becomes of the cells with one sensor, field and unit."""

    meter: int
    unit: int = 0
    metres: float = 1.0
    wanted: bool = False
    is_head: bool = False
    matters: bool = False
    takes_null: bool = False
    takes_lone_null: bool = False
    misfit: bool = False
    """A flow in a unit of length."""


_PLACE = np.dtype(list(_Place.__annotations__.items()))


class ChannelCells:
    def __init__(self, intake: Intake, is_long: bool) -> None:
        self._intake, self._is_long = intake, is_long
        self._place = cache(self._place_of)
        self._meters_alone, self._names_seen = True, 0
        self.has_heads = False

    def assign(self, grid: Array, fields: Array, keep: Array, refusals: Refusals) -> None:
        """Move values from their sensors to their channels, and turn heads into metres.

        What gives no reading is struck from `keep`.
        """
        if self._is_flow_alone(grid, fields):
            return
        head_units = np.where(IS_HEAD[grid["unit"]], grid["unit"], 0)
        keys = (grid["meter"] * len(FIELDS) + fields).astype(np.int64) * len(UNITS) + head_units
        distinct = _distinct(keys[keep])
        table = np.array(list(map(self._place, distinct.tolist())), _PLACE)
        if not len(table):
            return
        places = table.take(distinct.searchsorted(keys), mode="clip")
        is_head, refused = places["is_head"], np.zeros(grid.shape, bool)
        for cell in np.flatnonzero(keep & places["misfit"] & ~np.isnan(grid["value"])).tolist():
            detail = f"{UNITS[head_units.flat[cell]]!r} is not a known unit of flow or volume"
            refusals.setdefault(cell, Refusal("bad_unit", detail))
        refused.flat[list(refusals)] = True
        keep &= places["wanted"]

        null = np.isnan(grid["value"]) & ~refused
        valued = keep & places["matters"] & ~null & ~refused
        alone = ~valued.any(axis=1, keepdims=True) | (not self._is_long)
        keep &= ~null | np.where(alone, places["takes_lone_null"], places["takes_null"])
        self.has_heads |= bool((keep & is_head).any())
        grid["meter"] = places["meter"]
        grid["value"] *= places["metres"]
        grid["is_total"] &= ~is_head
        is_volume = IS_VOLUME[places["unit"]]
        by_name = (places["unit"] > 0) & np.where(is_volume, grid["unit"] == 0, ~grid["is_total"])
        grid["is_total"] |= by_name & is_volume
        grid["unit"] = np.where(is_head | by_name | places["misfit"], places["unit"], grid["unit"])

    def _is_flow_alone(self, grid: Array, fields: Array) -> bool:
        """As most tables are, which is told from their names without a look at each cell."""
        names, channel = self._intake.names, self._intake.quantities.channel
        takes_null = self._intake.quantities.takes_null
        self._meters_alone = self._meters_alone and all(
            channel(name, "value", None) == Channel(name) and takes_null(name, alone=False)
            for name in names[self._names_seen :]
        )
        self._names_seen = len(names)
        no_head = fields.max() <= FIELDS.index("value") and grid["unit"].max() < IS_HEAD.argmax()
        return self._meters_alone and bool(no_head)

    def _place_of(self, key: int) -> _Place:
        intake, quantities = self._intake, self._intake.quantities
        rest, unit = divmod(key, len(UNITS))
        sensor, field = divmod(rest, len(FIELDS))
        channel = quantities.channel(intake.names[sensor], FIELDS[field], UNITS[unit])
        # A column of flow may have rows about other things, which their unit gives away.
        misfit = channel is not None and channel.metres is None and unit > 0
        if channel is None or (misfit and headings.is_foreign_unit(UNITS[unit] or "")):
            return _Place(sensor)
        return _Place(
            meter=intake.meter(channel.name),
            unit=0 if misfit else UNITS.index(channel.unit),
            metres=channel.metres or 1.0,
            wanted=True,
            is_head=channel.metres is not None,
            matters=quantities.matters(channel.name),
            takes_null=quantities.takes_null(channel.name, alone=False),
            takes_lone_null=quantities.takes_null(channel.name, alone=True),
            misfit=misfit,
        )


def _distinct(keys: Array) -> Array:
    """Sorted. Counting is several times faster than sorting, where the keys are small."""
    if len(keys) and keys.max() < 8 * len(keys):
        return np.flatnonzero(np.bincount(keys))
    return np.unique(keys)
