"""The real HTTP server on a thread of its own, over an engine that the test drives."""

import asyncio
import contextlib
import json
import threading
import urllib.error
import urllib.request

from streamd.config import Settings
from streamd.metrics import Metrics
from streamd.web import server


class EngineSource:
    """What the daemon is to the server, without Kafka. Hold `lock` to use the engine."""

    def __init__(self, engine, zones=(), networks=None):
        self.engine = engine
        self.lock = threading.Lock()
        self.reason = None
        self.alive = True
        self.held = [5, 0, 1, 2]
        self.topic = []
        self._zones, self.models = zones, networks or {}

    def ready(self):
        return self.reason

    def healthy(self):
        return self.alive

    def partitions(self):
        return self.held

    async def summaries(self):
        return await asyncio.to_thread(self._locked, self.engine.summaries)

    async def detail(self, name):
        return await asyncio.to_thread(self._locked, self.engine.detail, name)

    async def sensor_incidents(self):
        return await asyncio.to_thread(self._locked, self.engine.sensor_incidents)

    async def zones(self):
        ask = self.engine.zone_status
        return [await asyncio.to_thread(self._locked, ask, zone) for zone in self._zones]

    def networks(self):
        return self.models

    def fleet_leaks(self):
        return self.topic

    def _locked(self, query, *arguments):
        with self.lock:
            return query(*arguments)


@contextlib.contextmanager
def serving(source, **sections):
    """Yields the server's address."""
    settings = Settings(**{"http": {"port": 0}} | sections)
    loop = asyncio.new_event_loop()
    thread = threading.Thread(target=loop.run_forever)
    thread.start()

    def call(coroutine):
        return asyncio.run_coroutine_threadsafe(coroutine, loop).result()

    with contextlib.ExitStack() as undo:
        undo.callback(loop.close)
        undo.callback(thread.join)
        undo.callback(loop.call_soon_threadsafe, loop.stop)
        running = call(server.start(settings, Metrics(settings), source))
        undo.callback(lambda: call(running.stop()))
        yield running.url


def get(url, method="GET"):
    """The status and the body, which is decoded if it is JSON."""
    direct = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    try:
        response = direct.open(urllib.request.Request(url, method=method), timeout=10)
    except urllib.error.HTTPError as refusal:
        response = refusal
    with response:
        text = response.read().decode()
    is_json = response.headers.get_content_type() == "application/json"
    return response.status, json.loads(text) if is_json else text
