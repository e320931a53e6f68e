"""Messages that MQTT has delivered and Kafka does not have yet, in the order that they came."""

import asyncio
from collections import deque
from collections.abc import Callable, Sequence
from itertools import islice
from typing import NamedTuple

from streamd.admin.bridge.notices import Notices
from streamd.admin.bridge.routing import Routed

MOST_BYTES = 128 << 20
"""For QoS 0: about 80,000 uplinks. A broker limits the rest itself, to 65,535 at the most."""
OVERHEAD_BYTES = 400
"""What Python takes for a message, beside its text."""


class Delivery(NamedTuple):
    """One MQTT message."""

    topic: str
    records: Sequence[Routed]
    acknowledge: Callable[[], object] | None
    """None at QoS 0, where the broker has already forgotten it."""

    @property
    def size(self) -> int:
        return OVERHEAD_BYTES + sum(len(record.value) for record in self.records)


class Backlog:
    def __init__(self, notices: Notices) -> None:
        self._notices = notices
        self._waiting: deque[Delivery] = deque()
        self._bytes = 0
        self._some, self._none = asyncio.Event(), asyncio.Event()
        self._none.set()

    def __len__(self) -> int:
        return len(self._waiting)

    def add(self, delivery: Delivery) -> None:
        if self._bytes + delivery.size > MOST_BYTES and not delivery.acknowledge:
            self._notices.warn("messages at QoS 0 are lost: no more can wait for Kafka")
            return
        self._waiting.append(delivery)
        self._bytes += delivery.size
        self._some.set()
        self._none.clear()

    async def oldest(self, most: int) -> list[Delivery]:
        """At least one. They stay here until they are settled."""
        await self._some.wait()
        return list(islice(self._waiting, most))

    def settle(self, count: int) -> None:
        """Acknowledge the oldest. MQTT requires that this is done in order."""
        for _ in range(count):
            delivery = self._waiting.popleft()
            self._bytes -= delivery.size
            if delivery.acknowledge:
                delivery.acknowledge()
        if not self._waiting:
            self._some.clear()
            self._none.set()

    async def emptied(self) -> None:
        await self._none.wait()

    def only_copies(self) -> int:
        """How many the broker would not send again."""
        return sum(not delivery.acknowledge for delivery in self._waiting)
