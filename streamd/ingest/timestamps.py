"""Timestamps in any spelling, as epoch milliseconds."""

import datetime as dt
import re
import unicodedata
from bisect import bisect_right
from functools import cache, lru_cache
from typing import NamedTuple
from zoneinfo import ZoneInfo, available_timezones

import numpy as np

from streamd.config.input import DateOrder
from streamd.ingest.dates import day_number
from streamd.ingest.refusal import Refusal, shown
from streamd.ingest.values import LONGEST
from streamd.jit import Array

MINUTE_MS, HOUR_MS, DAY_MS = 60_000, 3_600_000, 86_400_000
PLAUSIBLE_MS = 315_532_800_000
"""1980. Earlier times come from a clock that was reset, or are no epoch at all."""
LAST_MS = 7_258_118_400_000
"""2200. Later times are refused, so that no arithmetic on a timestamp can overflow."""

_EPOCH_BOUNDS = (1e11, 1e14, 1e17)
"""Where seconds give way to ms, ms to µs and µs to ns. Each unit covers 1973 to 5138."""
_MICROSECONDS = (1e6, 1e3, 1.0, 1e-3)
_EPOCH = dt.datetime(1970, 1, 1, tzinfo=dt.UTC)

_NUMBER = re.compile(r"\+?\d+([.,]\d*)?([eE]\+?\d+)?", re.ASCII)
_COMPACT = re.compile(r"((?:19|20)\d{6})(?:[T _]?(\d\d)(\d\d)(\d\d)?(Z|[-+]\d{4})?)?", re.ASCII)
_CLOCK = re.compile(r"(?<!\d)(\d\d?):(\d\d)(?:[:.](\d\d)(?:[.,](\d+))?)?(?![\d:])", re.ASCII)
_DOTTED_CLOCK = re.compile(r"(?<![^ ])(\d\d?)[.h](\d\d)(?:\.(\d\d)())?$", re.ASCII)
_SUFFIX = re.compile(
    r"(?:(?P<half>[ap])\.? ?m\.?|uhr|h)? ?(?P<zone>[a-z]{1,4})? ?"
    r"(?:(?P<sign>[-+])(?P<hours>\d\d?):?(?P<minutes>[0-5]\d)?)?(?: ?(?:utc|\[.*\]|\(.*\)))?",
    re.ASCII,
)
_ZONE_NAME = re.compile(
    r"[\[(]?(?<![a-z])([a-z]+(?:/[-+\w]+){1,2})[\])]?", re.ASCII | re.IGNORECASE
)
_ZONE_HOURS = {
    "z": 0, "utc": 0, "gmt": 0, "wet": 0, "west": 1, "bst": 1, "cet": 1, "cest": 2, "mez": 1,
    "mesz": 2, "eet": 2, "eest": 3, "edt": -4, "est": -5, "mdt": -6, "mst": -7, "pdt": -7,
    "pst": -8,
}  # fmt: skip
"""IST and CST are left out: each stands for several zones."""


class Stamp(NamedTuple):
    ms: int
    local: bool
    """`ms` counts on a wall clock, as the text gave no offset. It may name its `zone_in`."""


class Suffix(NamedTuple):
    """What follows the digits of a time."""

    half_day_ms: int | None = None
    """0 for AM and 12 hours for PM; None on a 24-hour clock."""
    offset_ms: int | None = None
    zone: str | None = None


def epoch_unit(number: float) -> int:
    """0 for seconds, 1 for ms, 2 for µs and 3 for ns."""
    return bisect_right(_EPOCH_BOUNDS, number)


def epoch_units(numbers: Array) -> Array:
    return np.searchsorted(_EPOCH_BOUNDS, numbers, side="right")


def epoch_ms(number: float) -> int:
    return round(number * _MICROSECONDS[epoch_unit(number)]) // 1000


def epochs_ms(numbers: Array) -> Array:
    """Epochs in s, ms, µs or ns as whole milliseconds, still floats so that NaN survives."""
    scale = np.take(_MICROSECONDS, epoch_units(numbers))
    # Rounding to µs first undoes a float's error, which could fall just short of a slot's start.
    return np.floor(np.rint(numbers * scale) / 1000)


def timestamp(value: object, order: DateOrder | None, local_epochs: bool = False) -> Stamp:
    """Read an epoch, or a date with or without a time and an offset."""
    if isinstance(value, str) and len(value) <= LONGEST:
        stamp = _from_text(value, order, local_epochs)
    elif (type(value) is int or type(value) is float) and 0 <= value < 1e20:
        stamp = _from_number(value, local_epochs)
    else:
        raise Refusal("bad_timestamp", f"{shown(value)} is not a timestamp")
    if not -DAY_MS <= stamp.ms < LAST_MS:
        raise Refusal("bad_timestamp", f"{shown(value)} is not between 1970 and 2200")
    return stamp


def _from_number(value: float, local: bool) -> Stamp:
    ms = epoch_ms(value)
    if not PLAUSIBLE_MS <= ms < LAST_MS and _COMPACT.fullmatch(digits := f"{value:.0f}"):
        return _from_text(digits, None, local)
    return Stamp(ms, local)


@lru_cache(maxsize=4096)  # meters that report together share their timestamps
def _from_text(value: str, order: DateOrder | None, local_epochs: bool) -> Stamp:
    text = unicodedata.normalize("NFKC", value).strip()
    if compact := _COMPACT.fullmatch(text):
        date, hours, minutes, seconds, zone = compact.groups()
        text = f"{date} {hours or 0}:{minutes or '00'}:{seconds or '00'}{zone or ''}"
    elif _NUMBER.fullmatch(text):
        return timestamp(float(text.replace(",", ".")), order, local_epochs)
    date, clock_ms, after = split_clock(text)
    ms = day_number(date, order) * DAY_MS + (clock_ms or 0)
    return Stamp(ms - (after.offset_ms or 0), local=after.offset_ms is None)


def split_clock(text: str) -> tuple[str, int | None, Suffix]:
    """The text before a time of day, that time in ms if there is one, and what follows it."""
    clock = _CLOCK.search(text) or (" " in text and _DOTTED_CLOCK.search(text))
    if not clock:
        return text, None, Suffix()
    hours, minutes, seconds = (int(part or 0) for part in clock.groups()[:3])
    ms = hours * HOUR_MS + minutes * MINUTE_MS + seconds * 1000
    ms += int((clock[4] or "")[:3].ljust(3, "0"))
    after = suffix(text[clock.end() :])
    half_day_ms = after.half_day_ms
    if minutes > 59 or seconds > 60 or ms > (DAY_MS if half_day_ms is None else 13 * HOUR_MS - 1):
        raise Refusal("bad_timestamp", f"{shown(text)} has no such time of day")
    if half_day_ms is not None:
        ms = ms % (12 * HOUR_MS) + half_day_ms
    return text[: clock.start()].rstrip("Tt ,_-"), ms, after


@lru_cache(maxsize=256)
def suffix(text: str) -> Suffix:
    """Read what follows a time, such as `Z`, `+01:00`, `PM CET` or `America/Denver`."""
    zone = zone_in(text)
    text = _ZONE_NAME.sub("", text) if zone else text
    match = _SUFFIX.fullmatch(text.strip().lower())
    if not match or (match["zone"] or "z") not in _ZONE_HOURS or int(match["hours"] or 0) > 23:
        raise Refusal("bad_timestamp", f"{shown(text)} after a time is not a known UTC offset")
    offset_ms = _ZONE_HOURS[match["zone"]] * HOUR_MS if match["zone"] else None
    if match["sign"]:
        offset_ms = int(match["hours"]) * HOUR_MS + int(match["minutes"] or 0) * MINUTE_MS
        offset_ms *= -1 if match["sign"] == "-" else 1
    return Suffix(
        {"a": 0, "p": 12 * HOUR_MS}.get(match["half"]),
        offset_ms,
        zone if offset_ms is None else None,
    )


def zone_in(text: str) -> str | None:
    """The first IANA name in a text."""
    return next(filter(None, (_zones().get(n.lower()) for n in _ZONE_NAME.findall(text))), None)


@cache
def _zones() -> dict[str, str]:
    return {name.lower(): name for name in available_timezones()}


@lru_cache(maxsize=8192)
def offsets_ms(local_ms: int, zone: str) -> tuple[int, int]:
    """The UTC offset of a wall-clock time, and how much later the clock shows it again.

    The second is 0 but for the repeated autumn hour, and negative in the skipped spring hour.
    """
    wall = (_EPOCH + dt.timedelta(milliseconds=local_ms)).replace(tzinfo=ZoneInfo(zone))
    first, second = (
        (wall.replace(fold=fold).utcoffset() or dt.timedelta()) // dt.timedelta(milliseconds=1)
        for fold in (0, 1)
    )
    return first, first - second


def skipped_hour(zone: str) -> Refusal:
    return Refusal(
        "bad_timestamp",
        f"clocks in {zone} skipped this time; if the meter ignores summer time, "
        "give it a fixed timezone such as Etc/GMT-1",
    )
