"""A fetch's readings, each by the quickest path that is sure to read it rightly."""

from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple

from streamd.config import Settings
from streamd.ingest.batch import Batch, interleaved
from streamd.ingest.decoder import Decoder, offset_of, offsets_of
from streamd.ingest.packed import Packed
from streamd.ingest.refusal import excerpt
from streamd.ingest.templates.reader import Templates
from streamd.jit import Array
from streamd.kafka.fetched import Fetched
from streamd.kafka.registry import frames

CHUNK_RECORDS = 2048
"""Decoded at a time by the slow paths: so few that their objects stay in the processor's cache."""
FOR_TEMPLATES = range(16, 500_000)
"""Fewer records are read as quickly one by one, and more need too much memory at once."""


class Chunk(NamedTuple):
    batch: Batch
    offsets: Array
    """Of each reading's record."""
    stop: int
    """The offset that follows it."""


class Decoding:
    def __init__(self, settings: Settings, place: str) -> None:
        self._decoder, self._templates = Decoder(settings), Templates(settings)
        self._place, self._most_bytes = place, settings.limits.message_bytes

    def chunks(self, fetched: Fetched) -> Iterator[Chunk]:
        """At least one."""
        packed = fetched.packed
        if packed and (batch := self._at_once(fetched, packed)):
            yield Chunk(batch, packed.places["offset"][batch.record], fetched.stop)
            return
        first, stop = 0, -1
        while stop < fetched.stop:
            some = slice(first, first := first + CHUNK_RECORDS)
            records = packed.records(some) if packed else fetched.records[some]
            stop = records[-1].offset + 1 if len(records) == CHUNK_RECORDS else fetched.stop
            batch = self._decode(fetched, records)
            yield Chunk(batch, offsets_of(records)[batch.record], stop)

    def _at_once(self, fetched: Fetched, packed: Packed) -> Batch | None:
        schemas = fetched.schemas
        if not schemas and (flat := self._decoder.decode_packed(packed, self._place)):
            return flat
        if len(packed.places) not in FOR_TEMPLATES:
            return None
        plans = {number: schema.plan for number, schema in schemas.items()}
        batch, left = self._templates.read(packed, plans, partial(self._decode, fetched))
        if len(left) == len(packed.places):
            return None
        if len(left):
            rest = self._decode(
                fetched, Packed(packed.text, packed.places[left]).records(slice(None))
            )
            offsets = [offset_of(message) for _, message in rest.rejected]
            rest.record = left[rest.record]
            batch = interleaved(batch, rest, packed.places["offset"].searchsorted(offsets))
        record_of = batch.record
        assert record_of is not None

        def source(index: int) -> tuple[str, str]:
            (record,) = packed.records(slice(record_of[index], record_of[index] + 1))
            text = frames.unframed(record.value, schemas)
            return f"{self._place}@{record.offset}", excerpt(text or b"")

        batch.source = source
        return batch

    def _decode(self, fetched: Fetched, records: Sequence[Any]) -> Batch:
        return frames.decode(self._decoder, records, self._place, fetched.schemas, self._most_bytes)
