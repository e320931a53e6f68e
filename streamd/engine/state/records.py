"""The engine's state as keyed records, split by how often each changes.

| key | holds | changes |
| --- | --- | --- |
| `live/<channel>` | both kernel records, today's slots, incidents | with each reading |
| `model/<meter>` | what was learned, today's forecast, the register | daily |
| `day/<date>/<meter>` | a closed day and its report | once, unless mended |
| `zone/<n>/<zone>` | a part of its unused slots and its pressures' state | with each slot |
| `weather/<date>/<station>` | a day's weather | when it is sent |

Kernel records are stored field by field, by name. One that is not stored starts as zero.
"""

import datetime as dt
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from functools import cache
from typing import Any

import msgspec
import numpy as np

from streamd.commands import Weather
from streamd.config import MeterSettings
from streamd.engine import reports
from streamd.engine.channel import Channel
from streamd.engine.meter import BAND, Meter
from streamd.engine.state import format_1
from streamd.engine.state.codec import FORMAT, format_of, pack, unpack
from streamd.engine.weather import WeatherBook
from streamd.errors import StateError
from streamd.jit import Record
from streamd.messages import Report
from streamd.series.history import Day
from streamd.series.resample.pace import Reading

Change = tuple[str, bytes | None]
Content = dict[str, Any]

GRID = ("step", "timezone", "unit")
"""The settings that give stored numbers their meaning."""
PART_BYTES = 500_000
"""Under a broker's default limit. A zone's state has none while it waits out a backlog."""
_MEASURED_COLUMNS = ("flow", "quality", "doubtful")


class StoredMeter:
    """One meter's records, each decoded only when it is needed."""

    def __init__(self) -> None:
        self.records: dict[str, tuple[str, bytes]] = {}

    def part(self, part: str) -> Content:
        content: Content = unpack(*self.records[part])
        return content

    def learned(self) -> tuple[Content, Content]:
        """The `live` and `model` records, in today's format. Only a flow has the second."""
        live = self.part("live")
        model = self.part("model") if live["live"].get("is_flow", True) else {}
        if self.outdated:
            format_1.upgrade(live, model)
        return live, model

    @property
    def outdated(self) -> bool:
        return format_of(self.records["live"][1]) < FORMAT

    def days(self) -> Iterator[tuple[dt.date, Content]]:
        for part in sorted(self.records.keys() - {"live", "model"}):
            yield dt.date.fromisoformat(part), self.part(part)


def keys_of(meter: Channel) -> list[str]:
    """Every key that it has, or had at the last checkpoint."""
    if not isinstance(meter, Meter):
        return [f"live/{meter.name}"]
    dates = sorted({day.date for day in meter.history} | meter.changed_days)
    return [f"live/{meter.name}", f"model/{meter.name}", *(_day_key(meter, d) for d in dates)]


def of_channel(channel: Channel, *, whole: bool) -> Iterator[Change]:
    """All its records, or those that have changed."""
    if isinstance(channel, Meter):
        for date in sorted(
            {day.date for day in channel.history} if whole else channel.changed_days
        ):
            day = channel.history.get(date)
            yield (
                _day_key(channel, date),
                pack(_day(day, channel.reports.get(date))) if day else None,
            )
        if whole or channel.model_changed:
            yield f"model/{channel.name}", pack(_model(channel))
    yield f"live/{channel.name}", pack(_live(channel))


def of_zone(name: str, state: Content | None, parts_before: int) -> Iterator[Change]:
    """Its parts, and the deletion of any more that it had."""
    whole = pack(state) if state else b""
    for n in range(max(math.ceil(len(whole) / PART_BYTES), parts_before)):
        yield f"zone/{n}/{name}", whole[n * PART_BYTES : (n + 1) * PART_BYTES] or None


def of_weather(book: WeatherBook, keys: Iterable[tuple[dt.date, str]]) -> Iterator[Change]:
    for date, station in sorted(keys):
        weather = book.get(date, station)
        yield f"weather/{date}/{station}", pack(weather) if weather else None


def sort(
    records: Mapping[str, bytes], book: WeatherBook
) -> tuple[dict[str, StoredMeter], dict[str, list[bytes]]]:
    """Group records by channel and by zone, and put the weather in its book."""
    zones: dict[str, dict[int, bytes]] = defaultdict(dict)
    meters: dict[str, StoredMeter] = defaultdict(StoredMeter)
    for key, record in records.items():
        part, _, name = key.partition("/")
        if part == "weather":
            book.put(msgspec.convert(unpack(key, record), Weather))
            continue
        if part == "zone":
            part, _, name = name.partition("/")
            zones[name][int(part)] = record
            continue
        if part == "day":
            part, _, name = name.partition("/")
        elif part not in ("live", "model"):
            unpack(key, record)
            raise StateError(f"state record {key!r} is of no kind that this streamd knows")
        meters[name].records[part] = key, record
    book.changed.clear()
    return meters, {name: [parts[n] for n in sorted(parts)] for name, parts in zones.items()}


def grid_of(settings: MeterSettings) -> Content:
    return {name: getattr(settings, name) for name in GRID}


def load(channel: Channel, stored: StoredMeter, live: Content, model: Content) -> None:
    """Give a new channel its stored state."""
    _set_fields(channel.resampler, live["resampler"])
    _set_fields(channel.live, live["live"])
    channel.early = None if live["early"] is None else [Reading(*r) for r in live["early"]]
    if channel.fleet.settings.for_meter(channel.name).has_step:
        channel.early = None
    channel.configure()
    channel.notes.held = live["held"]
    channel.monitor.incidents.restore(live["incidents"])
    if channel.live["end_slot"]:
        channel.set_today(channel.calendar.day_of(int(channel.live["first_slot"])))
        for name, column in (model.get("slots", {}) | live["slots"]).items():
            channel.slots[name][: len(column)] = column
    if isinstance(channel, Meter):
        _load_meter(channel, stored, live, model)


def _load_meter(meter: Meter, stored: StoredMeter, live: Content, model: Content) -> None:
    meter.imported = live["imported"]
    meter.monitor.baseline.restore(model["baseline"])
    meter.forecaster.restore(model["forecaster"])
    meter.forecaster.restore_hourly(live["hourly"])
    meter.published_band = model["published_band"]
    meter.outlines.extend((dt.date.fromisoformat(date), rows) for date, rows in model["outlines"])
    for date, content in stored.days():
        flow, quality = content["flow"], content["quality"]
        local = meter.calendar.day(date)
        if len(flow) != local.slots:
            raise ValueError(f"{date} has {len(flow)} slots, not {local.slots}")
        if content["report"]:
            meter.reports[date] = reports.compacted(msgspec.convert(content["report"], Report))
        weather = content["weather"] and msgspec.convert(content["weather"], Weather)
        for dropped in meter.history.put(Day(local, flow, quality, weather)):
            meter.reports.pop(dropped, None)
            meter.changed_days.add(dropped)
    if model["register"]:
        meter.monitor.register.restore(model["register"])
    else:
        meter.monitor.register.learn_from(meter.history)
    meter.model_changed = stored.outdated  # the two records change format together


def _day_key(meter: Meter, date: dt.date) -> str:
    return f"day/{date}/{meter.name}"


def _day(day: Day, report: Report | None) -> Content:
    quality = None if day.all_measured else day.quality
    return {"flow": day.flow, "quality": quality, "weather": day.weather, "report": report}


def _model(meter: Meter) -> Content:
    return {
        "slots": {name: meter.slots[name] for name in BAND},
        "published_band": meter.published_band,
        "outlines": list(meter.outlines),
        "forecaster": meter.forecaster.state(),
        "baseline": meter.monitor.baseline.state(),
        "register": meter.monitor.register.state(),
    }


def _live(meter: Channel) -> Content:
    so_far = meter.slots[: max(meter.live["next_slot"] - meter.live["first_slot"], 0)]
    live = {
        "grid": grid_of(meter.settings),
        "weekend": meter.calendar.weekend,
        "early": meter.early,
        # A row and an index mean something only to one engine, in one batch.
        "resampler": _fields(meter.resampler) | {"row": 0, "index": 0},
        "live": _fields(meter.live),
        "slots": {name: so_far[name] for name in _MEASURED_COLUMNS},
        "held": meter.notes.held,
        "incidents": meter.monitor.incidents.state(),
    }
    if isinstance(meter, Meter):
        live |= {"imported": meter.imported, "hourly": meter.forecaster.hourly_state()}
    return live


def _fields(record: Record) -> Content:
    return _named(record.dtype, record.item())


def _named(dtype: np.dtype, values: tuple[Any, ...]) -> Content:
    fields = dict(zip(dtype.names or (), values, strict=True))
    for name, inner in _inner_records(dtype):
        fields[name] = _named(inner, fields[name])
    return fields


@cache
def _inner_records(dtype: np.dtype) -> list[tuple[str, np.dtype]]:
    return [(name, dtype[name]) for name in dtype.names or () if dtype[name].names is not None]


def _set_fields(record: Record, fields: Content) -> None:
    for name, value in fields.items():
        if isinstance(value, dict):
            _set_fields(record[name], value)
        else:
            record[name] = value
