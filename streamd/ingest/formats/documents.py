"""JSON messages: parsing them within the limits, and finding readings by configured paths."""

import json
from collections import ChainMap
from contextlib import suppress
from itertools import islice
from typing import Any

import msgspec
import numpy as np

from streamd.config.input import InputSettings
from streamd.config.limits import Limits
from streamd.ingest.formats.connect import is_envelope
from streamd.ingest.formats.point import ABSENT, Point, find, no_value, point_of
from streamd.ingest.refusal import Refusal, shown


def parse(message: bytes, limits: Limits) -> Any:
    """A message's JSON. Several documents, one a line, come as an array."""
    if is_too_deep(message, nesting := limits.nesting):
        raise Refusal("too_deep", f"the JSON is nested over {nesting} deep (limits.nesting)")
    try:
        return _loads(message)
    except ValueError as error:
        refusal = Refusal("bad_message", f"this is not valid JSON: {error}")
    lines = list(islice(filter(bytes.strip, message.splitlines()), limits.readings_per_message + 1))
    if len(lines) < 2 or not isinstance(_line(lines[0], nesting), dict):
        raise refusal
    return [_line(line, nesting) for line in lines]


def _loads(message: bytes) -> Any:
    try:
        return msgspec.json.decode(message)
    except (ValueError, msgspec.DecodeError):
        # Python's parser also takes NaN, which producers written in Python send for a gap.
        return json.loads(message.decode(errors="replace"))


def _line(line: bytes, nesting: int) -> Any:
    """A broken line stays as its text, to be refused alone like any element that is no object."""
    if not is_too_deep(line, nesting):
        with suppress(ValueError):
            return _loads(line)
    return line.decode(errors="replace")


def is_too_deep(message: bytes, nesting: int) -> bool:
    if message.count(b"{") + message.count(b"[") <= nesting:
        return False
    text = np.frombuffer(message.replace(b"\\\\", b"").replace(b'\\"', b""), np.uint8)
    bare = text[~np.logical_xor.accumulate(text == ord('"'))]
    opens, closes = (np.isin(bare, list(marks)).view(np.int8) for marks in (b"[{", b"]}"))
    return bool(np.cumsum(opens - closes, dtype=np.int32).max(initial=0) > nesting)


def elements(document: object, path: str, most: int) -> list[Any]:
    """The readings of a document, or `most` and one more. Each inherits the fields around it."""
    outer = document if isinstance(document, list) else [document]
    if not path:
        return outer
    found = []
    for holder in outer:
        inner = find(holder, path)
        if isinstance(inner, list) and isinstance(holder, dict):
            found += [ChainMap(e, holder) if isinstance(e, dict) else e for e in inner[: most + 1]]
        else:
            found.append(holder)
        if len(found) > most:
            break
    return found


def from_object(element: object, paths: InputSettings) -> Point:
    if not isinstance(element, (dict, ChainMap)):
        raise Refusal("bad_message", f"a reading is a JSON object; this is {shown(element)}")
    ts = find(element, paths.ts) if paths.ts else ABSENT
    if paths.ts and ts is ABSENT:
        raise Refusal("bad_timestamp", f"there is no {paths.ts!r} (input.ts)")
    point = point_of(element, ts, paths)
    if point is None:
        raise no_value(paths)
    return point


def as_text(element: object) -> bytes:
    """One element of a message, for its rejection."""
    if isinstance(element, bytes):
        return element
    return json.dumps(element.maps[0] if isinstance(element, ChainMap) else element).encode()


def key_name(key: bytes, nesting: int) -> object:
    """The name in a record's key: its text, or the one value that a JSON key wraps."""
    if not key.startswith((b"{", b'"')):
        return key.decode(errors="replace")
    name = _line(key, nesting)
    if is_envelope(name):
        name = name["payload"]
    return next(iter(name.values())) if isinstance(name, dict) and len(name) == 1 else name
