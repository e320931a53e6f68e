"""What a partition's worker reads beside its readings: the control, weather and zones topics."""

import logging
import time
from collections.abc import Container, Iterator
from typing import Any

import msgspec
from aiokafka import TopicPartition, errors

from streamd.channels import channel, quantity_of, sensor_of
from streamd.commands import Action, Dismiss, Repaired, Weather
from streamd.config import Settings
from streamd.errors import StreamdError
from streamd.ingest.batch import Batch
from streamd.ingest.names import meter_name
from streamd.ingest.refusal import Refusal, excerpt
from streamd.kafka.fetched import Fetched
from streamd.kafka.reader import FETCH_BYTES, Reader, place
from streamd.kafka.writer import Record
from streamd.messages import Rejected
from streamd.runtime import control
from streamd.runtime.control import Import, ImportPart, Met, ZoneImport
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
    """Every worker reads all of control and weather. Only partition 0's tells what is unusable."""

    def __init__(self, settings: Settings, number: int, reader: Reader) -> None:
        self._settings, self._number, self._reader = settings, number, reader
        self._input = TopicPartition(settings.topics.readings, number)
        self._control = TopicPartition(settings.topics.control, control.PARTITION)
        self._zones = TopicPartition(settings.topics.zones, number)
        self._weather: list[TopicPartition] = []
        self.zone_partitions = 0
        """Of the zones topic, as of the first `look`; 0 with no zones."""
        self._ends: dict[TopicPartition, int] = {}

    async def look(self) -> int:
        """See how far each topic has got, and return the end of the input."""
        topic = self._settings.topics.weather
        self._weather = await self._reader.partitions(topic) if topic else []
        zones = await self._reader.partitions(self._zones.topic) if self._settings.zones else []
        if self.zone_partitions not in (0, len(zones)):
            raise StreamdError(f"topic {self._zones.topic} has gained partitions, so zones move")
        self.zone_partitions = len(zones)
        own = [self._zones] if self._zones in zones else []
        self._ends = await self._reader.ends([*own, self._control, *self._weather, self._input])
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
                    case Import() if quantity_of(command.sensor) != "flow":
                        pass  # only a zone learns from it
                    case Met():
                        split = [name for name in command.sensors if name in known]
                        if command.partition != self._number:
                            notices += [self._split(name, command, record) for name in split]
                    case _:
                        _check_size(record.value, COMMAND_BYTES)
                        meter_name(command.sensor, self._settings.limits.name_length)
                        after, now_ms = self._place_in_input(record), time.time_ns() // 1_000_000
                        for each in self._for_each_channel(command, known):
                            pending.add(each, after, now_ms)
            except (*_UNREADABLE, Refusal) as error:
                notices += self._refuse("bad_control", self._control, record, error)
        return notices

    async def read_weather(
        self, positions: dict[str, int]
    ) -> tuple[list[Weather], list[Rejected]] | None:
        """One fetch of weather, and what to tell of it. None at the end."""
        for partition in self._weather:
            if fetched := await self._next(partition, positions):
                days, notices = [], []
                for record in fetched.records:
                    try:
                        days += self._days(record.value or b"")
                    except _UNREADABLE as error:
                        notices += self._refuse("bad_weather", partition, record, error)
                return days, notices
        return None

    async def read_zones(self, positions: dict[str, int], size: int) -> Fetched | None:
        """One fetch of this partition of the zones topic. None at the end."""
        return await self._next(self._zones, positions, size)

    @property
    def zones_end(self) -> int:
        return self._ends[self._zones]

    async def history(self, request: Import) -> Batch:
        """An import's readings. Raises Refusal if they are gone or unusable."""
        try:
            parts = await self._records_at(request.parts)
            if isinstance(request, ZoneImport):
                if parts and all(type(part) is Import for part in parts):
                    return control.together([await self.history(part) for part in parts])
            elif all(isinstance(p, ImportPart) and p.sensor == request.sensor for p in parts):
                meter = self._settings.for_meter(request.sensor)
                return control.history_batch(request, parts, meter)
        except errors.OffsetOutOfRangeError:
            pass
        except _UNREADABLE as error:
            raise Refusal("bad_message", f"its history is damaged: {error}") from None
        raise Refusal(
            "bad_message", "its history is no longer in the control topic; import it again"
        )

    def announce(self, names: list[str]) -> list[Record]:
        """The records that tell the other partitions of these new meters."""
        groups = (names[i : i + NAMES_PER_RECORD] for i in range(0, len(names), NAMES_PER_RECORD))
        return [(self._control, None, control.encode(Met(self._number, g))) for g in groups]

    def _for_each_channel(
        self, command: Action | Import, known: Container[str]
    ) -> Iterator[Action | Import]:
        """A sensor's pressure or level may come later than its flow, or in another partition."""
        yield command
        if not isinstance(command, Import | Repaired | Dismiss):
            for name in (channel(command.sensor, "pressure"), channel(command.sensor, "level")):
                if name in known or self._settings.zones_of(name):
                    yield msgspec.structs.replace(command, sensor=name)

    async def _records_at(self, offsets: list[int]) -> list[Any]:
        """Of the control topic. If any is gone, only None."""
        wanted = dict.fromkeys(offsets)
        found: dict[int, Any] = {}
        for offset in wanted:
            if offset not in found:
                fetched = await self._reader.fetch(self._control, offset, wait_s=0, size=1)
                records = (record for record in fetched.records if record.offset in wanted)
                found |= {r.offset: control.decode(r.value or b"") for r in records}
            if offset not in found:
                return [None]
        return [found[offset] for offset in wanted]

    async def _next(
        self, partition: TopicPartition, positions: dict[str, int], size: int = FETCH_BYTES
    ) -> Fetched | None:
        where, end = place(partition), self._ends[partition]
        position = positions.get(where, 0)
        if position > end:
            log.warning("a topic has begun again: reading it from its start", extra={"at": where})
            position = positions[where] = 0
        if position == end:
            return None
        fetched = await anext(self._reader.read(partition, position, end, size))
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
            sensor=sensor_of(name),
        )


def _check_size(value: bytes, most: int) -> None:
    if len(value) > most:
        raise ValueError(f"it has {len(value)} bytes, and the limit is {most}")
