"""The fastest path: a whole fetch of the commonest JSON, read by a kernel.

Each record must be one object of strings without escapes, numbers without exponents, and nulls.
If any is not, nothing is taken, and the fetch is left to the slower paths.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from streamd.config.input import HEADS
from streamd.ingest.packed import Packed
from streamd.ingest.spans import byte_at, byte_before, numbered
from streamd.jit import Array, Record, kernel, part

FIELDS = ("sensor", "ts", "flow", "total", "unit", "quality", "volume")
_SENSOR, _TS, _FLOW, _TOTAL, _UNIT, _QUALITY, _VOLUME, _HEAD = range(len(FIELDS) + 1)
"""The keys of the heads follow, each before that of its unit."""
_OTHER = _HEAD + 2 * len(HEADS)
UNSET = math.inf
"""JSON cannot spell it, so it marks a field that is absent."""
ODD = -math.inf
"""A head that is a text or has a unit: the general path must read it, if it is wanted."""
EXACT_DIGITS = 15
"""So many digits, over a power of ten, give the very float that a full parser does."""
_REFUSED = -1

_ROW = np.dtype(
    [
        ("name", "i8", 2),  # where it starts and stops
        ("time", "i8", 2),  # the same, and empty for a number
        ("epoch", "f8"),
        ("value", "f8"),
        ("is_total", "?"),
    ],
    align=True,
)


class Columns(NamedTuple):
    """A row for each record."""

    names: list[str]
    meter: Array
    """Each reading's index into `names`."""
    times: list[str]
    time: Array
    """Each reading's index into `times`."""
    epoch: Array
    """The time where it is a number, and NaN where it is a text."""
    value: Array
    is_total: Array
    heads: Array
    """A column for each head that is looked for."""


class FlatJson:
    def __init__(self, names: Sequence[str], most_bytes: int) -> None:
        """`names` are the keys of FIELDS, and of any heads and their units."""
        keys = np.array([name.encode() + b'"' for name in names])
        self._keys, self._most_bytes = keys.view(np.uint8).reshape(len(keys), -1), most_bytes

    def read(self, packed: Packed) -> Columns | None:
        rows, text = np.zeros(len(packed.places), _ROW), np.frombuffer(packed.text, np.uint8)
        heads = np.full((len(rows), (len(self._keys) - _HEAD) // 2), UNSET)
        if not _read(text, packed.places, self._keys, self._most_bytes, rows, heads):
            return None
        try:
            names, times = _texts(packed.text, rows["name"]), _texts(packed.text, rows["time"])
        except UnicodeDecodeError:
            return None
        values = rows["value"].copy(), rows["is_total"].copy()
        return Columns(*names, *times, rows["epoch"], *values, heads)


def _texts(text: bytes, spans: Array) -> tuple[list[str], Array]:
    """The different texts at these places, and each place's index among them."""
    firsts, numbers = numbered(text, spans[:, 0].copy(), spans[:, 1].copy())
    return [text[start:stop].decode() for start, stop in spans[firsts].tolist()], numbers


@kernel
def _read(
    text: Array, places: Array, keys: Array, most_bytes: int, rows: Array, heads: Array
) -> bool:
    for i in range(len(places)):
        place, row = places[i], rows[i]
        at, end = _past_space(text, place.value, place.value_end), place.value_end
        row.name[0], row.name[1], row.epoch = place.key, place.key_end, math.nan
        seen, mark, row.value = 0, ord("{"), UNSET
        while at != _REFUSED and byte_before(text, at, end) == mark:
            at, field = _key(text, _past_space(text, at + 1, end), end, keys)
            if at == _REFUSED or (field != _OTHER and seen >> field & 1):
                return False
            if _HEAD <= field < _OTHER:
                at = _head(text, at, end, field - _HEAD, heads[i], row)
            else:
                at = _value(text, at, end, _OTHER if field == _VOLUME else field, row)
            seen, mark = seen | 1 << field, ord(",")
        closed = at != _REFUSED and byte_before(text, at, end) == ord("}")
        if not closed or _past_space(text, at + 1, end) != end or end - place.value > most_bytes:
            return False
        if not seen >> _TS & 1 or seen >> _FLOW & seen >> _TOTAL & 1:
            return False
        if seen >> _VOLUME & 1 and row.value == UNSET:
            return False
    return True


@part
def _key(text: Array, at: int, end: int, keys: Array) -> tuple[int, int]:
    """Where the value of the key that stands here starts, and which field that is."""
    quote, field = _closing_quote(text, at, end, 0x7E), _OTHER
    if quote == _REFUSED:
        return _REFUSED, field
    for known in range(len(keys) if quote - at <= keys.shape[1] else 0):
        i = 0
        while at + i < quote and byte_at(text, at + 1 + i) == keys[known, i]:
            i += 1
        if at + i == quote:
            field = known
            break
    colon = _past_space(text, quote + 1, end)
    if byte_before(text, colon, end) != ord(":"):
        return _REFUSED, field
    return _past_space(text, colon + 1, end), field


@part
def _value(text: Array, at: int, end: int, field: int, row: Record) -> int:
    """Put a field's value in the row, and return where the next mark is."""
    first, stop = byte_before(text, at, end), _REFUSED
    if first == ord('"') and field in (_SENSOR, _TS, _OTHER):
        quote = _closing_quote(text, at, end, 0xFF if field == _SENSOR else 0x7E)
        if field != _OTHER:
            span = row.name if field == _SENSOR else row.time
            span[0], span[1] = at + 1, quote
        stop = _REFUSED if quote == _REFUSED else quote + 1
    elif first == ord("n") and field not in (_SENSOR, _TS, _TOTAL):
        rest = (
            byte_before(text, at + 1, end),
            byte_before(text, at + 2, end),
            byte_before(text, at + 3, end),
        )
        stop = at + 4 if rest == (ord("u"), ord("l"), ord("l")) else _REFUSED
        row.value = math.nan if field == _FLOW else row.value
    elif field not in (_SENSOR, _UNIT, _QUALITY):
        stop, number = _decimal(text, at, end)
        if field == _TS:
            row.epoch = number
        elif field != _OTHER:
            row.value, row.is_total = number, field == _TOTAL
    return _REFUSED if stop == _REFUSED else _past_space(text, stop, end)


@part
def _head(text: Array, at: int, end: int, key: int, heads: Array, row: Record) -> int:
    """The same for a head, or for its unit if `key` is odd."""
    first = byte_before(text, at, end)
    number = math.nan if first == ord("n") else _decimal(text, at, end)[1]
    if first == ord('"') or (key % 2 and first != ord("n")):
        heads[key // 2] = ODD
    elif key % 2 == 0 and heads[key // 2] != ODD:
        heads[key // 2] = number
    return _value(text, at, end, _OTHER, row)


@part
def _decimal(text: Array, at: int, end: int) -> tuple[int, float]:
    """What follows the number that stands here, and the number."""
    negative = byte_before(text, at, end) == ord("-")
    first = at = at + negative
    digits, point, scale = 0.0, 0, 1.0
    while True:
        byte = byte_before(text, at, end)
        if ord("0") <= byte <= ord("9"):
            digits, scale = digits * 10 + (byte - ord("0")), scale * 10 if point else scale
        elif byte == ord(".") and not point:
            point = at
        else:
            break
        at += 1
    whole = (point if point else at) - first
    misspelled = whole == 0 or point == at - 1 or (whole > 1 and text[first] == ord("0"))
    if misspelled or at - first - (point > 0) > EXACT_DIGITS or (negative and digits == 0):
        return _REFUSED, 0.0
    return at, -digits / scale if negative else digits / scale


@part
def _closing_quote(text: Array, at: int, end: int, highest: int) -> int:
    byte = byte_before(text, at, end)
    if byte != ord('"'):
        return _REFUSED
    while True:
        at += 1
        byte = byte_before(text, at, end)
        if byte == ord('"'):
            return at
        if not ord(" ") <= byte <= highest or byte == ord("\\"):
            return _REFUSED


@part
def _past_space(text: Array, at: int, end: int) -> int:
    while byte_before(text, at, end) == ord(" ") or byte_before(text, at, end) == ord("\n"):
        at += 1
    return at
