"""`streamd run`: the group, the partitions and the HTTP server, from start to stop."""

import asyncio
import logging
import os
import signal
import sys
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any, TypeVar

from aiokafka import AIOKafkaClient, TopicPartition
from aiokafka.errors import KafkaError

from streamd import __version__, logs
from streamd.config import Settings
from streamd.engine import Engine, warm_up
from streamd.engine.views import MeterDetail, MeterSummary, ZoneStatus
from streamd.kafka import client, topics
from streamd.kafka.group import Group
from streamd.kafka.reader import Reader
from streamd.kafka.registry.client import Registry
from streamd.messages import Alert, Leak
from streamd.metrics import Metrics
from streamd.runtime import control, memory
from streamd.runtime.engine_executor import EngineExecutor
from streamd.runtime.leaks_topic import LeaksTopic
from streamd.runtime.partition import Partition
from streamd.runtime.partition_session import Instance
from streamd.runtime.readiness import Readiness
from streamd.runtime.state.arrears import Retention
from streamd.web import server
from streamd.zones import network
from streamd.zones.network import Network

log = logging.getLogger(__name__)
T = TypeVar("T")

SWITCH_INTERVAL_S = 0.001
"""The event loop waits this long for the GIL after each system call. Python's default is 5 ms."""
RETRY_S = 2.0
WATCH_EVERY_S = 1.0
RECLAIM_AFTER_S = 5.0
"""By then a lost partition has closed its connections."""
STOP_S = 25.0
"""Time for the last checkpoints, within the 30 s that Kubernetes allows by default."""


def run(settings: Settings) -> None:
    """Run until SIGTERM or SIGINT, and end the process."""
    logs.configure(settings.daemon)
    logging.getLogger("aiokafka.conn").addFilter(_is_not_collected)
    client.connection(settings)  # an unreadable secret or certificate is refused at once,
    Engine(settings)  # and so is a model that cannot be built
    sys.setswitchinterval(SWITCH_INTERVAL_S)
    memory.tune()
    asyncio.run(Daemon(settings).run())
    logging.shutdown()
    os._exit(0)  # Python would first wait for any kernel to compile, and free every meter


def _on_stray_error(loop: asyncio.AbstractEventLoop, context: dict[str, Any]) -> None:
    """aiokafka puts a producer's failure in futures that nobody awaits. It was told already.

    It also leaves to the collector any connection that it was opening when a partition was lost.
    """
    if not isinstance(context.get("exception"), KafkaError) and "conn" not in context:
        loop.default_exception_handler(context)


def _is_not_collected(record: logging.LogRecord) -> bool:
    """Such a connection's reader then fails, to no harm."""
    return not (record.exc_info and "already awaited coroutine" in str(record.exc_info[1]))


def _statuses(zones: list[str], engine: Engine) -> list[ZoneStatus]:
    return [engine.zone_status(zone) for zone in zones]


class Daemon:
    """Also the HTTP server's `Source`."""

    def __init__(self, settings: Settings) -> None:
        self._settings, self._metrics = settings, Metrics(settings)
        self._networks = network.load(settings.zones)
        self._registry = Registry(settings)
        self._executor = EngineExecutor()
        self._stopping = asyncio.Event()
        self._problem: str | None = "starting: looking for its topics"
        self._readiness = Readiness(settings, self._waiting_for)
        self._instance: Instance | None = None
        self._held: dict[int, Partition] = {}
        self._tasks: set[asyncio.Task[None]] = set()
        self._metrics.leaks_topic_usable.set_function(lambda: self.fleet_leaks() is not None)

    def ready(self) -> str | None:
        return "stopping" if self._stopping.is_set() else self._readiness.reason()

    def _waiting_for(self) -> str | None:
        if problem := self._problem or (self._instance and self._instance.reader.trouble):
            return problem
        problems = ((number, held.problem) for number, held in sorted(self._held.items()))
        return "\n".join(f"partition {n}: {problem}" for n, problem in problems if problem) or None

    def healthy(self) -> bool:
        return self._stopping.is_set() or not any(p.task.done() for p in self._held.values())

    def partitions(self) -> list[int]:
        return sorted(self._held)

    async def summaries(self) -> list[MeterSummary]:
        return await self._ask_all(Engine.summaries)

    async def detail(self, name: str) -> MeterDetail | None:
        for held in list(self._held.values()):
            if detail := await held.ask(lambda engine: engine.detail(name)):
                return detail
        return None

    def fleet_leaks(self) -> list[Leak] | None:
        return self._instance.leaks_topic.running if self._instance else None

    def networks(self) -> Mapping[str, Network]:
        return self._networks

    async def zones(self) -> list[ZoneStatus]:
        return [
            status
            for held in list(self._held.values())
            if held.zones
            for status in await held.ask(partial(_statuses, held.zones)) or ()
        ]

    async def sensor_incidents(self) -> list[Alert]:
        return await self._ask_all(Engine.sensor_incidents) if self._settings.zones else []

    async def run(self) -> None:
        loop = asyncio.get_running_loop()
        loop.set_exception_handler(_on_stray_error)
        for number in (signal.SIGTERM, signal.SIGINT):
            loop.add_signal_handler(number, self._on_signal)
        http = await server.start(self._settings, self._metrics, self)
        log.info("started", extra={"version": __version__, "http": http.url})
        serving = asyncio.create_task(self._serve())
        explaining = asyncio.create_task(self._readiness.run())
        stopped = asyncio.create_task(self._stopping.wait())
        try:
            await asyncio.wait([serving, stopped], return_when=asyncio.FIRST_COMPLETED)
            if serving.done():
                serving.result()
            await self._let_finish()
        finally:
            serving.cancel()
            explaining.cancel()
            await asyncio.wait([serving])
            await http.stop()
            self._executor.close()
        log.info("stopped")

    async def _ask_all(self, question: Callable[[Engine], list[T]]) -> list[T]:
        answers = [await held.ask(question) for held in list(self._held.values())]
        return [item for answer in answers for item in answer or ()]

    def _on_signal(self) -> None:
        if self._stopping.is_set():
            self._let_go(self._held)
        else:
            log.info("stopping; signal again to skip the last checkpoint")
            self._stopping.set()

    async def _serve(self) -> None:
        """Stay in the group, waiting out whatever the brokers' side may mend."""
        while True:
            try:
                await topics.ensure(self._settings, topics.NEEDED)
                await self._warm_up()
                await self._be_member()
            except (client.BrokerUnavailable, *client.FAILURES) as error:
                problem = f"waiting for the brokers: {str(error) or type(error).__name__}"
                if problem != self._problem:
                    log.warning(problem)
                self._problem = problem
                await asyncio.sleep(RETRY_S)

    async def _warm_up(self) -> None:
        """Before joining, so that an instance that must compile takes no partitions meanwhile."""
        self._problem = "compiling kernels"
        await self._executor.take(warm_up)
        memory.reclaim()  # the engines of an earlier membership, if there was one

    async def _be_member(self) -> None:
        settings = self._settings
        self._problem = "joining the group"
        group = Group(settings, self._assign)
        reader = Reader(AIOKafkaClient(**client.connection(settings)))
        leaks_topic, retention = LeaksTopic(settings, reader.client), Retention(settings)
        self._instance = Instance(
            settings,
            self._networks,
            self._metrics,
            group,
            reader,
            self._registry,
            leaks_topic,
            retention,
            self._executor,
            self._stopping,
        )
        tasks = []
        try:
            await reader.client.bootstrap()
            await leaks_topic.look()
            jobs = group.run(), self._watch(reader), leaks_topic.run(), retention.run()
            tasks = [asyncio.create_task(job) for job in jobs]
            await asyncio.gather(*tasks)
        finally:
            self._problem, self._instance = "leaving the group", None
            self._let_go(self._held)
            for task in tasks:
                task.cancel()
            await asyncio.gather(*tasks, *self._tasks, return_exceptions=True)
            await group.leave()
            await reader.client.close()

    async def _watch(self, reader: Reader) -> None:
        """Keep asking the brokers something, so that even a standby knows when they are away."""
        while True:
            await reader.ends([TopicPartition(self._settings.topics.control, control.PARTITION)])
            await asyncio.sleep(WATCH_EVERY_S)

    def _assign(self, numbers: set[int]) -> None:
        if self._instance is None:
            return
        before = self.partitions()
        if lost := self._held.keys() - numbers:
            self._let_go(lost)
            asyncio.get_running_loop().call_later(RECLAIM_AFTER_S, memory.reclaim)
        for number in numbers - self._held.keys():
            self._held[number] = held = Partition(self._instance, number)
            self._tasks.add(held.task)
            held.task.add_done_callback(self._tasks.discard)
        if self._problem or before != self.partitions():
            log.info("assigned", extra={"partitions": self.partitions()})
        self._problem = None

    def _let_go(self, numbers: Iterable[int]) -> None:
        for number in list(numbers):
            self._held.pop(number).task.cancel()

    async def _let_finish(self) -> None:
        """Give the running partitions time for a last checkpoint, unless the brokers are away."""
        deadline = asyncio.get_running_loop().time() + STOP_S
        while tasks := [p.task for p in self._held.values() if p.running]:
            away = self._instance and self._instance.reader.trouble
            if away or asyncio.get_running_loop().time() > deadline:
                log.warning("no last checkpoint; the next owner will go on from the one before")
                return
            await asyncio.wait(tasks, timeout=WATCH_EVERY_S)
