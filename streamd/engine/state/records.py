"""The engine's state as keyed records, split by how often each changes.

| key | holds | changes |
| --- | --- | --- |
| `live/<meter>` | both kernel records, today's flow, incidents | with each reading |
| `model/<meter>` | what was learned, and today's forecast | daily |
| `day/<date>/<meter>` | a closed day and its report | once, unless mended |
| `weather/<date>/<station>` | a day's weather | when it is sent |

Kernel records are stored field by field, by name. One that is not stored starts as zero.
"""

import datetime as dt
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import msgspec
import numpy as np

from streamd.commands import Weather
from streamd.config import MeterSettings
from streamd.engine.meter import Meter
from streamd.engine.state import format_1
from streamd.engine.state.codec import FORMAT, format_of, pack, unpack
from streamd.engine.weather import WeatherBook
from streamd.errors import StateError
from streamd.jit import Record
from streamd.messages import Report
from streamd.series.history import Day
from streamd.series.quality import MISSING
from streamd.series.today import SLOT

Change = tuple[str, bytes | None]
Content = dict[str, Any]

GRID = ("step", "timezone", "unit")
"""The settings that give stored numbers their meaning."""
_MEASURED_COLUMNS = ("flow", "quality")
_PLANNED_COLUMNS = tuple(name for name in SLOT.names or () if name not in _MEASURED_COLUMNS)


class StoredMeter:
    """One meter's records, each decoded only when it is needed."""

    def __init__(self) -> None:
        self.records: dict[str, tuple[str, bytes]] = {}

    def part(self, part: str) -> Content:
        content: Content = unpack(*self.records[part])
        return content

    def learned(self) -> tuple[Content, Content]:
        """The `live` and `model` records, in today's format."""
        live, model = self.part("live"), self.part("model")
        if self.outdated:
            format_1.upgrade(live, model)
        return live, model

    @property
    def outdated(self) -> bool:
        return format_of(self.records["live"][1]) < FORMAT

    def days(self) -> Iterator[tuple[dt.date, Content]]:
        for part in sorted(self.records.keys() - {"live", "model"}):
            yield dt.date.fromisoformat(part), self.part(part)


def keys_of(meter: Meter) -> list[str]:
    """Every key that the meter has, or had at the last checkpoint."""
    dates = sorted({day.date for day in meter.history} | meter.changed_days)
    return [f"live/{meter.name}", f"model/{meter.name}", *(_day_key(meter, d) for d in dates)]


def of_meter(meter: Meter, *, model: bool, dates: Iterable[dt.date]) -> Iterator[Change]:
    for date in sorted(dates):
        day = meter.history.get(date)
        yield _day_key(meter, date), pack(_day(day, meter.reports.get(date))) if day else None
    if model:
        yield f"model/{meter.name}", pack(_model(meter))
    yield f"live/{meter.name}", pack(_live(meter))


def of_weather(book: WeatherBook, keys: Iterable[tuple[dt.date, str]]) -> Iterator[Change]:
    for date, station in sorted(keys):
        weather = book.get(date, station)
        yield f"weather/{date}/{station}", pack(weather) if weather else None


def sort(records: Mapping[str, bytes], book: WeatherBook) -> dict[str, StoredMeter]:
    """Group records by meter, and put the weather in its book."""
    meters: dict[str, StoredMeter] = defaultdict(StoredMeter)
    for key, record in records.items():
        part, _, name = key.partition("/")
        if part == "weather":
            book.put(msgspec.convert(unpack(key, record), Weather))
            continue
        if part == "day":
            part, _, name = name.partition("/")
        elif part not in ("live", "model"):
            unpack(key, record)
            raise StateError(f"state record {key!r} is of no kind that this streamd knows")
        meters[name].records[part] = key, record
    book.changed.clear()
    return meters


def grid_of(settings: MeterSettings) -> Content:
    return {name: getattr(settings, name) for name in GRID}


def load(meter: Meter, stored: StoredMeter, live: Content, model: Content) -> None:
    """Give a new meter its stored state."""
    _set_fields(meter.resampler, live["resampler"])
    _set_fields(meter.live, live["live"])
    meter.configure()
    meter.notes.held, meter.imported = live["held"], live["imported"]
    meter.monitor.incidents.restore(live["incidents"])
    meter.monitor.baseline.restore(model["baseline"])
    meter.forecaster.restore(model["forecaster"])
    meter.forecaster.restore_hourly(live["hourly"])
    meter.published_band = model["published_band"]
    meter.outlines.extend((dt.date.fromisoformat(date), rows) for date, rows in model["outlines"])
    if model["date"]:
        meter.set_today(meter.calendar.day(dt.date.fromisoformat(model["date"])))
        meter.slots["flow"], meter.slots["quality"] = np.nan, MISSING
        for name, column in (model["slots"] | live["slots"]).items():
            meter.slots[name][: len(column)] = column
    for date, content in stored.days():
        flow, quality = content["flow"], content["quality"]
        local = meter.calendar.day(date)
        if len(flow) != local.slots:
            raise ValueError(f"{date} has {len(flow)} slots, not {local.slots}")
        if content["report"]:
            meter.reports[date] = msgspec.convert(content["report"], Report)
        weather = content["weather"] and msgspec.convert(content["weather"], Weather)
        for dropped in meter.history.put(Day(local, flow, quality, weather)):
            meter.reports.pop(dropped, None)
            meter.changed_days.add(dropped)
    meter.model_changed = stored.outdated  # the two records change format together


def _day_key(meter: Meter, date: dt.date) -> str:
    return f"day/{date}/{meter.name}"


def _day(day: Day, report: Report | None) -> Content:
    quality = None if day.all_measured else day.quality
    return {"flow": day.flow, "quality": quality, "weather": day.weather, "report": report}


def _model(meter: Meter) -> Content:
    return {
        "date": meter.today and meter.today.date,
        "slots": {name: meter.slots[name] for name in _PLANNED_COLUMNS},
        "published_band": meter.published_band,
        "outlines": list(meter.outlines),
        "forecaster": meter.forecaster.state(),
        "baseline": meter.monitor.baseline.state(),
    }


def _live(meter: Meter) -> Content:
    so_far = meter.slots[: max(meter.live["next_slot"] - meter.live["first_slot"], 0)]
    return {
        "grid": grid_of(meter.settings),
        # A row and an index mean something only to one engine, in one batch.
        "resampler": _fields(meter.resampler) | {"row": 0, "index": 0},
        "live": _fields(meter.live),
        "slots": {name: so_far[name] for name in _MEASURED_COLUMNS},
        "held": meter.notes.held,
        "imported": meter.imported,
        "incidents": meter.monitor.incidents.state(),
        "hourly": meter.forecaster.hourly_state(),
    }


def _fields(record: Record) -> Content:
    return _named(record.dtype, record.item())


def _named(dtype: np.dtype, values: tuple[Any, ...]) -> Content:
    fields = zip(dtype.names or (), values, strict=True)
    return {name: _named(dtype[name], v) if type(v) is tuple else v for name, v in fields}


def _set_fields(record: Record, fields: Content) -> None:
    for name, value in fields.items():
        if isinstance(value, dict):
            _set_fields(record[name], value)
        else:
            record[name] = value
