"""The HTTP server: metrics, health and the status page."""

import asyncio
import os
from dataclasses import dataclass

from aiohttp import web

from streamd.config import Settings
from streamd.errors import ConfigError
from streamd.metrics import CONTENT_TYPE, Metrics
from streamd.web.source import Snapshots, Source
from streamd.web.status import StatusRoutes

SHUTDOWN_S = 1.0
"""How long a request in flight may delay a stop."""


@dataclass
class Server:
    """A server that is listening."""

    url: str
    _runner: web.AppRunner
    _snapshots: Snapshots

    async def stop(self) -> None:
        await self._runner.cleanup()
        self._snapshots.close()


async def start(settings: Settings, metrics: Metrics, source: Source) -> Server:
    """Listen on the configured address."""
    snapshots = Snapshots(settings, source)

    async def scrape(request: web.Request) -> web.Response:
        now = await snapshots.get()
        ready, partitions = source.ready() is None, len(source.partitions())
        body = await asyncio.to_thread(
            metrics.render,
            ready=ready,
            partitions=partitions,
            meters=now.meters,
            zones=now.zone_statuses,
            sensor_incidents=now.sensor_incidents,
        )
        return web.Response(body=body, headers={"Content-Type": CONTENT_TYPE})

    async def health(request: web.Request) -> web.Response:
        return _verdict(None if source.healthy() else "unhealthy")

    async def readiness(request: web.Request) -> web.Response:
        return _verdict(source.ready())

    app = web.Application()
    app.add_routes(
        [web.get("/metrics", scrape), web.get("/healthz", health), web.get("/readyz", readiness)]
    )
    app.add_routes(StatusRoutes(settings, source, snapshots).table())
    app.on_response_prepare.append(_add_headers)
    runner = web.AppRunner(app, access_log=None, shutdown_timeout=SHUTDOWN_S)
    await runner.setup()
    host, port = settings.http.host, settings.http.port
    try:
        await web.TCPSite(runner, host, port).start()
    except OSError as error:
        await runner.cleanup()
        # asyncio's own text repeats the address. A failed look-up has a negative number.
        cause = os.strerror(error.errno) if error.errno and error.errno > 0 else error.strerror
        raise ConfigError(
            f"cannot listen on {host}:{port} ({cause}): change http.host or http.port"
        ) from None
    host, port = runner.addresses[0][:2]
    return Server(f"http://{f'[{host}]' if ':' in host else host}:{port}", runner, snapshots)


def _verdict(problem: str | None) -> web.Response:
    return web.Response(status=200 if problem is None else 503, text=f"{problem or 'ok'}\n")


async def _add_headers(request: web.Request, response: web.StreamResponse) -> None:
    response.headers.update({"Cache-Control": "no-store", "X-Content-Type-Options": "nosniff"})
