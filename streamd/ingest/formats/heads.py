"""Pressure and level on the fast paths: from columns beside the flow, to readings of their own."""

from collections.abc import Sequence

import numpy as np

from streamd.config.input import Head
from streamd.ingest.batch import Batch
from streamd.ingest.formats.flat import ODD, UNSET
from streamd.ingest.quantities import Channel, Quantities
from streamd.ingest.values import LARGEST
from streamd.jit import Array


class HeadColumns:
    """Takes a batch with a row for each object, where the value is UNSET if there is no flow."""

    def __init__(self, heads: Sequence[Head], quantities: Quantities) -> None:
        self.heads, self._quantities = heads, quantities

    def doubtful(self, batch: Batch, columns: Array) -> Array:
        """The rows that the general path must read, or say what is wrong with."""
        no_flow = batch.value == UNSET
        if (columns == UNSET).all():
            return no_flow
        odd = (columns == ODD) | ((np.abs(columns) >= LARGEST) & (columns != UNSET))
        doubtful = no_flow & (odd.any(axis=1) | (columns == UNSET).all(axis=1))
        for i, head in enumerate(self.heads):
            if odd[:, i].any():
                channels = self._channels(batch, head, odd[:, i])
                wanted = np.array(
                    [bool(c and self._quantities.is_wanted(c.name)) for c in channels]
                )
                doubtful |= odd[:, i] & wanted[batch.meter]
        return doubtful

    def merged(self, batch: Batch, columns: Array) -> Batch:
        """Each row's flow, pressure and level, in that order, as far as they are readings."""
        quantities, present = self._quantities, columns != UNSET
        if not quantities.reads_heads or not (present.any() or np.isnan(batch.value).any()):
            return batch
        values = np.column_stack([batch.value, columns])
        names, meters = list(batch.names), np.zeros(values.shape, np.int32)
        meters[:, 0] = batch.meter
        for i, head in enumerate(self.heads, 1):
            number, metres = np.zeros(len(batch.names), np.int32), np.ones(len(batch.names))
            for sensor, channel in enumerate(self._channels(batch, head, present[:, i - 1])):
                if channel and quantities.is_wanted(channel.name):
                    number[sensor], metres[sensor] = len(names), channel.metres
                    names.append(channel.name)
            meters[:, i] = number[batch.meter]
            values[:, i] = np.where(meters[:, i], values[:, i] * metres[batch.meter], UNSET)
        keep = np.isfinite(values)
        matters = np.array(list(map(quantities.matters, names)), bool)
        alone = (~(keep & matters[meters]).any(axis=1)).tolist()
        for row, i in np.argwhere(np.isnan(values)).tolist():
            keep[row, i] = quantities.takes_null(names[meters[row, i]], alone[row])
        rows, kinds = np.nonzero(keep)
        used, meter = np.unique(meters[keep], return_inverse=True)
        assert batch.record is not None
        return Batch(
            names=[names[i] for i in used.tolist()],
            meter=meter.astype(np.int32),
            ts=batch.ts[rows],
            value=values[keep],
            is_total=batch.is_total[rows] & (kinds == 0),
            record=batch.record[rows],
        )

    def _channels(self, batch: Batch, head: Head, rows: Array) -> list[Channel | None]:
        """This head's channel for each of the batch's names that has any of these rows."""
        channels: list[Channel | None] = [None] * len(batch.names)
        for meter in np.unique(batch.meter[rows]).tolist():
            channels[meter] = self._quantities.channel(batch.names[meter], head, None)
        return channels
