"""Whether a checkpoint is worth its cost: by what a recovery would redo, and could still read."""

import asyncio
import math
import time
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

from streamd.config import Settings
from streamd.config.base import HOUR, MINUTE
from streamd.errors import StreamdError
from streamd.kafka import acls, client, topics
from streamd.kafka.fetched import Fetched

READINGS_PER_CHANNEL = 72
"""Redoing this many costs a recovery about a quarter of what loading the channel's state does."""
READINGS_PER_DAY = 300
"""Closing a day costs as much as this many readings."""
MOST_ENTRIES = 300
"""Each entry of the journal costs a recovery a fetch."""
MOST_CLOCKS = 30
"""They are written with every step of progress, until a checkpoint lets go of them."""
LONGEST_S = 6 * HOUR
RETAINED_SHARE = 0.1
"""Of the input's retention. The rest is for the outage that a recovery may follow."""
LOOK_EVERY_S = 5 * MINUTE


class Retained(NamedTuple):
    """How much of a partition's input the brokers are sure to keep."""

    seconds: float = 0
    size: float = 0


class Retention:
    """Follows the topics that a recovery reads. What this user may not see counts as nothing."""

    def __init__(self, settings: Settings) -> None:
        self._settings = settings
        self.retained = Retained()

    async def run(self) -> None:
        while self._settings.daemon.checkpoint_every is None:
            retained = Retained()
            with suppress(StreamdError, ValueError, *client.FAILURES):
                retained = await self.look()
            self.retained = retained
            await asyncio.sleep(LOOK_EVERY_S)

    async def look(self) -> Retained:
        names = set(topics.named(self._settings, ("readings", "zones")).values())
        async with client.admin(self._settings) as admin:
            # Asked first, as a refused request is a line in the brokers' security log.
            access = await acls.topic_access(admin._client, names)
            if not all(acls.Right.DescribeConfigs in access[name].rights for name in names):
                return Retained()
            configs = [await topics.configuration(admin, name) for name in names]
        seconds = min(_limit(config, "retention.ms") for config in configs) / 1000
        return Retained(seconds, min(_limit(config, "retention.bytes") for config in configs))


def _limit(config: dict[str, str], name: str) -> float:
    limit = int(config.get(name) or 0)
    return math.inf if limit < 0 else limit


@dataclass
class Arrears:
    """The input since the last checkpoint."""

    readings: int = 0
    days: int = 0
    size: int = 0
    oldest_s: float = math.inf
    """Retention goes by the records' own timestamps, which a producer may set in the past."""

    def note(self, fetched: Fetched) -> None:
        if fetched.packed:
            stamps = fetched.packed.places["timestamp"]
            self.size += len(fetched.packed.text)
            oldest_ms = stamps.min() if len(stamps) else math.inf
        else:
            self.size += sum(len(record.value or b"") for record in fetched.records)
            oldest_ms = min((record.timestamp or 0 for record in fetched.records), default=math.inf)
        self.oldest_s = min(self.oldest_s, oldest_ms / 1000)

    def are_costly(self, channels: int, entries: int, clocks: int) -> bool:
        work = self.readings + READINGS_PER_DAY * self.days
        many = entries >= MOST_ENTRIES or clocks >= MOST_CLOCKS
        return many or work >= READINGS_PER_CHANNEL * channels

    def are_at_risk(self, age_s: float, retained: Retained) -> bool:
        """`age_s` is the last checkpoint's."""
        oldest_s = max(age_s, time.time() - self.oldest_s)
        too_large = self.size >= RETAINED_SHARE * retained.size
        return too_large or age_s >= LONGEST_S or oldest_s >= RETAINED_SHARE * retained.seconds
