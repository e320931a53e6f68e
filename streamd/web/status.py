"""The status page and its JSON routes. All are read-only."""

import heapq
from collections.abc import Callable, Sequence
from operator import attrgetter
from typing import Any, TypeVar

from aiohttp import web

from streamd.config import Settings
from streamd.engine.views import MeterSummary
from streamd.messages import Alert, Leak, encode
from streamd.web import overview, page, zones
from streamd.web.source import Snapshots, Source
from streamd.web.zones import ZoneView

DEFAULT_LIMIT = 100
"""Rows in a list when the request names no `limit`."""

Row = TypeVar("Row", Alert, Leak, MeterSummary, ZoneView)


class StatusRoutes:
    """The handlers, over one daemon."""

    def __init__(self, settings: Settings, source: Source, snapshots: Snapshots) -> None:
        self._settings = settings
        self._source = source
        self._snapshots = snapshots

    def table(self) -> list[web.RouteDef]:
        return [
            web.get("/", self._page),
            web.get("/api/status", self._status),
            web.get("/api/leaks", self._leaks),
            web.get("/api/incidents", self._incidents),
            web.get("/api/zones", self._zones),
            web.get("/api/meters", self._meters),
            # The name is a parameter because a path could not hold every name: think of "..".
            web.get("/api/meter", self._meter),
            web.get("/api/network", self._network),
        ]

    async def _page(self, request: web.Request) -> web.Response:
        headers = {"Content-Security-Policy": page.policy(live=True)}
        return web.Response(
            text=page.document(live=True), content_type="text/html", headers=headers
        )

    async def _status(self, request: web.Request) -> web.Response:
        now = await self._snapshots.get()
        lost = sum(map(overview.lost_m3, now.incidents))
        reason = self._source.ready()
        state = {
            "ready": reason is None,
            "reason": reason,
            "partitions": sorted(self._source.partitions()),
            "whole_fleet": now.whole_fleet,
        }
        totals = overview.totals(now.meters, now.leaks, now.zones, len(now.incidents), lost)
        return _json(state | totals)

    async def _leaks(self, request: web.Request) -> web.Response:
        now = await self._snapshots.get()
        total, rows = _select(request, now.leaks)
        listed = [overview.listed_leak(leak, self._settings) for leak in rows]
        return _json({"total": total, "whole_fleet": now.whole_fleet, "leaks": listed})

    async def _incidents(self, request: web.Request) -> web.Response:
        total, rows = _select(request, (await self._snapshots.get()).incidents, overview.urgency)
        listed = [overview.listed(incident, self._settings) for incident in rows]
        return _json({"total": total, "incidents": listed})

    async def _zones(self, request: web.Request) -> web.Response:
        total, rows = _select(request, (await self._snapshots.get()).zones)
        return _json({"total": total, "zones": rows})

    async def _meters(self, request: web.Request) -> web.Response:
        total, rows = _select(request, (await self._snapshots.get()).meters, attrgetter("sensor"))
        listed = [overview.listed_meter(meter, self._settings) for meter in rows]
        return _json({"total": total, "meters": listed})

    async def _meter(self, request: web.Request) -> web.Response:
        detail = await self._source.detail(_name(request, "meter"))
        if detail is None:
            raise _refusal(web.HTTPNotFound, "this instance holds no such meter")
        return _json(detail)

    async def _network(self, request: web.Request) -> web.Response:
        name = _name(request, "zone")
        network = self._source.networks().get(name)
        if network is None:
            raise _refusal(web.HTTPNotFound, "no zone of that name has a network model")
        return _json(zones.drawing(network, self._settings.zones[name]))


def _name(request: web.Request, noun: str) -> str:
    if "sensor" not in request.query:
        raise _refusal(web.HTTPBadRequest, f"name the {noun}, as in {request.path}?sensor=dma-7")
    return request.query["sensor"]


def _select(
    request: web.Request, rows: Sequence[Row], order: Callable[[Row], Any] | None = None
) -> tuple[int, list[Row]]:
    """How many rows match `q` and `sensor`, and the ones that `offset` and `limit` ask for."""
    offset, limit = _count(request, "offset", 0), _count(request, "limit", DEFAULT_LIMIT)
    part, name = request.query.get("q", "").casefold(), request.query.get("sensor")
    found = [row for row in rows if part in row.sensor.casefold() and name in (None, row.sensor)]
    first = heapq.nsmallest(offset + limit, found, key=order) if order else found
    return len(found), first[offset : offset + limit]


def _count(request: web.Request, name: str, default: int) -> int:
    text = request.query.get(name, str(default))
    if not (text.isdecimal() and len(text) <= 9):
        raise _refusal(web.HTTPBadRequest, f"{name} must be a whole number, 0 to 999999999")
    return int(text)


def _json(value: object) -> web.Response:
    return web.Response(body=encode(value), content_type="application/json")


def _refusal(status: type[web.HTTPClientError], cause: str) -> web.HTTPClientError:
    return status(text=encode({"error": cause}).decode(), content_type="application/json")
