"""Kafka records as places in one text, with no Python object for each.

In a batch of magic 2, a record is its length, a byte of attributes, its timestamp and offset less
the batch's, its key and its value, each after its length, and its headers. Numbers are varints.
"""

from collections.abc import Sequence
from typing import NamedTuple

import msgspec
import numpy as np

from streamd.jit import Array, kernel, part

_FIELDS = ("offset", "timestamp", "key", "key_end", "value", "value_end", "is_null")
PLACE = np.dtype([(name, "i8") for name in _FIELDS])
"""A null key is empty, and so is a value that `is_null`. Headers are passed over."""
_HEAD = np.dtype([(name, "i8") for name in ("offset", "timestamp", "alike", "records", "length")])
_LOW_BITS = (1 << 63) - 1
_LEAST_BYTES = 7
"""Of a record: its seven fields."""


class Body(NamedTuple):
    """A batch's records, decompressed."""

    base_offset: int
    base_timestamp: int
    stamped_alike: bool
    """The broker has given them all the base timestamp, in place of their own."""
    records: int
    data: bytes | memoryview


class PackedRecord(msgspec.Struct, gc=False):
    offset: int
    timestamp: int | None
    key: bytes | None
    value: bytes | None


class Packed(NamedTuple):
    text: bytes
    places: Array

    @classmethod
    def of(cls, bodies: Sequence[Body]) -> "Packed | None":
        """None if any record is malformed."""
        text = b"".join([body.data for body in bodies])
        count = sum(max(body.records, 0) for body in bodies)
        if count * _LEAST_BYTES > len(text):
            return None
        heads = np.array([(*body[:-1], len(body.data)) for body in bodies], _HEAD)
        places = np.empty(count, PLACE)
        return cls(text, places) if _locate(np.frombuffer(text, np.uint8), heads, places) else None

    def between(self, start: int, stop: int) -> "Packed":
        """The records from one offset up to another."""
        first, end = self.places["offset"].searchsorted((start, stop))
        return Packed(self.text, self.places[first:end])

    def records(self, some: slice) -> list[PackedRecord]:
        """Some of the records as objects, for what a kernel cannot read."""
        text, places = self.text, self.places[some].tolist()
        return [
            PackedRecord(
                offset, timestamp, text[key:key_end] or None, None if null else text[value:end]
            )
            for offset, timestamp, key, key_end, value, end, null in places
        ]


@kernel
def _locate(text: Array, heads: Array, places: Array) -> bool:
    at = found = 0
    for head in heads:
        body_end = at + head.length
        for _ in range(head.records):
            place = places[found]
            at, length = varint(text, at, body_end)
            if not 0 < length <= body_end - at:
                return False
            end = at + length
            at, later = varint(text, at + 1, end)  # after a byte of attributes
            at, further = varint(text, at, end)
            place.offset = head.offset + further
            place.timestamp = head.timestamp + (0 if head.alike else later)
            place.key, place.key_end, _ = _sized(text, at, end)
            place.value, place.value_end, place.is_null = _sized(text, place.key_end, end)
            if place.value_end >= end:  # the count of headers must follow
                return False
            at, found = end, found + 1
        if at != body_end:
            return False
    return True


@part
def _sized(text: Array, at: int, end: int) -> tuple[int, int, bool]:
    """Where the bytes after a length start and stop (at `end` if cut short), and if it is null."""
    at, length = varint(text, at, end)
    return at, at + min(max(length, 0), end - at), length < 0


@part
def varint(text: Array, at: int, end: int) -> tuple[int, int]:
    """What follows a zigzag number, and the number. One that is cut short ends at `end`."""
    bits = shift = 0
    while at < end and shift < 64:
        byte = int(np.int64(text[at]))
        at, bits, shift = at + 1, bits | (byte & 0x7F) << shift, shift + 7
        if byte < 0x80:
            return at, (bits >> 1 & _LOW_BITS) ^ -(bits & 1)
    return end, -1
