"""The zones topic. Its records are msgpack, keyed by the zone that they are for."""

import logging
from typing import Any, TypeAlias

import msgspec
from aiokafka import TopicPartition, errors

from streamd.kafka.fetched import Fetched
from streamd.kafka.reader import Reader, place
from streamd.runtime.publisher import Output
from streamd.zones.slots import MemberSlots

log = logging.getLogger(__name__)

REREAD_BYTES = 16 << 10
"""A recovery reads hundreds of short stretches, and a fetch is parsed whole."""
_VALUE_BYTES = 8


class Slots(msgspec.Struct, tag="slots"):
    """A member's slots, and the partition that it is read in."""

    slots: MemberSlots
    partition: int

    def __post_init__(self) -> None:
        if self.slots.step_s <= 0 or len(self.slots.values) % _VALUE_BYTES:
            raise ValueError("these are no whole slots")


class Settled(msgspec.Struct, tag="settled"):
    """A zone that is a member has told all that follows from the readings sent by this time."""

    zone: str
    member: str
    as_of_ms: int


ZoneRecord: TypeAlias = Slots | Settled

_encode = msgspec.msgpack.Encoder().encode
_decode = msgspec.msgpack.Decoder(ZoneRecord).decode


def output(record: ZoneRecord) -> Output:
    zone = record.slots.zone if isinstance(record, Slots) else record.zone
    return Output("zones", zone, _encode(record), None)


def records_of(fetched: Fetched, partition: TopicPartition) -> list[ZoneRecord]:
    """Any other record is logged and passed over."""
    found: list[Any] = []
    for record in fetched.records:
        try:
            found.append(_decode(record.value or b""))
        except (msgspec.DecodeError, ValueError, RecursionError) as error:
            at = f"{place(partition)}@{record.offset}"
            log.error(f"a record is not streamd's, and was skipped: {error}", extra={"at": at})
    return found


async def reread(
    reader: Reader, partition: TopicPartition, start: int, stop: int
) -> list[MemberSlots] | None:
    """The slots between two offsets. None if the topic no longer has them."""
    slots = []
    try:
        async for fetched in reader.read(partition, start, stop, REREAD_BYTES):
            if fetched.lost or fetched.end < stop:
                return None
            slots += [r.slots for r in records_of(fetched, partition) if isinstance(r, Slots)]
    except errors.OffsetOutOfRangeError:
        return None
    return slots
