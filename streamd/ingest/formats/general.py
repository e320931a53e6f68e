"""The general path: any record, in any format, one reading at a time."""

import codecs
import re
from collections.abc import Callable, Iterator
from functools import lru_cache, partial
from typing import Any

from streamd.config import Settings
from streamd.ingest.formats import connect, documents, metric, senml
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

_NUMBER = re.compile(rb"[-+]?[0-9.,]+(?:[eE][-+]?[0-9]+)?")

Reader = Callable[[Any], Point | None]


class AnyFormat:
    def __init__(self, settings: Settings, quantities: Quantities) -> None:
        self._input, self._limits = settings.input, settings.limits
        self._from_object = partial(documents.from_object, paths=self._input)
        self._points = PointReader(settings, quantities)
        own = (table.get("reads") for table in settings.meters.values())
        self._chooses = bool(settings.defaults.reads or any(own))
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
                    point = points.chosen(sensor, point) if self._chooses else point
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

    def _elements(
        self, message: bytes, record: Record, form: str | None = None
    ) -> tuple[list[Any], Reader]:
        """The parts of a message that may each hold a reading, and how to read one.

        A message that was the text inside another has a `form`.
        """
        limits, paths = self._limits, self._input
        if len(message) > limits.message_bytes:
            detail = f"the message is over {limits.message_bytes} bytes (limits.message_bytes)"
            raise Refusal("too_large", detail)
        message = message.removeprefix(codecs.BOM_UTF8).strip()
        if not message:
            raise Refusal("bad_message", "the message is empty")
        if message.startswith(b"\0"):
            detail = "this looks framed for a schema registry: set kafka.registry.url"
            raise Refusal("bad_message", detail)
        reader: Reader
        elements: list[Any]
        is_inner, form = form is not None, form or paths.format
        if is_inner and _NUMBER.fullmatch(message):
            elements, reader = [{paths.flow: message.decode()}], self._from_object
        elif form == "influx" or (
            form == "auto" and not message.startswith((b"{", b"[", b'"{', b'"['))
        ):
            elements, reader = metric.lines(message), lambda line: metric.from_line(line, paths)
        else:
            elements, reader = self._json(message, record, form, is_inner)
        if len(elements) > (most := limits.readings_per_message):
            detail = f"the message has over {most} readings (limits.readings_per_message)"
            raise Refusal("too_many_readings", detail)
        return elements, reader

    def _json(
        self, message: bytes, record: Record, form: str, is_inner: bool
    ) -> tuple[list[Any], Reader]:
        paths, most, guess = self._input, self._limits.readings_per_message, form == "auto"
        document = documents.parse(message, self._limits)
        # Paths that fit the document outrank any likeness to another format.
        if form == "json" or (guess and self._fits(document)):
            return documents.elements(document, paths.readings, most), self._from_object
        if form == "connect" or (guess and connect.is_envelope(document)):
            if not connect.is_envelope(document):
                raise Refusal("bad_message", "a Connect envelope has `schema` and `payload`")
            document = connect.payload(document, has_decimals=b"Decimal" in message)
            if type(document) in (int, float):
                document = {paths.flow: document}
        elif isinstance(document, str):  # Connect wraps a text so, when it has no schemas
            document = document.encode(errors="replace")
        if isinstance(document, bytes):
            if is_inner:
                raise Refusal("bad_message", "the message is wrapped as a text twice over")
            return self._elements(document, record, "auto" if form == "connect" else form)
        document = connect.changed_row(document)
        if form == "senml" or (guess and senml.is_pack(document)):
            return documents.elements(document, "", most), senml.Pack(paths, received(record)).point
        batch = find(document, "metrics")
        metrics = documents.elements(batch if isinstance(batch, list) else document, "", most)
        if form == "telegraf" or (guess and any(map(metric.is_telegraf, metrics))):
            return metrics, lambda element: metric.from_telegraf(element, paths)
        return documents.elements(document, paths.readings, most), self._from_object

    def _fits(self, document: Any) -> bool:
        paths = self._input
        first = document[0] if isinstance(document, list) and document else document
        if paths.ts and find(first, paths.ts) is ABSENT:
            return False
        if any(find(first, path) is not ABSENT for path in paths.kinds.values()):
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
