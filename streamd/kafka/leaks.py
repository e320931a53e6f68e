"""The leaks topic, read into the latest state of each entry."""

from typing import Any

import msgspec
from aiokafka import AIOKafkaClient

from streamd.config import Settings
from streamd.kafka import acls, client, topics
from streamd.kafka.acls import Right
from streamd.kafka.follow import Follower
from streamd.kafka.reader import Reader
from streamd.kafka.topics import TopicError
from streamd.messages import Leak

_decode = msgspec.json.Decoder(Leak).decode


def key_of(leak: Leak) -> str:
    """Compaction keeps the last message with each key."""
    return f"{leak.sensor}/{leak.id}"


class Register:
    """The whole fleet's entries, as of the last `catch_up`."""

    def __init__(self, link: AIOKafkaClient, topic: str, *, ended: bool = True) -> None:
        """Without `ended`, it keeps only those that are running."""
        self._follower, self._ended = Follower(Reader(link), topic), ended
        self._latest: dict[bytes, tuple[int, int, Leak | None]] = {}
        """By key: the record's partition and timestamp, and its entry if that is kept."""

    def entries(self) -> list[Leak]:
        return [leak for _, _, leak in self._latest.values() if leak]

    async def catch_up(self) -> bool:
        """Returns False if the topic has been made anew, so that the entries are out of date."""
        async for partition, record in self._follower.news():
            self._take(partition, record)
        return not self._follower.begun_again

    def _take(self, partition: int, record: Any) -> None:
        try:
            leak = None if record.value is None else _decode(record.value)
        except (msgspec.DecodeError, UnicodeDecodeError, RecursionError):
            return  # someone else's record must not hide the entries
        key = key_of(leak).encode() if leak else record.key
        if leak and leak.status != "running" and not self._ended:
            leak = None
        # Once partitions have been added, an entry may be in two, and only time orders those.
        was_in, written_ms, _ = self._latest.get(key, (partition, 0, None))
        if partition == was_in or record.timestamp >= written_ms:
            self._latest[key] = partition, record.timestamp, leak


async def read(settings: Settings) -> list[Leak]:
    """Every entry on the topic, running or ended. It creates nothing."""
    if not (topic := settings.topics.leaks):
        raise TopicError("topics.leaks is empty, so this deployment publishes no leak register")
    async with client.connected(AIOKafkaClient(**client.connection(settings)), settings) as link:
        access = (await acls.topic_access(link, [topic]))[topic]
        if Right.Read not in access.rights:
            raise TopicError(acls.lack(topic, Right.Read))
        if not access.found:
            async with client.admin(settings) as admin:
                if topic not in await topics.partition_counts(admin):
                    raise TopicError(f"topic {topic} is missing: `streamd check` says why")
        register = Register(link, topic)
        await register.catch_up()
        return register.entries()
