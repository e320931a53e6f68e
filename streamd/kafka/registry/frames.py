"""Confluent's framing: a zero byte, the schema's id in four more, and then the payload."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from msgspec.structs import replace

from streamd.ingest.batch import Batch
from streamd.ingest.decoder import Decoder
from streamd.ingest.packed import Packed, PackedRecord
from streamd.ingest.refusal import Refusal
from streamd.ingest.templates.skeletons import FRAME_BYTES
from streamd.kafka.registry.schemas import Schema


def schema_id(data: bytes | None) -> int | None:
    """None unless it is framed."""
    if data and data[0] == 0 and len(data) >= FRAME_BYTES:
        return int.from_bytes(data[1:FRAME_BYTES])
    return None


def ids_of(records: Sequence[Any]) -> set[int]:
    """The schemas of the framed values, and of their keys."""
    framed = [record for record in records if schema_id(record.value) is not None]
    found = {schema_id(data) for record in framed for data in (record.key, record.value)}
    return {number for number in found if number is not None}


def ids_in(packed: Packed) -> set[int]:
    """The same, at a few nanoseconds a record."""
    text, places, found = np.frombuffer(packed.text, np.uint8), packed.places, set()
    for part in ("value", "key"):
        starts = places[part]
        framed = (places[f"{part}_end"] - starts >= FRAME_BYTES) & (text[starts] == 0)
        places = places[framed]
        ids = text[places[part][:, None] + np.arange(1, FRAME_BYTES)].view(">u4")
        found.update(np.unique(ids).tolist())
    return found


def decode(
    decoder: Decoder,
    records: Sequence[Any],
    place: str,
    schemas: Mapping[int, Schema],
    most_bytes: int,
) -> Batch:
    """What the decoder makes of these records once those that are framed are JSON."""
    if not schemas:
        return decoder.decode(records, place)
    plain, details = list(records), {}
    for index, record in enumerate(records):
        number = schema_id(record.value)
        if number is not None and len(record.value) <= most_bytes:
            try:
                value = schemas[number](record.value[FRAME_BYTES:])
            except Refusal as refusal:
                details[f"{place}@{record.offset}"] = refusal.detail
            else:
                key = unframed(record.key, schemas)
                plain[index] = PackedRecord(record.offset, record.timestamp, key, value)
    batch = decoder.decode(plain, place)
    # It has rejected each that is still framed, in its turn, but could not know why.
    batch.rejected = [
        (before, replace(rejected, detail=details.get(rejected.origin, rejected.detail)))
        for before, rejected in batch.rejected
    ]
    return batch


def unframed(data: bytes | None, schemas: Mapping[int, Schema]) -> bytes | None:
    """What cannot be read is left as it is: a key matters only if the value names no meter."""
    if data and (number := schema_id(data)) is not None and number in schemas:
        with suppress(Refusal):
            return schemas[number](data[FRAME_BYTES:])
    return data
