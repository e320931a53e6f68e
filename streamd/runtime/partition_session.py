"""The connections and the thread of work that go with owning one input partition."""

import asyncio
import logging
import threading
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, TypeVar

from aiokafka import AIOKafkaClient, TopicPartition

from streamd.config import Settings
from streamd.kafka import client
from streamd.kafka.fetched import Fetched
from streamd.kafka.group import Group
from streamd.kafka.reader import Reader
from streamd.kafka.registry.client import Registry, RegistryUnavailable
from streamd.metrics import Metrics
from streamd.runtime.engine_executor import EngineExecutor
from streamd.runtime.leaks_topic import LeaksTopic
from streamd.runtime.publisher import Publisher
from streamd.runtime.side_inputs import SideInputs
from streamd.runtime.state.arrears import Retention
from streamd.runtime.state.log import StateLog
from streamd.zones.network import Network

log = logging.getLogger(__name__)
T = TypeVar("T")

FIRST_RETRY_S, LAST_RETRY_S = 0.5, 8
"""Between requests to a registry that is away."""


@dataclass(frozen=True)
class Instance:
    """What the partitions of one instance have in common."""

    settings: Settings
    networks: Mapping[str, Network]
    metrics: Metrics
    group: Group
    reader: Reader
    """For requests that are answered at once."""
    registry: Registry
    leaks_topic: LeaksTopic
    retention: Retention
    executor: EngineExecutor
    stopping: asyncio.Event
    checkpoints: set[asyncio.Task[int]] = field(default_factory=set)
    """The one that is being written, if any: they go one at a time, to spare the alerts."""
    loading: asyncio.Lock = field(default_factory=asyncio.Lock)
    """State is in memory twice while it is loaded, so one partition's is loaded at a time."""


class PartitionSession:
    """One spell of owning a partition. After a failure, nothing in it is used again."""

    def __init__(self, instance: Instance, number: int) -> None:
        settings = instance.settings
        self.instance, self.settings, self.number = instance, settings, number
        self.input = TopicPartition(settings.topics.readings, number)
        self.reader = Reader(AIOKafkaClient(**client.connection(settings)))
        self.state = StateLog(settings, number)
        self.publisher = Publisher(
            settings, number, self.state, instance.group, instance.metrics, instance.leaks_topic
        )
        self.side_inputs = SideInputs(settings, number, instance.reader)
        self.step = "connecting"
        """How far its recovery has got."""
        self.engine_lock = threading.Lock()
        self._registry_trouble: str | None = None
        self._computing = 0
        self._computed_at = time.monotonic()

    async def __aenter__(self) -> "PartitionSession":
        return self

    async def __aexit__(self, *error: object) -> None:
        await asyncio.gather(self.reader.client.close(), self.state.close(), self.publisher.close())

    async def open(self) -> None:
        """Connect, and fence the last owner."""
        await self.reader.client.bootstrap()
        await self.publisher.open()
        self.step = "waiting for the transaction coordinator"
        await self.state.open()

    @property
    def trouble(self) -> str | None:
        """What it is waiting for that should have answered."""
        return self.reader.trouble or self._registry_trouble

    async def with_schemas(self, fetched: Fetched) -> Fetched:
        """Add any that its records need, waiting for as long as the registry is away."""
        retry_s = FIRST_RETRY_S
        while True:
            try:
                fetched.schemas = await self.instance.registry.schemas_of(fetched)
            except RegistryUnavailable as error:
                if (trouble := f"readings wait: {error}") != self._registry_trouble:
                    self.say(logging.WARNING, trouble)
                self._registry_trouble = trouble
                await asyncio.sleep(retry_s)
                retry_s = min(2 * retry_s, LAST_RETRY_S)
            else:
                self._registry_trouble = None
                return fetched

    async def compute(self, function: Callable[..., T], *arguments: Any, now: bool = False) -> T:
        """Run something that uses the engine, off the event loop.

        It takes its turn among the partitions, unless it is short and has to be done `now`.
        """

        def locked() -> T:
            with self.engine_lock:
                return function(*arguments)

        self._computing += 1
        try:
            return await (asyncio.to_thread(locked) if now else self.instance.executor.take(locked))
        finally:
            self._computing, self._computed_at = self._computing - 1, time.monotonic()

    @property
    def idle_s(self) -> float:
        """Time without work. Even with no input there is some every second."""
        return 0.0 if self._computing else time.monotonic() - self._computed_at

    def say(self, level: int, text: str, **fields: object) -> None:
        log.log(level, text, extra={"partition": self.number, **fields})
