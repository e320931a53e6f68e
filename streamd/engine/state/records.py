"""The engine's state as keyed records, split by how often each changes.

| key | holds | changes |
| --- | --- | --- |
| `live/<channel>` | both kernel records, today's slots, incidents | with each reading |
| `model/<meter>` | what was learned, today's forecast and plan, the register | daily |
| `day/<date>/<meter>` | a closed day and its report | once, unless mended |
| `zone/<n>/<zone>` | a part of its unused slots and its pressures' state | with each slot |
| `weather/<date>/<station>` | a day's weather | when it is sent |
"""

import datetime as dt
import math
from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping

import msgspec
import numpy as np
from zlib_ng import zlib_ng

from streamd.commands import Weather
from streamd.config import MeterSettings
from streamd.engine.channel import Channel
from streamd.engine.meter import BAND, Meter
from streamd.engine.state import days, fields, format_1
from streamd.engine.state.codec import FORMAT, format_of, pack, unpack
from streamd.engine.state.fields import Content
from streamd.engine.weather import WeatherBook
from streamd.errors import StateError
from streamd.series import packing
from streamd.series.calendar import Calendar
from streamd.series.history import Day, History
from streamd.series.resample.pace import Reading

Change = tuple[str, bytes | None]

GRID = ("step", "timezone", "unit")
"""The settings that give stored numbers their meaning."""
PART_BYTES = 500_000
"""Under a broker's default limit. A zone's state has none while it waits out a backlog."""
_DAILY: Content = {
    "baseline": dict.fromkeys(("expected", "usual_error", "hour")),
    "shift": {"windows": {"maxima": None}},
}
"""Large fields of the live record that change only with the models, and so are stored with them."""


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
        else:
            live["slots"] = _unpacked(live["slots"])
        return live, model

    @property
    def outdated(self) -> bool:
        return format_of(self.records["live"][1]) < FORMAT

    def days(self, calendar: Calendar) -> list[tuple[Day, bytes | None]]:
        """Oldest first, each with its packed report."""
        return [
            days.unpack(*self.records[part], calendar.day(dt.date.fromisoformat(part)))
            for part in sorted(self.records.keys() - {"live", "model"})
        ]


def keys_of(meter: Channel) -> list[str]:
    """Every key that it has, or had at the last checkpoint."""
    name = meter.name
    if not isinstance(meter, Meter):
        return [f"live/{name}"]
    dates = sorted({day.date for day in meter.history} | meter.changed_days)
    return [f"live/{name}", f"model/{name}", *(days.key_of(name, date) for date in dates)]


def of_channel(channel: Channel, *, whole: bool) -> Iterator[Change]:
    """All its records, or those that have changed."""
    name, live = channel.name, _live(channel)
    if isinstance(channel, Meter):
        history, daily = channel.history, fields.take(live["live"], _DAILY)
        for date in sorted({day.date for day in history} if whole else channel.changed_days):
            day, report = history.get(date), channel.reports.packed.get(date)
            yield days.key_of(name, date), days.pack(day, report) if day else None
        if whole or channel.model_changed:
            yield f"model/{name}", pack(_model(channel) | {"daily": daily})
    yield f"live/{name}", pack(live)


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
    fields.load(channel.resampler, live["resampler"])
    fields.load(channel.live, live["live"])
    fields.load(channel.live, model.get("daily", {}))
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
    if model["forecaster"]:
        meter.forecaster.restore(model["forecaster"])
        meter.forecaster.restore_hourly(live["hourly"])
    meter.outlines = [(dt.date.fromisoformat(date), rows) for date, rows in model["outlines"]]
    if found := stored.days(meter.calendar):
        too_old = found[-1][0].date - dt.timedelta(meter.history.keep)
        meter.changed_days = {day.date for day, _ in found if day.date <= too_old}
        found = found[len(meter.changed_days) :]
        meter.history = History(meter.history.keep, (day for day, _ in found))
        meter.reports.packed = {day.date: report for day, report in found if report}
    if model["register"]:
        meter.monitor.register.restore(model["register"])
    else:
        meter.monitor.register.learn_from(meter.history)
    meter.model_changed = stored.outdated  # the two records change format together


def _model(meter: Meter) -> Content:
    models = meter.models
    return {
        "slots": {name: meter.slots[name] for name in BAND if models},
        "outlines": meter.outlines,
        "forecaster": models and models.state(),
        "baseline": meter.monitor.baseline.state(),
        "register": meter.monitor.register.state(),
    }


def _live(meter: Channel) -> Content:
    so_far = meter.slots[: max(meter.live["next_slot"] - meter.live["first_slot"], 0)]
    marks = so_far["quality"].tobytes() + so_far["doubtful"].tobytes()
    live = {
        "grid": grid_of(meter.settings),
        "weekend": meter.calendar.weekend,
        "early": meter.early,
        # A row and an index mean something only to one engine, in one batch.
        "resampler": fields.of(meter.resampler) | {"row": 0, "index": 0},
        "live": fields.of(meter.live),
        "slots": {"flow": packing.pack(so_far["flow"]), "marks": zlib_ng.compress(marks, 1)},
        "held": meter.notes.held,
        "incidents": meter.monitor.incidents.state(),
    }
    if isinstance(meter, Meter):
        live |= {"imported": meter.imported, "hourly": meter.models and meter.models.hourly_state()}
    return live


def _unpacked(slots: Content) -> Content:
    quality, doubtful = np.frombuffer(zlib_ng.decompress(slots["marks"]), np.uint8).reshape(2, -1)
    return {"flow": packing.unpack(slots["flow"]), "quality": quality, "doubtful": doubtful}
