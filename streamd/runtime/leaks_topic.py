"""Whether the leaks topic can be used, and what is on it. The daemon runs either way."""

import asyncio
import logging
import time
from contextlib import suppress

from aiokafka import AIOKafkaClient

from streamd.config import Settings
from streamd.errors import StreamdError
from streamd.kafka import acls, client, topics
from streamd.kafka.acls import Right
from streamd.kafka.leaks import Register
from streamd.messages import Leak

log = logging.getLogger(__name__)

LOOK_EVERY_S = 10.0
"""How soon a topic or an ACL that has come or gone is noticed."""
READ_EVERY_S = 1.0
CREATE_EVERY_S = 60.0
"""An attempt lists all of a cluster's topics, and a refused one is in the brokers' audit log."""
PATIENCE_S = 20.0
"""For a write or a read: longer than a change of leader, and shorter than a transaction may be."""
LONGEST_REST_S = 3600.0
"""Each write that fails costs a recovery, so those that nothing explains are tried ever less."""


class LeaksRefused(StreamdError):
    """A write to the leaks topic failed, and took its transaction with it."""


class LeaksTopic:
    """An instance's view of it. The brokers are asked first, as a refused write is costly."""

    def __init__(self, settings: Settings, link: AIOKafkaClient) -> None:
        self.name = settings.topics.leaks
        self.writable = False
        self.made_ms = 0
        """When it was last found to be missing or made anew."""
        self.running: list[Leak] | None = None
        """The whole fleet's running entries. None unless the topic can be written and read."""
        self._settings, self._link = settings, link
        self._readable = False
        self._told: str | None = None
        self._rest_s = self._rest_until = self._create_at = 0.0

    async def look(self) -> None:
        """Find out what can be done with the topic, and create it if it is missing."""
        if not self.name:
            return
        asked_ms = time.time_ns() // 1_000_000
        access = (await acls.topic_access(self._link, [self.name]))[self.name]
        if Right.Write not in access.rights:
            self._give_up(acls.lack(self.name, Right.Write))
        elif not access.found and not self.writable and time.monotonic() < self._create_at:
            pass
        elif not access.found and (fault := await self._create(asked_ms)):
            self._create_at = time.monotonic() + CREATE_EVERY_S
            self._give_up(fault)
        elif time.monotonic() >= self._rest_until:
            if not self.writable and Right.DescribeConfigs in access.rights:
                await self._check_policy()
            self.writable, self._readable = True, Right.Read in access.rights
            if not self._readable:
                self._tell(acls.lack(self.name, Right.Read))

    def refused(self, error: Exception) -> LeaksRefused:
        """Leave the topic alone for a while, and return what to raise."""
        cause = f"topic {self.name} refused a write: {str(error) or 'no answer in time'}"
        if self.writable:
            rest_s = min(max(2 * self._rest_s, LOOK_EVERY_S), LONGEST_REST_S)
            self._give_up(cause)
            self._rest_s, self._rest_until = rest_s, time.monotonic() + rest_s
        return LeaksRefused(cause)

    async def run(self) -> None:
        """Keep looking and reading, until cancelled."""
        if self.name:
            await asyncio.gather(self._keep_looking(), self._keep_reading())

    async def _keep_looking(self) -> None:
        while True:
            await asyncio.sleep(LOOK_EVERY_S)
            try:
                await self.look()
            except client.FAILURES:
                continue  # brokers that are away say nothing about this topic

    async def _keep_reading(self) -> None:
        while True:
            if self._readable:
                try:
                    await self._read()
                except (StreamdError, *client.FAILURES) as error:
                    self._readable = False
                    self._tell(f"topic {self.name} cannot be read: {error}")
            self.running = None
            await asyncio.sleep(READ_EVERY_S)

    async def _read(self) -> None:
        """Follow it from its start, on a connection that no reading or command waits behind."""
        link = AIOKafkaClient(**client.connection(self._settings))
        async with client.connected(link, self._settings):
            register = Register(link, self.name, ended=False)
            while self._readable:
                async with asyncio.timeout(None if self.running is None else PATIENCE_S):
                    if not await register.catch_up():
                        self.made_ms = time.time_ns() // 1_000_000
                        await self._check_policy()  # a broker makes it wrongly, if left to itself
                        return
                if self._readable:
                    self.running = register.entries()
                    self._tell(None)
                await asyncio.sleep(READ_EVERY_S)

    async def _create(self, missing_ms: int) -> str | None:
        """Returns why not, if it cannot be done. Old brokers tell only now that it is there."""
        try:
            async with client.admin(self._settings) as admin:
                if self.name in await topics.partition_counts(admin):
                    return None
            self.made_ms = missing_ms
            await topics.ensure(self._settings, ["leaks"])
        except topics.TopicError as error:
            return str(error)
        except client.BrokerUnavailable as error:
            return None if self.writable else f"cannot create topic {self.name}: {error}"
        return None

    async def _check_policy(self) -> None:
        with suppress(StreamdError):
            async with client.admin(self._settings) as admin:
                config = await topics.configuration(admin, self.name)
            if fault := topics.policy_fault("leaks", self.name, config):
                log.warning(fault, extra={"topic": self.name})

    def _give_up(self, cause: str) -> None:
        self.writable = self._readable = False
        self.running, self._rest_s, self._rest_until = None, 0.0, 0.0
        self._tell(cause)

    def _tell(self, cause: str | None) -> None:
        if cause and cause != self._told:
            unpublished = "" if self.writable else "leaks are not published, and "
            harm = f"{unpublished}the status page lists only this instance's leaks"
            log.warning(f"{cause}; until that is mended, {harm}", extra={"topic": self.name})
        elif self._told and not cause:
            log.info("the leaks topic can be used now", extra={"topic": self.name})
        self._told = cause
