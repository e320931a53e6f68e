"""Membership of the consumer group, which decides who owns each input partition."""

import asyncio
import logging
from collections.abc import Callable, Collection

from aiokafka import AIOKafkaConsumer, ConsumerRebalanceListener, TopicPartition, errors
from aiokafka.coordinator.assignors.sticky.sticky_assignor import StickyPartitionAssignor

from streamd.config import Settings
from streamd.errors import ConfigError
from streamd.kafka import client

log = logging.getLogger(__name__)

HEARTBEAT_MS = 1000
"""Also how long a rebalance goes unnoticed, so shorter than the usual 3 s."""
RETRY_S = 0.1
LEAVE_S = 2.0


class Group(ConsumerRebalanceListener):
    """A member that fetches nothing: each partition's worker reads for itself."""

    def __init__(self, settings: Settings, assign: Callable[[set[int]], None]) -> None:
        self._topic, self._assign = settings.topics.readings, assign
        self._state_topic = settings.topics.state
        self._settled = asyncio.Event()
        self._partition_count = 0
        self.rebalances = 0
        session_ms = settings.daemon.session_timeout * 1000
        self._consumer = AIOKafkaConsumer(
            **client.connection(settings),
            group_id=settings.kafka.group,
            enable_auto_commit=False,
            # A partition that moves must be recovered, so move as few as can be.
            partition_assignment_strategy=(StickyPartitionAssignor,),
            session_timeout_ms=session_ms,
            heartbeat_interval_ms=min(HEARTBEAT_MS, session_ms // 4),
            request_timeout_ms=session_ms + 30_000,  # a join waits for the slowest member
            metadata_max_age_ms=session_ms,  # which is how added partitions are noticed
        )

    async def run(self) -> None:
        """Be a member until cancelled, or until the brokers refuse."""
        self._consumer.subscribe([self._topic], listener=self)
        try:
            await self._consumer.start()
            while True:
                # Everything is paused. Polling shows the client that we live, and us its errors.
                await self._consumer.getmany(timeout_ms=HEARTBEAT_MS)
        except errors.InvalidSessionTimeoutError:
            raise ConfigError(
                "daemon.session_timeout is outside the brokers' group.min.session.timeout.ms "
                "and group.max.session.timeout.ms"
            ) from None

    async def leave(self) -> None:
        try:
            await asyncio.wait_for(self._consumer.stop(), LEAVE_S)
        except client.FAILURES:
            log.warning("could not leave the group; it will notice after the session timeout")

    def on_partitions_revoked(self, revoked: Collection[TopicPartition]) -> None:
        # Every rebalance revokes everything, and most partitions come straight back.
        self._settled.clear()
        self.rebalances += 1

    def on_partitions_assigned(self, assigned: Collection[TopicPartition]) -> None:
        self._consumer.pause(*assigned)
        count = len(self._consumer.partitions_for_topic(self._topic) or ())
        if count > self._partition_count > 0:
            log.warning(
                "partitions were added: a meter that its producer now sends to another one starts "
                "learning afresh there, and is reported as wrong_partition",
                extra={"topic": self._topic, "before": self._partition_count, "now": count},
            )
        self._partition_count = count
        self._assign({partition.partition for partition in assigned})
        self._settled.set()

    async def committed(self, numbers: Collection[int]) -> dict[int, int]:
        """The offsets before which all outputs are published, whoever owns these partitions.

        A commit names the state topic, to tell it from one by a tool or for a former state.
        """
        partitions = [TopicPartition(self._topic, number) for number in numbers]
        # The consumer's own method makes a request for each partition.
        found = await self._consumer._coordinator.fetch_committed_offsets(partitions)
        return {
            p.partition: at.offset for p, at in found.items() if at.metadata == self._state_topic
        }

    async def commit(self, partition: TopicPartition, offset: int) -> int:
        """Commit an offset, waiting out any rebalance, and return the count of those so far.

        The broker takes a commit only from a present member, so this also proves ownership.
        """
        while True:
            await self._settled.wait()
            rebalances = self.rebalances
            try:
                await self._consumer.commit({partition: (offset, self._state_topic)})
            except (errors.CommitFailedError, errors.IllegalStateError):
                await asyncio.sleep(RETRY_S)
            else:
                if rebalances == self.rebalances:
                    return rebalances
