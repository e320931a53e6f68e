"""What a partition's worker reads beside its readings: the control and weather topics."""

import logging
from collections.abc import Container
from typing import Any

import msgspec
from aiokafka import TopicPartition, errors

from streamd.commands import Weather
from streamd.config import Settings
from streamd.ingest.batch import Batch
from streamd.ingest.names import meter_name
from streamd.ingest.refusal import Refusal, excerpt
from streamd.kafka.fetched import Fetched
from streamd.kafka.reader import Reader, place
from streamd.kafka.writer import Record
from streamd.messages import Rejected
from streamd.runtime import control
from streamd.runtime.control import Import, ImportPart, Met
from streamd.runtime.pending_commands import PendingCommands

log = logging.getLogger(__name__)

NAMES_PER_RECORD = 50
"""At the longest names that can be allowed, a record of this many is still under 1 MB."""
COMMAND_BYTES = 24 << 10
"""Room for an import of 2,000 parts, while all that may wait for a meter stays under 1 MB."""
WEATHER_BYTES = 64 << 10
"""A couple of years of days."""
_weather = msgspec.json.Decoder(Weather | list[Weather]).decode
_after = msgspec.json.Decoder(list[control.Natural]).decode
_UNREADABLE = (msgspec.DecodeError, ValueError, RecursionError)


class SideInputs:
    """Every worker reads all of both. Only partition 0's speaks of records that are unusable."""

    def __init__(self, settings: Settings, number: int, reader: Reader) -> None:
        self._settings, self._number, self._reader = settings, number, reader
        self._input = TopicPartition(settings.topics.readings, number)
        self._control = TopicPartition(settings.topics.control, control.PARTITION)
        self._ends: dict[TopicPartition, int] = {}

    async def look(self) -> int:
        """See how far each topic has got, and return the end of the input."""
        topic = self._settings.topics.weather
        weather = await self._reader.partitions(topic) if topic else []
        self._ends = await self._reader.ends([self._control, *weather, self._input])
        return self._ends[self._input]

    async def read_control(
        self, positions: dict[str, int], pending: PendingCommands, known: Container[str]
    ) -> list[Rejected] | None:
        """Move one fetch of commands to `pending`. Returns what to tell, or None at the end."""
        fetched = await self._next(self._control, positions)
        if fetched is None:
            return None
        notices = []
        for record in fetched.records:
            try:
                match command := control.decode(record.value or b""):
                    case ImportPart():
                        pass
                    case Met():
                        split = [name for name in command.sensors if name in known]
                        if command.partition != self._number:
                            notices += [self._split(name, command, record) for name in split]
                    case _:
                        _check_size(record.value, COMMAND_BYTES)
                        meter_name(command.sensor, self._settings.limits.name_length)
                        pending.add(command, self._place_in_input(record))
            except (*_UNREADABLE, Refusal) as error:
                notices += self._refuse("bad_control", self._control, record, error)
        return notices

    async def read_weather(
        self, positions: dict[str, int]
    ) -> tuple[list[Weather], list[Rejected]] | None:
        """One fetch of weather, and what to tell of it. None at the end."""
        for partition in sorted(self._ends.keys() - {self._input, self._control}):
            if fetched := await self._next(partition, positions):
                days, notices = [], []
                for record in fetched.records:
                    try:
                        days += self._days(record.value or b"")
                    except _UNREADABLE as error:
                        notices += self._refuse("bad_weather", partition, record, error)
                return days, notices
        return None

    async def history(self, request: Import) -> Batch:
        """An import's readings. Raises Refusal if they are gone or unusable."""
        wanted = set(request.parts)
        parts: dict[int, Any] = {}
        gone = "its history is no longer in the control topic; import it again"
        try:
            for offset in request.parts:
                if offset not in parts:
                    fetched = await self._reader.fetch(self._control, offset, wait_s=0, size=1)
                    found = (record for record in fetched.records if record.offset in wanted)
                    parts |= {r.offset: control.decode(r.value or b"") for r in found}
                part = parts.get(offset)
                if not isinstance(part, ImportPart) or part.sensor != request.sensor:
                    raise Refusal("bad_message", gone)
            ordered = [parts[offset] for offset in dict.fromkeys(request.parts)]
            return control.history_batch(request, ordered, self._settings.for_meter(request.sensor))
        except errors.OffsetOutOfRangeError:
            raise Refusal("bad_message", gone) from None
        except _UNREADABLE as error:
            raise Refusal("bad_message", f"its history is damaged: {error}") from None

    def announce(self, names: list[str]) -> list[Record]:
        """The records that tell the other partitions of these new meters."""
        groups = (names[i : i + NAMES_PER_RECORD] for i in range(0, len(names), NAMES_PER_RECORD))
        return [(self._control, None, control.encode(Met(self._number, g))) for g in groups]

    async def _next(self, partition: TopicPartition, positions: dict[str, int]) -> Fetched | None:
        where, end = place(partition), self._ends[partition]
        position = positions.get(where, 0)
        if position > end:
            log.warning("a topic has begun again: reading it from its start", extra={"at": where})
            position = positions[where] = 0
        if position == end:
            return None
        fetched = await anext(self._reader.read(partition, position, end))
        if fetched.lost and position:
            detail = f"offsets {position} to {fetched.stop - 1} were skipped: {fetched.lost}"
            log.error(detail, extra={"at": where})
        positions[where] = fetched.stop
        return fetched

    def _place_in_input(self, record: Any) -> int:
        end = self._ends[self._input]
        header = dict(record.headers).get(control.AFTER)
        if header is None:
            return end
        ends = _after(header)
        return min(ends[self._number], end) if self._number < len(ends) else 0

    def _days(self, value: bytes) -> list[Weather]:
        _check_size(value, WEATHER_BYTES)
        found = _weather(value)
        days = found if isinstance(found, list) else [found]
        if any(len(day.station) > self._settings.limits.name_length for day in days):
            raise ValueError("a station's name is longer than limits.name_length")
        return days

    def _refuse(
        self, reason: str, partition: TopicPartition, record: Any, error: Exception
    ) -> list[Rejected]:
        if self._number:
            return []
        detail = error.detail if isinstance(error, Refusal) else str(error)[:200]
        origin, raw = f"{place(partition)}@{record.offset}", excerpt(record.value or b"")
        return [Rejected(reason=reason, detail=detail, origin=origin, raw=raw)]

    def _split(self, name: str, met: Met, record: Any) -> Rejected:
        return Rejected(
            reason="wrong_partition",
            detail=(
                f"this meter has readings in partitions {self._number} and {met.partition} of "
                f"{self._input.topic}, and each judges it on its own share. The producer's key "
                "must be the meter's name, and always be hashed to the same partition"
            ),
            origin=f"{place(self._control)}@{record.offset}",
            raw="",
            sensor=name,
        )


def _check_size(value: bytes, most: int) -> None:
    if len(value) > most:
        raise ValueError(f"it has {len(value)} bytes, and the limit is {most}")
