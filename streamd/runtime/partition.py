"""An input partition that is assigned to this instance. Any failure is met by recovering it."""

import asyncio
import logging
import time
from collections.abc import Callable
from typing import TypeVar

from aiokafka import errors

from streamd.engine import Engine
from streamd.errors import OUT_OF_MEMORY, StateError, StreamdError
from streamd.kafka import client, topics
from streamd.kafka.writer import Expired
from streamd.runtime import faults, memory
from streamd.runtime.leaks_topic import LeaksRefused
from streamd.runtime.partition_session import Instance, PartitionSession
from streamd.runtime.recorder import EventFailed
from streamd.runtime.state.recovery import recover
from streamd.runtime.worker import Worker

log = logging.getLogger(__name__)
T = TypeVar("T")

FIRST_RETRY_S, LAST_RETRY_S = 0.5, 30
STEADY_S = 60
"""After running this long, the next failure is a first one again."""
STALLED_S = 15
"""Waiting this long on the brokers is more than a rebalance or a change of leader."""


class Partition:
    """Runs from its creation until it is cancelled or the daemon stops."""

    def __init__(self, instance: Instance, number: int) -> None:
        self._instance, self._number = instance, number
        self._failure: str | None = None
        self._session: PartitionSession | None = None
        self._renewing = False
        self._running: tuple[PartitionSession, Engine] | None = None
        self._suspects = range(0)
        self.zones: list[str] = []
        """Those that it has, once it has run."""
        self.task = asyncio.create_task(self._keep_running())

    @property
    def problem(self) -> str | None:
        """Why readings are not being processed, if they are not."""
        session = self._session
        if session and self._running:
            stalled = "waiting for the brokers to take a write or to answer"
            return session.trouble or (stalled if session.idle_s > STALLED_S else None)
        recovering = f"recovering: {session.trouble or session.step}" if session else None
        return "; ".join(filter(None, [self._failure, recovering])) or "recovering"

    @property
    def running(self) -> bool:
        """It has a last checkpoint to make, if the daemon stops."""
        return self._running is not None or self._renewing

    async def ask(self, question: Callable[[Engine], T]) -> T | None:
        """Look at the engine between two turns of work. None if there is none just now."""
        if not self._running:
            return None
        session, engine = self._running

        def locked() -> T:
            with session.engine_lock:
                return question(engine)

        return await asyncio.to_thread(locked)

    async def _keep_running(self) -> None:
        retry_s = FIRST_RETRY_S
        while self._renewing or not self._instance.stopping.is_set():
            started = time.monotonic()
            try:
                await self._run()
            except Exception as error:
                # Taking a new id and going on would fence whoever may have taken over meanwhile,
                # and then write stale state. Only a recovery is safe.
                self._renewing = isinstance(error, Expired) and not self._renewing
                if self._renewing:
                    text = "the brokers have expired an idle producer id; renewing it"
                    log.info(text, extra={"partition": self._number})
                else:
                    self._report(error)
                if _is_dealt_with(error) or time.monotonic() - started > STEADY_S:
                    retry_s = FIRST_RETRY_S
            else:
                return
            if not self._instance.stopping.is_set():
                await asyncio.sleep(retry_s)
                memory.reclaim()
            retry_s = min(2 * retry_s, LAST_RETRY_S)

    async def _run(self) -> None:
        instance, started = self._instance, time.monotonic()
        if self._number >= len(await instance.reader.partitions(instance.settings.topics.state)):
            await topics.ensure(instance.settings, topics.NEEDED)
        async with PartitionSession(instance, self._number) as session:
            self._session = session
            try:
                recovered = await recover(session, self._suspects)
                engine, seconds = recovered.processor.engine, time.monotonic() - started
                instance.metrics.recovery_seconds.observe(seconds)
                session.say(
                    logging.INFO,
                    "recovered",
                    meters=len(engine),
                    offset=session.publisher.progress.offset,
                    seconds=round(seconds, 3),
                )
                worker = Worker(session, recovered)
                self._running, self.zones = (session, engine), worker.zones.names()
                self._failure, self._renewing = None, False
                await worker.run()
                memory.abandon(engine)
            except faults.EngineFailed as failure:
                self._suspects = range(0) if failure.sensor else failure.offsets
                if failure.sensor:
                    faults.blame(
                        session.publisher.progress.faults, failure.sensor, failure.offsets[0]
                    )
                    await session.publisher.mark()
                raise
            finally:
                self._running = self._session = None
                instance.metrics.set_lag(self._number, None)
                instance.metrics.set_doubted(self._number, 0)

    def _report(self, error: Exception) -> None:
        expected = isinstance(error, (StreamdError, MemoryError, *client.FAILURES))
        match error:
            case StateError():
                cause = f"stopped, with its state untouched: {error}"
            case MemoryError():
                cause = f"{OUT_OF_MEMORY}, or add instances"
            case errors.ProducerFenced():
                cause = "another instance has taken it over, or shares this state topic"
            case errors.KafkaError() | OSError():
                words = [str(error) or type(error).__name__, *getattr(error, "__notes__", ())]
                cause = f"the brokers failed a request: {' '.join(words)}"
            case StreamdError() | faults.EngineFailed() | EventFailed():
                cause = str(error)
            case _:
                cause = f"unexpected {type(error).__name__}"
        self._failure = cause
        log.error(cause, extra={"partition": self._number}, exc_info=not expected)


def _is_dealt_with(error: Exception) -> bool:
    """What caused it has been set aside, so the next attempt will get further."""
    blamed = isinstance(error, faults.EngineFailed) and error.sensor is not None
    return blamed or isinstance(error, EventFailed | LeaksRefused | Expired)
