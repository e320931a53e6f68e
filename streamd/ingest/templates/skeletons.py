"""Cutting the numbers out of records. What is left of a record's key and value is its skeleton."""

import math
from collections.abc import Mapping
from typing import NamedTuple, TypeAlias

import numpy as np

from streamd.ingest.packed import Packed, varint
from streamd.ingest.spans import byte_at, byte_before, numbered
from streamd.ingest.templates import holes
from streamd.ingest.templates.holes import DOUBLE, HOLE, INSTANT, RECEIVED
from streamd.jit import Array, Record, kernel, part

MOST_BYTES, MOST_HOLES = 2048, 31
FRAME_BYTES = 5
"""A zero, and a schema's id."""

END, TEXT, COPY, SIZED, INDEX, BRANCH = range(DOUBLE + 1, DOUBLE + 7)
Step: TypeAlias = tuple[int, int, int]
"""What comes next in a framed value, an argument, and the index of the step after it.

A kind of hole; for VARINT, with any bound that it must be under and not below zero. Or the END,
a TEXT up to the end, so many bytes to COPY, SIZED bytes after their length, an INDEX to keep as it
is, or the number of a BRANCH, each of which has a step of its own from the next one on.
"""
Plan: TypeAlias = tuple[Step, ...]
"""It begins with its last step."""

_HEAD_WORDS = 3
"""A skeleton's length, its key's, and which holes it keeps."""
_UNCUT = -1
_CUTTER = np.dtype([(name, "i8") for name in ("out", "hole", "first", "kept")])


class Cut(NamedTuple):
    skeletons: list[bytes]
    """The different ones. That of the records that could not be cut is empty."""
    samples: Array
    """The first record with each."""
    skeleton: Array
    """Each record's index into `skeletons`."""
    holes: Array
    first: Array
    """Where each record's holes begin, and the last one's end."""


def cut(packed: Packed, kept: Array, plans: Mapping[int, Plan], most_bytes: int) -> Cut:
    """`kept` has a bit for each hole of each record: those that are set stay in its skeleton."""
    text, places, count = np.frombuffer(packed.text, np.uint8), packed.places, len(packed.places)
    steps, frames = [(END, 0, 0)], [(-1, 0)]
    for number, plan in plans.items():
        steps += [(code, argument, after + len(steps)) for code, argument, after in plan]
        frames += [(number, len(steps) - 1)] if plan else []
    words = np.empty(len(text) // 4 + count * (_HEAD_WORDS + 1) + MOST_BYTES, np.uint32)
    found = np.empty(min(count * MOST_HOLES, count + len(text)), HOLE)
    edges = np.zeros((2, count + 1), np.int64)
    tables, most = (np.array(steps), np.array(frames)), min(most_bytes, MOST_BYTES)
    cutters = np.zeros(1, _CUTTER)
    _cut(text, places, kept, *tables, most, cutters, words, words.view(np.uint8), found, edges)
    starts, ends, out = edges[0, :-1], edges[0, 1:], words[: edges[0, -1]].tobytes()
    samples, skeleton = numbered(words, starts, ends)
    spans = zip((4 * starts[samples]).tolist(), (4 * ends[samples]).tolist(), strict=True)
    return Cut([out[start:end] for start, end in spans], samples, skeleton, found, edges[1])


@kernel
def _cut(
    text: Array,
    places: Array,
    kept: Array,
    steps: Array,
    frames: Array,
    most_bytes: int,
    cutters: Array,
    words: Array,
    out: Array,
    found: Array,
    edges: Array,
) -> None:
    cutter = cutters[0]
    for i in range(len(places)):
        place, word, first = places[i], edges[0, i], edges[1, i]
        edges[0, i + 1], edges[1, i + 1] = word, first
        at, end, key_bytes = place.value, place.value_end, place.key_end - place.key
        if not 0 < end - at <= most_bytes or key_bytes > MOST_BYTES:
            continue
        cutter.out, cutter.kept = 4 * (word + _HEAD_WORDS), kept[i]
        cutter.first, cutter.hole = first, first + 1
        found[first].number, found[first].kind = place.timestamp, RECEIVED
        _copy(text, place.key, place.key_end, cutter, out)
        if text[at] == 0:
            at = _cut_framed(text, at, end, steps, frames, cutter, out, found)
        if at != _UNCUT and _cut_text(text, at, end, cutter, out, found):
            words[word], words[word + 1], words[word + 2] = (
                cutter.out - 4 * word,
                key_bytes,
                kept[i],
            )
            for padding in range(3):
                out[cutter.out + padding] = 0
            edges[0, i + 1], edges[1, i + 1] = (cutter.out + 3) // 4, cutter.hole


@part
def _cut_text(text: Array, at: int, end: int, cutter: Record, out: Array, found: Array) -> bool:
    """JSON or line protocol. A number in quotes is left, as its marks may mean anything."""
    quoted, escaped, before, written = False, False, 0, cutter.out
    while at < end:
        byte, stop, number, kind = byte_before(text, at, end), at, 0.0, INSTANT
        if escaped or byte > ord("9"):
            escaped = byte == ord("\\") and not escaped
        elif byte == ord('"'):
            if not quoted:
                stop, number = holes.instant_at(text, at, end)
            quoted = not quoted and stop == at
        elif byte >= ord("0") and not quoted and _is_mark(before):
            stop, number, kind = holes.number_at(text, at, end)
        if byte <= DOUBLE:
            return False
        if stop > at:
            cutter.out = written
            if not _note(text, at, stop, number, kind, cutter, out, found):
                return False
            at, before, written = stop, 0, cutter.out
        else:
            out[np.uint64(written)] = byte
            at, written, before = at + 1, written + 1, before if byte == ord("-") else byte
    cutter.out = written
    return True


@part
def _is_mark(byte: int) -> bool:
    return byte in (ord(":"), ord("="), ord(","), ord("["), ord(" "), ord("\n"), ord("\t"))


@part
def _cut_framed(
    text: Array,
    at: int,
    end: int,
    steps: Array,
    frames: Array,
    cutter: Record,
    out: Array,
    found: Array,
) -> int:
    """Returns where any text begins."""
    schema, step = 0, _UNCUT
    for i in range(at, min(at + FRAME_BYTES, end)):
        schema = schema << 8 | byte_before(text, i, end)
    for i in range(len(frames)):
        step = frames[i, 1] if frames[i, 0] == schema else step
    if step == _UNCUT or end - at < FRAME_BYTES:
        return _UNCUT
    at = _copy(text, at, at + FRAME_BYTES, cutter, out)
    while steps[step, 0] != END and steps[step, 0] != TEXT:
        code, argument, step = steps[step, 0], steps[step, 1], steps[step, 2]
        stop, number, whole = at + argument, 0.0, 0
        if code in (holes.FLOAT, DOUBLE):
            stop, number = holes.float_at(text, at, end, code)
        elif code != COPY:
            stop, whole = varint(text, at, end)
            cut_short = stop == at or text[stop - 1] >= 0x80 or stop - at > 9
            if cut_short or (argument and not 0 <= whole < argument):
                return _UNCUT
            stop, number = stop + whole * (code == SIZED), float(whole)
        if stop > end or math.isnan(number):
            return _UNCUT
        if code >= END:
            _copy(text, at, stop, cutter, out)
        elif not _note(text, at, stop, number, code, cutter, out, found):
            return _UNCUT
        at, step = stop, step + whole * (code == BRANCH)
    return at if steps[step, 0] == TEXT or at == end else _UNCUT


@part
def _note(
    text: Array,
    start: int,
    stop: int,
    number: float,
    kind: int,
    cutter: Record,
    out: Array,
    found: Array,
) -> bool:
    """Whether there was room for another hole."""
    index = cutter.hole - cutter.first
    if index == MOST_HOLES:
        return False
    hole = found[cutter.hole]
    hole.number, hole.start, hole.stop, hole.kind = number, start, stop, kind
    cutter.hole += 1
    if cutter.kept >> index & 1:
        _copy(text, start, stop, cutter, out)
    else:
        out[cutter.out] = kind
        cutter.out += 1
    return True


@part
def _copy(text: Array, start: int, stop: int, cutter: Record, out: Array) -> int:
    written = cutter.out
    for at in range(start, stop):
        out[np.uint64(written + at - start)] = byte_at(text, at)
    cutter.out = written + stop - start
    return stop
