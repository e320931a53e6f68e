"""Look for each zone's members on the readings topic, and say what the zone is waiting for."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from aiokafka import AIOKafkaClient, TopicPartition, errors

from streamd.admin.check.verdict import Verdict
from streamd.channels import channel, label, quantity_of, sensor_of
from streamd.config import Settings
from streamd.config.base import format_duration
from streamd.ingest.decoder import Decoder
from streamd.jit import Array
from streamd.kafka import client
from streamd.kafka.reader import Reader, place
from streamd.kafka.registry.client import Registry
from streamd.messages import instant
from streamd.runtime.control import by_channel, channels_of
from streamd.zones.member import Member

FIRST_MESSAGES, MOST_MESSAGES = 2000, 200_000
"""Of each partition, searched backwards until all are found. The most takes some seconds."""


@dataclass
class Heard:
    """For each channel of a member's sensor, its two newest times and its partition."""

    times: dict[str, list[int]] = field(default_factory=dict)
    homes: dict[str, TopicPartition] = field(default_factory=dict)
    messages: int = 0
    whole: bool = True
    """The search took in all of the topic."""
    lag: dict[TopicPartition, int] = field(default_factory=dict)

    def note(self, name: str, ts: Array, partition: TopicPartition) -> None:
        self.times[name] = np.union1d(ts, self.times.get(name, ts))[-2:].tolist()
        self.homes[name] = partition


async def verdicts(settings: Settings) -> list[Verdict]:
    committed = {}
    async with client.admin(settings) as admin:
        with suppress(errors.KafkaError):  # a new cluster, or a user that may not see the group
            committed = await admin.list_consumer_group_offsets(settings.kafka.group)
    async with client.connected(AIOKafkaClient(**client.connection(settings)), settings) as link:
        heard = await _search(settings, Reader(link), committed)
    return [verdict for zone in settings.zones for verdict in _zone(settings, zone, heard)]


async def _search(
    settings: Settings, reader: Reader, committed: Mapping[TopicPartition, Any]
) -> Heard:
    wanted = {name for zone in settings.zones for name in channels_of(settings, zone)}
    sensors, decoder = set(map(sensor_of, wanted)), Decoder(settings, unused_heads=True)
    partitions = await reader.partitions(settings.topics.readings)
    starts, stops = await reader.starts(partitions), await reader.ends(partitions)
    heard = Heard(lag={p: stops[p] - at.offset for p, at in committed.items() if p in stops})
    size, registry = FIRST_MESSAGES, Registry(settings)
    while size <= MOST_MESSAGES and stops != starts and wanted - heard.times.keys():
        for partition, stop in stops.items():
            stops[partition] = start = max(starts[partition], stop - size)
            async for fetched in reader.read(partition, start, stop):
                batch = await registry.decode(decoder, fetched.records, place(partition))
                heard.messages += len(fetched.records)
                for name, rows in by_channel(batch):
                    if len(rows) and sensor_of(name) in sensors:
                        heard.note(name, rows["ts"], partition)
        size *= 4
    heard.whole = stops == starts
    return heard


def _zone(settings: Settings, zone: str, heard: Heard) -> Iterator[Verdict]:
    members = channels_of(settings, zone)
    faults = [*_missing(settings, zone, members, heard), *_late(settings, zone, members, heard)]
    homes = {heard.homes[name] for name in members if name in heard.homes}
    for partition in sorted(homes):
        if (lag := heard.lag.get(partition, 0)) > FIRST_MESSAGES:
            text = f"waits for {place(partition)}, where the daemon is {lag:,} messages behind"
            faults.append(Verdict("warning", f"zone {zone} {text}"))
    found = f"all {len(members)} sensor(s) report, in {len(homes)} partition(s)"
    yield from faults or [Verdict("ok", f"zone {zone}: {found}")]


def _missing(settings: Settings, zone: str, members: list[str], heard: Heard) -> Iterator[Verdict]:
    if not (missing := [name for name in members if name not in heard.times]):
        return
    topic = settings.topics.readings
    if not heard.messages:
        yield Verdict("warning", f"zone {zone} waits for all its members: {topic} is empty")
        return
    searched = topic if heard.whole else f"the newest {heard.messages:,} messages of {topic}"
    for name in missing:
        sensor, quantity = sensor_of(name), quantity_of(name)
        given = [
            other
            for other in ("flow", "pressure", "level")
            if channel(sensor, other) in heard.times
        ]
        hint = f" It gives only {' and '.join(given)}." if given else " Is its name right?"
        harm = "is left out" if quantity == "pressure" else "leaves the zone with no balance"
        text = f"zone {zone}: {sensor} has no {quantity} in {searched}, and so {harm}.{hint}"
        yield Verdict("error" if heard.whole else "warning", text)


def _late(settings: Settings, zone: str, members: list[str], heard: Heard) -> Iterator[Verdict]:
    times = {name: heard.times[name] for name in members if name in heard.times}
    newest_ms = max((ts[-1] for ts in times.values()), default=0)
    for name, ts in times.items():
        wait_ms = Member(step_ms=ts[-1] - ts[0]).wait_ms(settings.zones[zone].wait)
        if newest_ms - ts[-1] > wait_ms and not settings.for_meter(name).hold:
            what = "goes on without" if quantity_of(name) == "pressure" else "waits for"
            behind = format_duration((newest_ms - ts[-1]) // 60_000 * 60)
            last = f"{instant(ts[-1]):%Y-%m-%d %H:%M} UTC, {behind} behind the others"
            yield Verdict("warning", f"zone {zone} {what} {label(name)}, last read at {last}")
