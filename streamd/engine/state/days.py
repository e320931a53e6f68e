"""A closed day's record. A meter has scores of them, so they open without being unpacked."""

import datetime as dt

import msgspec

from streamd.commands import Weather
from streamd.engine import past_reports
from streamd.engine.state import codec
from streamd.messages import Report
from streamd.series import packing
from streamd.series.calendar import LocalDay
from streamd.series.history import Day


class _Stored(msgspec.Struct, array_like=True, gc=False):
    flow: bytes
    quality: bytes | None
    normal_share: float
    weather: Weather | None
    report: bytes | None


_decode = msgspec.msgpack.Decoder(_Stored).decode


def key_of(meter: str, date: dt.date) -> str:
    return f"day/{date}/{meter}"


def pack(day: Day, report: bytes | None) -> bytes:
    return codec.pack(_Stored(*day.packed(), day.weather, report))


def unpack(key: str, record: bytes, local: LocalDay) -> tuple[Day, bytes | None]:
    """The day, and its packed report if it has one."""
    version, payload = codec.opened(key, record)
    stored = _of_format_1(key, record, local) if version == 1 else _decode(payload)
    if (slots := packing.count(stored.flow)) != local.slots:
        raise ValueError(f"{local.date} has {slots} slots, not {local.slots}")
    packed = stored.flow, stored.quality, stored.normal_share
    return Day.of_packed(local, packed, stored.weather), stored.report


def _of_format_1(key: str, record: bytes, local: LocalDay) -> _Stored:
    content = codec.unpack(key, record)
    return _Stored(
        *Day(local, content["flow"], content["quality"]).packed(),
        msgspec.convert(content["weather"], Weather | None),
        content["report"] and past_reports.pack(msgspec.convert(content["report"], Report)),
    )
