"""Files of messages: one a line, or a single JSON document."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from streamd.config import Settings
from streamd.config.input import DateOrder, InputSettings
from streamd.errors import InputError
from streamd.ingest.batch import Batch
from streamd.ingest.dates import NO_ORDER, readings_of
from streamd.ingest.decoder import Decoder
from streamd.ingest.files.date_order import ORDER_NAMES, find_date_order
from streamd.ingest.files.intake import Intake
from streamd.ingest.files.spool import READING
from streamd.ingest.files.text import Text
from streamd.ingest.timestamps import MINUTE_MS
from streamd.jit import Array

_STARTS_LIKE_JSON = re.compile(rb'\s*(?:(?:#|//)[^\r\n]*\s+)*(\{\s*["}]|\[\s*[{\]])')
_IS_INDENTED = re.compile(rb"\s*(\{[ \t]*[\r\n]|\[[ \t]*[\r\n]|\[[^\r\n]*,[ \t]*[\r\n])")
_LINES = 1000
"""Decoded at a time."""


@dataclass(slots=True)
class _Line:
    offset: int
    """The line's number, which is what the decoder puts in an origin."""
    value: bytes | None
    key: bytes | None
    position: int
    timestamp: int | None = None


def is_json(text: Text) -> bool:
    return not text.is_sheet and bool(_STARTS_LIKE_JSON.match(_head(text)))


def read_json(text: Text, intake: Intake) -> None:
    part = intake.begin(text)
    part.notes = list(filter(None, [text.note, "JSON"]))
    settings = _with(intake.settings, quality=intake.settings.files.quality_column)
    decoder, may_need_order = _decoder(settings), True
    longest = settings.limits.message_bytes
    # The file's name stands in for the key only if its messages name no meters themselves.
    first = decoder.decode(next(_lines(text, None, longest), []))
    named = len(first) or _lack_order(first)
    key = settings.files.sensor or (None if named else text.stem)
    for lines in _lines(text, key.encode(errors="replace") if key else None, longest):
        batch = decoder.decode(lines, text.name)
        if may_need_order and _lack_order(batch):
            may_need_order = False
            if order := _date_order(text, settings, is_needed=_lack_order(batch) > len(batch)):
                part.notes.append(ORDER_NAMES[order])
                decoder = _decoder(_with(settings, date_order=order))
                batch = decoder.decode(lines, text.name)
        readings = _readings(batch, lines, intake)
        before = [count for count, _ in batch.rejected]
        readings = np.insert(readings, before, np.zeros(1, READING)) if before else readings
        rejections = {count + i: rejected for i, (count, rejected) in enumerate(batch.rejected)}
        intake.mark_rejected(readings, rejections)
        intake.add(readings, lines[-1].position)


def _with(settings: Settings, **found: str | None) -> Settings:
    given = settings.input.model_dump() | {name: value for name, value in found.items() if value}
    return settings.model_copy(update={"input": InputSettings(**given)})


def _decoder(settings: Settings) -> Decoder:
    return Decoder(settings, separator=":", unused_heads=True)


def _lack_order(batch: Batch) -> int:
    """How many readings would have been read, had the order of their dates been known."""
    return sum(rejected.detail.endswith(NO_ORDER) for _, rejected in batch.rejected)


def _date_order(text: Text, settings: Settings, is_needed: bool) -> DateOrder | None:
    """From all the file's timestamps. Unless it `is_needed`, a few such dates are only slips."""
    key = re.escape(settings.input.ts.rpartition(".")[2].encode())
    date = re.compile(key + rb'\\?"\s*:\s*\\?"\s*((?:\d\d?\\*[-/ ]){2}\d{2,4})')
    dates = Counter(
        found.replace(b"\\", b"").decode()
        for lines in _lines(text, None, settings.limits.message_bytes)
        for line in lines
        for found in date.findall(line.value or b"")
    )
    dates = Counter({date: rows for date, rows in dates.items() if readings_of(date)})
    try:
        return find_date_order(dates, "") if dates else None
    except InputError:
        if is_needed:
            raise
        return None


def _readings(batch: Batch, lines: list[_Line], intake: Intake) -> Array:
    readings = np.zeros(len(batch), READING)
    readings["ts"], readings["value"], readings["is_total"] = batch.ts, batch.value, batch.is_total
    readings["meter"] = np.array(list(map(intake.meter, batch.names)), np.int32)[batch.meter]
    readings["line"] = np.array([line.offset for line in lines])[batch.record]
    readings["offset"] = np.array([line.position for line in lines])[batch.record]
    if batch.per_interval is not None:
        readings["per_interval"] = batch.per_interval
    if batch.fold_ms is not None:
        readings["fold_min"] = batch.fold_ms // MINUTE_MS
    return readings


def _lines(text: Text, key: bytes | None, longest: int) -> Iterator[list[_Line]]:
    """Lines in groups. Of one that is too long, only enough is read for it to be refused."""
    if _IS_INDENTED.match(_head(text)):
        with text.path.open("rb") as document:
            yield [_Line(1, document.read(longest + 1), key, 0)]
        return
    # Latin-1 maps bytes to characters one to one, and text mode knows all three line ends.
    with text.path.open(encoding="latin-1", newline="") as file:
        lines: list[_Line] = []
        number = position = 0
        while line := file.readline(longest + 2):
            number += 1
            if not line.isspace() and not line.startswith(("#", "//")):
                lines.append(_Line(number, line.encode("latin-1"), key, position))
            position += len(line)
            while len(line) == longest + 2 and line[-1] not in "\r\n":
                position += len(line := file.readline(longest + 2))
            if len(lines) == _LINES or (lines and position - lines[0].position > longest):
                yield lines
                lines = []
        if lines:
            yield lines


def _head(text: Text) -> bytes:
    with text.path.open("rb") as file:
        return file.read(4096)
