"""What the HTTP server needs from the daemon, and how it asks without getting in the way."""

import asyncio
import contextlib
import math
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Protocol

from streamd.config import Settings
from streamd.engine.views import MeterDetail, MeterSummary, ZoneStatus
from streamd.messages import Alert, Leak
from streamd.web import zones
from streamd.web.overview import largest_first
from streamd.web.zones import ZoneView
from streamd.zones.network import Network

FRESH_S = 1.0
"""A snapshot younger than this is reused, however many people are watching."""
COST_RATIO = 10
"""It is also reused for this many times what it took, which bounds the engine's share."""
MAX_REUSE_S = 10.0
"""But no longer than this: one slow answer must not hide a new incident from Prometheus."""
PATIENCE_S = 3.0
"""The wait for a busy engine before an old snapshot is served. A scrape times out at 10 s."""


class Source(Protocol):
    """The daemon, as the routes see it. All of it is called on the event loop."""

    def ready(self) -> str | None:
        """None when ready, or else the reason."""

    def healthy(self) -> bool:
        """False only when a restart would help."""

    def partitions(self) -> Sequence[int]:
        """The input partitions that this instance holds."""

    async def summaries(self) -> list[MeterSummary]:
        """Every meter of those partitions."""

    async def detail(self, name: str) -> MeterDetail | None:
        """One meter, if it is held here."""

    async def sensor_incidents(self) -> list[Alert]:
        """The open incidents of those partitions' pressure and level sensors."""

    async def zones(self) -> list[ZoneStatus]:
        """The zones that are held here."""

    def networks(self) -> Mapping[str, Network]:
        """The model of each zone that has one, held here or not."""

    def fleet_leaks(self) -> Sequence[Leak] | None:
        """The running entries on the leaks topic. None unless it has been read to its end."""


@dataclass(frozen=True)
class Snapshot:
    """What an instance knew at one moment."""

    meters: Sequence[MeterSummary] = ()
    sensor_incidents: Sequence[Alert] = ()
    zone_statuses: Sequence[ZoneStatus] = ()
    incidents: Sequence[Alert] = ()
    """All that are open: those of the meters, and `sensor_incidents`."""
    zones: Sequence[ZoneView] = ()
    leaks: Sequence[Leak] = ()
    """The running ones, largest loss first."""
    whole_fleet: bool = False
    """Whether `leaks` has those of other instances too."""


class Snapshots:
    """The source's state, fetched once for all the requests that want it."""

    def __init__(self, settings: Settings, source: Source) -> None:
        self._settings = settings
        self._source = source
        self._latest = Snapshot()
        self._expires = -math.inf
        self._fetch: asyncio.Task[None] | None = None

    async def get(self) -> Snapshot:
        if time.monotonic() >= self._expires:
            if self._fetch is None or self._fetch.done():
                self._fetch = asyncio.create_task(self._refresh())
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(asyncio.shield(self._fetch), PATIENCE_S)
        return self._latest

    def close(self) -> None:
        if self._fetch:
            self._fetch.cancel()

    async def _refresh(self) -> None:
        began = time.monotonic()
        self._latest = await self._take()
        now = time.monotonic()
        self._expires = now + min(max(FRESH_S, COST_RATIO * (now - began)), MAX_REUSE_S)

    async def _take(self) -> Snapshot:
        meters = await self._source.summaries()
        sensor_incidents = await self._source.sensor_incidents()
        statuses = await self._source.zones()
        incidents = [alert for meter in meters for alert in meter.incidents] + sensor_incidents
        # The topic lags behind the engine, so a meter that is held here speaks for itself.
        held, fleet = {meter.sensor for meter in meters}, self._source.fleet_leaks()
        leaks = [leak for meter in meters for leak in meter.leaks]
        leaks += [leak for leak in fleet or () if leak.sensor not in held]
        return Snapshot(
            meters=meters,
            sensor_incidents=sensor_incidents,
            zone_statuses=statuses,
            incidents=incidents,
            zones=zones.views(statuses, meters, incidents, self._settings),
            leaks=sorted(leaks, key=largest_first),
            whole_fleet=fleet is not None,
        )
