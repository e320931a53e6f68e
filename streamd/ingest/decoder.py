"""Kafka records in, a batch of readings out."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from streamd.config import Settings
from streamd.ingest.batch import Batch, interleaved
from streamd.ingest.formats.general import AnyFormat
from streamd.ingest.formats.plain import PlainJson
from streamd.ingest.formats.point import Record
from streamd.ingest.formats.readings import Reading
from streamd.ingest.packed import Packed
from streamd.ingest.quantities import Quantities
from streamd.ingest.refusal import excerpt
from streamd.jit import Array
from streamd.messages import Rejected


class Decoder:
    """What a record gives depends on that record and the settings alone, and it never raises."""

    def __init__(
        self, settings: Settings, separator: str = "@", unused_heads: bool = False
    ) -> None:
        """A pressure or level that no zone uses is passed over, unless `unused_heads`."""
        quantities = Quantities(settings, unused_heads)
        self._plain, self._general = (
            PlainJson(settings, quantities),
            AnyFormat(settings, quantities),
        )
        self._separator, self._jump_ms = separator, settings.limits.jump * 1000

    def decode(self, records: Sequence[Record], place: str = "") -> Batch:
        """`place` starts each origin, which goes on with the separator and the record's offset."""
        place += self._separator
        values = [record.value or b"" for record in records]
        batch, declined = self._plain.decode(records, values)
        if declined:
            batch = self._with_others(batch, records, declined, place)
        batch = _in_time_order(batch, self._jump_ms)
        sizes = np.fromiter(map(len, values), np.int64, len(values))
        text, ends = b"".join(values), sizes.cumsum()
        batch.source = _source(_record(batch), place, offsets_of(records), text, ends - sizes, ends)
        return batch

    def decode_packed(self, packed: Packed, place: str = "") -> Batch | None:
        """What `decode` would give, several times faster; None unless all is of the simplest."""
        batch, places = self._plain.decode_packed(packed), packed.places
        if batch is not None:
            spans = places["value"], places["value_end"]
            place += self._separator
            batch.source = _source(_record(batch), place, places["offset"], packed.text, *spans)
        return batch

    def _with_others(
        self, plain: Batch, records: Sequence[Record], declined: list[int], place: str
    ) -> Batch:
        """Decode the records that the fast path declined, and put all back in their order."""
        readings: list[Reading] = []
        record_of: list[int] = []
        rejected, refused = [], []
        for index in declined:
            for result in self._general.decode(records[index], f"{place}{records[index].offset}"):
                if isinstance(result, Rejected):
                    rejected.append((len(readings), result))
                    refused.append(index)
                else:
                    readings.append(result)
                    record_of.append(index)
        others = Batch.of_kinds(
            names=[reading.channel for reading in readings],
            meter=np.arange(len(readings), dtype=np.int32),
            ts=np.array([reading.ts for reading in readings], np.int64),
            value=np.array([reading.value for reading in readings], np.float64),
            kinds=np.array([reading.kind for reading in readings], np.uint8),
            fold_ms=np.array([reading.fold_ms for reading in readings], np.int64),
            record=np.array(record_of, np.int64),
            rejected=rejected,
        )
        return interleaved(plain, others, refused)


def _in_time_order(batch: Batch, jump_ms: int) -> Batch:
    """Sort each channel's readings within a message, as loggers often put the newest first.

    A message keeps its order if that is needed to judge a stray time or the repeated autumn hour.
    """
    record, ts = _record(batch), batch.ts
    if not ((ts[1:] < ts[:-1]) & (record[1:] == record[:-1])).any():
        return batch
    channel = np.unique(np.array(batch.names, object), return_inverse=True)[1][batch.meter]
    series = record * len(batch.names) + channel
    places, order = np.argsort(series, kind="stable"), np.lexsort((ts, series))
    series = series[places]
    needs_order = np.append(False, (np.diff(ts[order]) > jump_ms) & (np.diff(series) == 0))
    if batch.fold_ms is not None:
        needs_order |= batch.fold_ms[order] != 0
    indices = np.empty_like(order)
    indices[places] = np.where(np.isin(series, series[needs_order]), places, order)
    return replace(batch.take(indices), rejected=batch.rejected)


def offsets_of(records: Sequence[Record]) -> Array:
    """Of records in the order of their offsets."""
    if records and records[-1].offset - records[0].offset == len(records) - 1:
        return np.arange(records[0].offset, records[-1].offset + 1)
    return np.array([record.offset for record in records], np.int64)


def offset_of(rejected: Rejected) -> int:
    return int(re.split(r"\D", rejected.origin.partition("@")[2], maxsplit=1)[0])


def _source(
    record_of: Array, place: str, offsets: Array, text: bytes, starts: Array, ends: Array
) -> Callable[[int], tuple[str, str]]:
    """A batch may wait long, so it keeps one text, and no object for each record."""

    def source(index: int) -> tuple[str, str]:
        record = record_of[index]
        return f"{place}{offsets[record]}", excerpt(text[starts[record] : ends[record]])

    return source


def _record(batch: Batch) -> Array:
    assert batch.record is not None
    return batch.record
