"""The numbers that are cut out of a record: how each kind is read by kernels, and spelled again."""

import datetime as dt
import math
import struct

import numpy as np

from streamd.ingest.formats.flat import EXACT_DIGITS
from streamd.ingest.spans import byte_before, is_digit
from streamd.jit import Array, part

RECEIVED, WHOLE, DECIMAL, INSTANT, VARINT, FLOAT, DOUBLE = range(7)
"""The record's timestamp, three kinds in a text, and three in Avro. Each is also the byte that
marks its place in a skeleton, so a text that has such a byte is not cut."""
HOLE = np.dtype([("number", "f8"), ("start", "i4"), ("stop", "i4"), ("kind", "i8")])
"""`number` is NaN for a text with more digits than a kernel reads exactly."""
LONGEST = 24
_WHOLE_DIGITS = 18
_QUOTE, _DASH, _T, _COLON = b'"-T:'
_DAYS_BEFORE = np.cumsum([0, 31, 28, 31, 30, 31, 30, 31, 31, 30, 31, 30, 31])


def spelled(kind: int, number: float) -> bytes:
    if kind == INSTANT:
        return f'"{dt.datetime.fromtimestamp(number / 1000, dt.UTC).isoformat()}"'.encode()
    if kind in (FLOAT, DOUBLE):
        return struct.pack("<f" if kind == FLOAT else "<d", number)
    if kind != VARINT:
        return str(int(number) if kind == WHOLE else float(number)).encode()
    bits, lower = 2 * abs(int(number)) - (number < 0), b""
    while bits >= 0x80:
        bits, lower = bits >> 7, lower + bytes([bits & 0x7F | 0x80])
    return lower + bytes([bits])


@part
def number_at(text: Array, first: int, end: int) -> tuple[int, float, int]:
    """The end, value and kind of a number with no sign. It ends at `first` if it is not one."""
    at, digits = _digits(text, first, end, 0)
    count, places, kind = at - first, 0, WHOLE
    if count > 1 and byte_before(text, first, end) == ord("0"):
        return first, 0.0, kind
    exact = count <= _WHOLE_DIGITS + (byte_before(text, first, end) < ord("9"))
    if byte_before(text, at, end) == ord(".") and is_digit(byte_before(text, at + 1, end)):
        stop, digits = _digits(text, at + 1, end, digits)
        at, places, kind = stop, stop - at - 1, DECIMAL
        exact = count + places <= EXACT_DIGITS
    if byte_before(text, at, end) | 0x20 == ord("e"):
        signed = at + 1 + (byte_before(text, at + 1, end) in (ord("+"), ord("-")))
        stop, _ = _digits(text, signed, end, 0)
        if stop > signed:
            at, kind, exact = stop, DECIMAL, False
    after = byte_before(text, at, end)
    ends = after <= ord(" ") or after in (ord(","), ord("}"), ord("]"), ord("i"), ord("u"))
    if not ends or at - first > LONGEST:
        return first, 0.0, kind
    scale = 1.0
    for _place in range(places):
        scale *= 10
    return at, digits / scale if exact else math.nan, kind


@part
def instant_at(text: Array, quote: int, end: int) -> tuple[int, float]:
    """The same for a time of RFC 3339 in quotes, in epoch milliseconds."""
    if byte_before(text, quote + 11, end) != ord("T"):
        return quote, 0.0
    year, month = _field(text, quote, end, _QUOTE, 4), _field(text, quote + 5, end, _DASH, 2)
    day, hour = _field(text, quote + 8, end, _DASH, 2), _field(text, quote + 11, end, _T, 2)
    minute, second = (
        _field(text, quote + 14, end, _COLON, 2),
        _field(text, quote + 17, end, _COLON, 2),
    )
    at, ms, east = quote + 20, 0, 0
    if byte_before(text, at, end) == ord(".") and is_digit(byte_before(text, at + 1, end)):
        at, worth = at + 1, 100
        while at < quote + 30 and is_digit(byte_before(text, at, end)):
            at, ms, worth = at + 1, ms + worth * (byte_before(text, at, end) - 48), worth // 10
    mark = byte_before(text, at, end)
    if mark != ord("Z"):
        hours, minutes = _two(text, at + 1, end), _field(text, at + 3, end, _COLON, 2)
        if mark not in (ord("+"), ord("-")) or not (0 <= hours < 24 and 0 <= minutes < 60):
            return quote, 0.0
        at, east = at + 5, (60 * hours + minutes) * (1 if mark == ord("+") else -1)
    on_clock = 0 <= hour < 24 and 0 <= minute < 60 and 0 <= second < 60
    if not (on_clock and 1980 <= year < 2100 and 1 <= month <= 12):
        return quote, 0.0
    is_leap = year % 4 == 0
    length = _DAYS_BEFORE[month] - _DAYS_BEFORE[month - 1] + (is_leap and month == 2)
    if not 1 <= day <= length or byte_before(text, at + 1, end) != ord('"'):
        return quote, 0.0
    days = 365 * (year - 1970) + (year - 1969) // 4 + _DAYS_BEFORE[month - 1] + day - 1
    minutes = 1440 * (days + (is_leap and month > 2)) + 60 * hour + minute - east
    return at + 2, 1000.0 * (60 * minutes + second) + ms


@part
def float_at(text: Array, at: int, end: int, kind: int) -> tuple[int, float]:
    """The same for a float of Avro. It is NaN unless it is finite."""
    size, places, top = (4, 23, 0xFF) if kind == FLOAT else (8, 52, 0x7FF)
    bits = 0
    for i in range(size):
        bits |= byte_before(text, at + i, end) << 8 * i
    power, digits = bits >> places & top, bits & (1 << places) - 1
    number = math.ldexp(float(digits | (power > 0) << places), max(power, 1) - top // 2 - places)
    return at + size, math.nan if power == top else -number if bits >> 8 * size - 1 else number


@part
def _digits(text: Array, at: int, end: int, number: int) -> tuple[int, int]:
    while True:
        byte = byte_before(text, at, end)
        if not is_digit(byte):
            return at, number
        at, number = at + 1, 10 * number + byte - ord("0")


@part
def _two(text: Array, at: int, end: int) -> int:
    tens, ones = byte_before(text, at, end), byte_before(text, at + 1, end)
    return 10 * tens + ones - 11 * ord("0") if is_digit(tens) and is_digit(ones) else -10_000


@part
def _field(text: Array, at: int, end: int, mark: int, digits: int) -> int:
    """Two or four digits after a mark. Negative if they are not there."""
    number = _two(text, at + 1, end)
    if digits > 2:
        number = 100 * number + _two(text, at + 3, end)
    return number if byte_before(text, at, end) == mark else -1
