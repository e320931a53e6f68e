"""A replay as one self-contained HTML file, with the views of the status page."""

import datetime as dt
import heapq
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, Self
from zoneinfo import ZoneInfo

from streamd.config import Settings
from streamd.engine import Engine
from streamd.engine.views import MeterSummary, Trace
from streamd.errors import StreamdError
from streamd.messages import Alert, Leak, Message, Report
from streamd.offline.report import stl
from streamd.offline.report.spool import ReportSpool
from streamd.offline.report.thinning import thin
from streamd.web import overview, page, zones
from streamd.web.zones import ZoneView
from streamd.zones.network import Network

MOST_POINTS = 1_000_000
"""Points in all charts together: with the days' reports, a file of about 20 MB."""
MOST_METER_POINTS = 200_000
"""Points for one meter, which a browser unpacks in under a second."""
MOST_DAYS = MOST_POINTS // 24
"""Days of all charted meters together, as none is thinned to less than hourly."""
MOST_DECOMPOSED = 20
"""Meters with a decomposition, which takes as much room again as hourly flow."""
MOST_LISTED = 20_000
"""Rows in each list: of leaks, of incidents and of meters."""


class HtmlReport:
    """Collects a replay as it runs. Pass `add_day` to the engine as its `on_day`."""

    def __init__(self, settings: Settings, networks: Mapping[str, Network] | None = None) -> None:
        self._settings = settings
        self._networks = networks or {}
        self._spool = ReportSpool()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()

    def close(self) -> None:
        self._spool.close()

    def add_day(self, sensor: str, trace: Trace) -> None:
        self._spool.put_trace(sensor, trace)

    def add(self, messages: Iterable[Message]) -> None:
        for message in messages:
            if isinstance(message, Alert):
                self._spool.put_incident(message)
            elif isinstance(message, Leak):
                self._spool.put_leak(message)
            elif isinstance(message, Report):
                self._spool.put_report(message)

    def write(self, path: Path, engine: Engine, title: str) -> None:
        try:
            with path.open("w", encoding="utf-8") as file:
                file.writelines(self.parts(engine, title))
        except OSError as error:
            raise StreamdError(f"cannot write {path}: {error.strerror}") from None

    def parts(self, engine: Engine, title: str) -> Iterator[str]:
        """The page's text, a piece at a time. `title` says what was replayed."""
        meters = engine.summaries()
        still_open = [alert for meter in meters for alert in meter.incidents]
        still_open += engine.sensor_incidents()
        self.add(still_open)  # their figures have moved on since their last message
        statuses = map(engine.zone_status, self._settings.zones)
        held = zones.views(statuses, meters, still_open, self._settings)
        for meter in meters:
            self.add(meter.leaks)
            if detail := engine.detail(meter.sensor):
                self.add_day(meter.sensor, detail.traces[-1])  # the day that has not closed
        yield page.document(live=False)
        yield from self._blocks(meters, held, title)

    def _blocks(
        self, meters: Sequence[MeterSummary], held: Sequence[ZoneView], title: str
    ) -> Iterator[str]:
        count, lost, incidents = self._survey()
        running = sorted((x for meter in meters for x in meter.leaks), key=overview.largest_first)
        ended = heapq.nlargest(MOST_LISTED, self._ended(meters), key=lambda x: x.lost_m3 or 0)
        by_name = {meter.sensor: meter for meter in meters}
        # Where not all fit, the meters that are still losing water or are in trouble come first.
        still_open = [alert for alert in incidents if alert.status != "resolved"]
        troubles: list[Alert | Leak] = [*still_open, *running, *incidents, *ended]
        names = dict.fromkeys([*(trouble.sensor for trouble in troubles), *sorted(by_name)])
        ranked = [name for name in names if name in by_name]
        rooms = _share_room(ranked, self._spool.days())
        for position, (sensor, room) in enumerate(rooms.items()):
            decomposed = position < MOST_DECOMPOSED and stl.available()
            yield page.data_block(position, self._detail(by_name[sensor], room, decomposed))
        for position, (zone, network) in enumerate(self._networks.items()):
            drawing = zones.drawing(network, self._settings.zones[zone])
            yield page.data_block(f"network{position}", drawing)
        last = max(map(self._newest_date, meters), default=None)
        about = {"title": title, "first_date": self._spool.first_date() or last, "last_date": last}
        index = {
            "status": overview.totals(meters, running, held, count, lost) | about,
            "leaks": [overview.listed_leak(x, self._settings) for x in running[:MOST_LISTED]],
            "ended": [overview.listed_leak(x, self._settings) for x in ended],
            "incidents": [overview.listed(alert, self._settings) for alert in incidents],
            "zones": held,
            "meters": [
                overview.listed_meter(by_name[sensor], self._settings)
                for sensor in sorted(ranked[:MOST_LISTED])
            ],
            "charted": list(rooms),
            "mapped": list(self._networks),
        }
        yield page.data_block("index", index)

    def _ended(self, meters: Sequence[MeterSummary]) -> Iterator[Leak]:
        for meter in meters:
            yield from (x for x in self._spool.leaks(meter.sensor) if x.status != "running")

    def _newest_date(self, meter: MeterSummary) -> dt.date:
        return meter.at.astimezone(ZoneInfo(self._settings.for_meter(meter.sensor).timezone)).date()

    def _survey(self) -> tuple[int, float, list[Alert]]:
        """The number of incidents, the water that they lost, and the most urgent of them."""
        count, lost = 0, 0.0

        def tallied() -> Iterator[Alert]:
            nonlocal count, lost
            for sensor in self._spool.sensors_with_incidents():
                for alert in self._spool.incidents(sensor):
                    count, lost = count + 1, lost + overview.lost_m3(alert)
                    yield alert

        urgent = heapq.nsmallest(MOST_LISTED, tallied(), key=overview.urgency)
        return count, lost, urgent

    def _detail(self, meter: MeterSummary, room: int, decomposed: bool) -> dict[str, Any]:
        """The fields of a MeterDetail, over the whole period, and the decomposition."""
        incidents = self._spool.incidents(meter.sensor)
        traces = list(self._spool.traces(meter.sensor))
        return {
            "summary": meter,
            "timezone": self._settings.for_meter(meter.sensor).timezone,
            "traces": thin(traces, incidents, room),
            "reports": self._spool.reports(meter.sensor),
            "incidents": incidents,
            "leaks": self._spool.leaks(meter.sensor),
            "decomposition": stl.decompose(traces) if decomposed else None,
        }


def _share_room(ranked: Sequence[str], days: dict[str, int]) -> dict[str, int]:
    """The meters to chart, in rank, and the points that each may have."""
    chosen: list[str] = []
    total = 0
    for sensor in ranked:
        if chosen and total + days[sensor] > MOST_DAYS:
            break
        chosen.append(sensor)
        total += days[sensor]
    return {s: min(MOST_POINTS * days[s] // total, MOST_METER_POINTS) for s in chosen}
