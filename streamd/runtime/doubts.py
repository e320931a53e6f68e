"""Telling the operator of meters that may be misread, such as a register that is sent as a flow."""

import logging
import time

from streamd.engine import Engine
from streamd.runtime.partition_session import PartitionSession

LOOK_EVERY_S = 5.0
LINES_AT_ONCE = 20
"""A producer that is wrong for one meter may be wrong for thousands. The rest wait their turn."""


class Doubts:
    """Each is logged once, or again after it has gone. Nothing of this is stored."""

    def __init__(self, session: PartitionSession, engine: Engine) -> None:
        self._session, self._engine = session, engine
        self._told: set[str] = set()
        self._due, self._told_to = 0.0, -1

    async def tell(self, offset: int) -> None:
        """With no new input it rests, as using the engine would hide a stall."""
        if offset == self._told_to or time.monotonic() < self._due:
            return
        session, self._due = self._session, time.monotonic() + LOOK_EVERY_S
        doubts = await session.compute(self._engine.doubts)
        session.instance.metrics.set_doubted(session.number, len(doubts))
        self._told &= doubts.keys()
        for name in sorted(doubts.keys() - self._told)[:LINES_AT_ONCE]:
            session.say(logging.WARNING, f"this meter {doubts[name]}", sensor=name)
            self._told.add(name)
        self._told_to = offset if len(self._told) == len(doubts) else -1
