"""Try the settings on the newest messages of the readings topic."""

import math
from collections import Counter, defaultdict

import numpy as np

from streamd.channels import label, quantity_of
from streamd.config import Settings
from streamd.config.base import format_duration
from streamd.ingest import behaviour, kinds
from streamd.ingest.batch import KINDS
from streamd.ingest.decoder import Decoder
from streamd.kafka.follow import follow
from streamd.kafka.reader import place
from streamd.kafka.registry.client import Registry

MESSAGES_PER_PARTITION = 200
ENOUGH_GAPS = 3
"""Gaps between a meter's readings that are needed to tell its pace."""


async def sample(settings: Settings) -> tuple[str, list[str]]:
    """What the newest messages hold, and what is wrong with them."""
    async with follow(settings, settings.topics.readings) as follower:
        newest = await follower.recent(MESSAGES_PER_PARTITION)
    if not (messages := sum(map(len, newest.values()))):
        return "there are no readings yet to try the settings on", []
    times, partitions, refusals = defaultdict(list), defaultdict(set), []
    values: dict[str, list[tuple[int, int, float]]] = defaultdict(list)
    registry = Registry(settings)
    for partition, records in newest.items():
        batch = await registry.decode(Decoder(settings), records, place(partition))
        refusals += [rejected for _, rejected in batch.rejected]
        columns = batch.meter, batch.kinds, batch.ts, batch.value
        for meter, kind, ts, value in zip(*(column.tolist() for column in columns), strict=True):
            if not math.isnan(value) and quantity_of(batch.names[meter]) == "flow":
                values[batch.names[meter]].append((kind, ts, value))
            times[batch.names[meter]].append(ts)
            partitions[batch.names[meter]].add(partition)

    examples = {rejected.reason: rejected for rejected in refusals}
    counts = Counter(rejected.reason for rejected in refusals)
    faults = [
        f"{counts[reason]} would be rejected as {reason}, such as {one.origin}: {one.detail}"
        for reason, one in examples.items()
    ]
    if split := [name for name, found in partitions.items() if len(found) > 1]:
        faults.append(
            f"{len(split)} meter(s), such as {label(split[0])}, are in several partitions: "
            "the producer must key each message by its meter"
        )
    if slow := [name for name, ts in times.items() if _is_slow(settings, name, ts)]:
        step = format_duration(settings.for_meter(slow[0]).step)
        faults.append(
            f"{len(slow)} meter(s), such as {label(slow[0])}, report less often than their `step` "
            f"of {step}: set it to their real pace, or leave it unset"
        )
    doubted = defaultdict(list)
    for name, own in values.items():
        doubted[_doubt(settings, name, own)].append(name)
    faults += [
        f"{names[0]} {doubt}" + f" (and so for {len(names) - 1} more)" * (len(names) > 1)
        for doubt, names in doubted.items()
        if doubt
    ]
    held = f"{sum(map(len, times.values())):,} reading(s) of {len(times)} meter(s)"
    return f"the newest {messages:,} message(s) hold {held}", faults


def _doubt(settings: Settings, name: str, values: list[tuple[int, int, float]]) -> str | None:
    """From its kinds, times and values. Only those of the kind that is used count."""
    used, moves = min(values)[0], np.recarray(1, behaviour.MOVES)[0]
    behaviour.clear(moves)
    for _, _, value in sorted(reading for reading in values if reading[0] == used):
        behaviour.count(moves, value)
    clues, meter = kinds.clues_of(KINDS[used], settings.input), settings.for_meter(name)
    return kinds.doubt(clues, moves, meter) or kinds.doubt_of_name(clues, meter)


def _is_slow(settings: Settings, name: str, ts: list[int]) -> bool:
    meter, gaps_ms = settings.for_meter(name), np.diff(np.unique(ts))
    if meter.hold or not meter.has_step or len(gaps_ms) < ENOUGH_GAPS:
        return False
    return bool(np.median(gaps_ms) >= 2 * meter.step * 1000)
