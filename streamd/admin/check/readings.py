"""Try the settings on the newest messages of the readings topic."""

from collections import Counter, defaultdict

import numpy as np

from streamd.channels import label
from streamd.config import Settings
from streamd.config.base import format_duration
from streamd.ingest.decoder import Decoder
from streamd.kafka.follow import follow
from streamd.kafka.reader import place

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
    for partition, records in newest.items():
        batch = Decoder(settings).decode(records, place(partition))
        refusals += [rejected for _, rejected in batch.rejected]
        for meter, ts in zip(batch.meter.tolist(), batch.ts.tolist(), strict=True):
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
    held = f"{sum(map(len, times.values())):,} reading(s) of {len(times)} meter(s)"
    return f"the newest {messages:,} message(s) hold {held}", faults


def _is_slow(settings: Settings, name: str, ts: list[int]) -> bool:
    meter, gaps_ms = settings.for_meter(name), np.diff(np.unique(ts))
    if meter.hold or not meter.has_step or len(gaps_ms) < ENOUGH_GAPS:
        return False
    return bool(np.median(gaps_ms) >= 2 * meter.step * 1000)
