"""The general path: any record, in any format, one reading at a time."""

import codecs
from collections.abc import Callable, Iterator
from functools import lru_cache, partial
from typing import Any

from streamd.config import Settings
from streamd.ingest.formats import documents, metric, senml
from streamd.ingest.formats.point import ABSENT, Point, Record, find, no_value, received
from streamd.ingest.formats.readings import PointReader, Reading
from streamd.ingest.names import meter_name
from streamd.ingest.quantities import Quantities
from streamd.ingest.refusal import Refusal
from streamd.messages import Rejected

REJECTIONS_PER_MESSAGE = 100
"""Further bad elements are counted in one rejection, so that a message cannot flood the topic."""
_LONGEST_KEY = 1 << 14
"""Bytes: room for the longest name and its Connect schema."""

Reader = Callable[[Any], Point | None]


class AnyFormat:
    def __init__(self, settings: Settings, quantities: Quantities) -> None:
        self._input, self._limits = settings.input, settings.limits
        self._from_object = partial(documents.from_object, paths=self._input)
        self._points = PointReader(settings, quantities)
        checked = partial(meter_name, max_length=self._limits.name_length)
        self._name = lru_cache(maxsize=self._limits.meters)(checked)
        self._key_name = lru_cache(maxsize=1)(documents.key_name)  # once for a record's readings

    def decode(self, record: Record, origin: str) -> Iterator[Reading | Rejected]:
        """Each of a record's readings, or why it is none. A tombstone has nothing to say."""
        if record.value is None:
            return
        try:
            elements, reader = self._elements(record.value, record)
        except Refusal as refusal:
            yield refusal.rejected(origin, record.value)
            return
        skipped = refused = 0
        last, points = None, self._points
        # Among metrics, most may be about other things. Each JSON object is meant as a reading.
        strict = reader is self._from_object
        for element in elements:
            sensor = point = readings = cause = None
            try:
                if point := reader(element):
                    sensor = self._sensor(point, record)
                    if points.is_plain(sensor, point):
                        if reading := points.flow_alone(sensor, point, record):
                            yield reading
                        continue
                    readings, cause, matters = points.read(sensor, point, record)
            except Refusal as refusal:
                cause, matters = refusal, not point or point.value is not ABSENT
            yield from readings or ()
            if cause and (matters or (strict and readings is None)):
                refused, last = refused + 1, cause
                if refused <= REJECTIONS_PER_MESSAGE:
                    raw = record.value if len(elements) == 1 else documents.as_text(element)
                    yield cause.rejected(origin, raw, sensor)
            elif readings is None:
                skipped += 1
        if last and refused > REJECTIONS_PER_MESSAGE:
            detail = f"and {refused - REJECTIONS_PER_MESSAGE} more, the last as {last.detail}"
            yield Refusal(last.reason, detail).rejected(origin, record.value)
        if elements and skipped == len(elements):
            yield no_value(self._input).rejected(origin, record.value)

    def _elements(self, message: bytes, record: Record) -> tuple[list[Any], Reader]:
        """The parts of a message that may each hold a reading, and how to read one."""
        limits, paths = self._limits, self._input
        if len(message) > limits.message_bytes:
            detail = f"the message is over {limits.message_bytes} bytes (limits.message_bytes)"
            raise Refusal("too_large", detail)
        message = message.removeprefix(codecs.BOM_UTF8).strip()
        if not message:
            raise Refusal("bad_message", "the message is empty")
        if message.startswith(b"\0"):
            detail = "this looks like Avro or Protobuf for a schema registry, which is not read"
            raise Refusal("bad_message", detail)
        reader: Reader
        if paths.format == "influx" or (paths.format == "auto" and message[0] not in b"{["):
            elements, reader = metric.lines(message), lambda line: metric.from_line(line, paths)
        else:
            elements, reader = self._json(documents.parse(message, limits), record)
        if len(elements) > (most := limits.readings_per_message):
            detail = f"the message has over {most} readings (limits.readings_per_message)"
            raise Refusal("too_many_readings", detail)
        return elements, reader

    def _json(self, document: Any, record: Record) -> tuple[list[Any], Reader]:
        paths, most = self._input, self._limits.readings_per_message
        guess = paths.format == "auto"
        # Paths that fit the document outrank any likeness to another format.
        if paths.format == "json" or (guess and self._fits(document)):
            return documents.elements(document, paths.readings, most), self._from_object
        if paths.format == "connect" or (guess and documents.is_envelope(document)):
            if not documents.is_envelope(document):
                raise Refusal("bad_message", "a Connect envelope has `schema` and `payload`")
            document = document["payload"]
        if paths.format == "senml" or (guess and senml.is_pack(document)):
            return documents.elements(document, "", most), senml.Pack(paths, received(record)).point
        batch = find(document, "metrics")
        metrics = documents.elements(batch if isinstance(batch, list) else document, "", most)
        if paths.format == "telegraf" or (guess and any(map(metric.is_telegraf, metrics))):
            return metrics, lambda element: metric.from_telegraf(element, paths)
        return documents.elements(document, paths.readings, most), self._from_object

    def _fits(self, document: Any) -> bool:
        paths = self._input
        first = document[0] if isinstance(document, list) and document else document
        if paths.ts and find(first, paths.ts) is ABSENT:
            return False
        if find(first, paths.flow) is not ABSENT or find(first, paths.total) is not ABSENT:
            return True
        return bool(paths.ts) and any(find(first, p) is not ABSENT for p in paths.heads.values())

    def _sensor(self, point: Point, record: Record) -> str:
        if type(point.sensor) is str and len(point.sensor) <= self._limits.name_length:
            return self._name(point.sensor)
        if point.sensor is not None:
            return meter_name(point.sensor, self._limits.name_length)
        if not record.key:
            detail = f"there is no {self._input.sensor!r} (input.sensor), and the record has no key"
            raise Refusal("bad_sensor", detail)
        if len(record.key) > _LONGEST_KEY:
            raise Refusal("bad_sensor", "the record's key is too long to be a meter's name")
        return meter_name(
            self._key_name(record.key, self._limits.nesting), self._limits.name_length
        )
