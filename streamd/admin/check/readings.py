"""Try the settings on the newest messages of the readings topic."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator

import numpy as np

from streamd.channels import label, quantity_of
from streamd.config import Settings
from streamd.config.base import format_duration
from streamd.ingest import behaviour, kinds
from streamd.ingest.batch import FLOW, KINDS
from streamd.ingest.decoder import Decoder
from streamd.kafka.follow import follow
from streamd.kafka.reader import place
from streamd.kafka.registry.client import Registry

MESSAGES_PER_PARTITION = 200
ENOUGH_GAPS = 3
"""Gaps between a meter's readings that are needed to tell its pace."""
REGISTER_CHANGE = 0.01
"""Share of its count by which a register rises from one reading to the next. Flows that all rise
together, as at dawn, do so by more."""

_Value = tuple[int, int, float]
"""A reading's kind, time and value."""


async def sample(settings: Settings) -> tuple[str, list[str]]:
    """What the newest messages hold, and what is wrong with them."""
    async with follow(settings, settings.topics.readings) as follower:
        newest = await follower.recent(MESSAGES_PER_PARTITION)
    if not (messages := sum(map(len, newest.values()))):
        return "there are no readings yet to try the settings on", []
    times, partitions, refusals = defaultdict(list), defaultdict(set), []
    values: dict[str, list[_Value]] = defaultdict(list)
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
    faults += _doubts(settings, values)
    held = f"{sum(map(len, times.values())):,} reading(s) of {len(times)} meter(s)"
    return f"the newest {messages:,} message(s) hold {held}", faults


def _doubts(settings: Settings, values: dict[str, list[_Value]]) -> Iterator[str]:
    doubted, of_flows = defaultdict(list), {}
    for name, own in values.items():
        used, moves = min(own)[0], np.recarray(1, behaviour.MOVES)[0]
        behaviour.clear(moves)
        for _, _, value in sorted(reading for reading in own if reading[0] == used):
            behaviour.count(moves, value)
        clues, meter = kinds.clues_of(KINDS[used], settings.input), settings.for_meter(name)
        if doubt := kinds.doubt(clues, moves, meter) or kinds.doubt_of_name(clues, meter):
            doubted[doubt].append(name)
        elif used == FLOW and not meter.reads and moves.moved:
            of_flows[name] = moves
    # In a large fleet each meter has few of these readings, but together they may show it.
    pooled = {f: sum(moves[f] for moves in of_flows.values()) for f in behaviour.MOVES.names or ()}
    if pooled["moved"] < REGISTER_CHANGE * pooled["size"]:
        clues = kinds.clues_of("flow", settings.input)
        if doubt := kinds.doubt(clues, pooled, settings.for_meter(next(iter(of_flows)))):
            doubted[doubt] += of_flows
    for doubt, names in doubted.items():
        yield f"{names[0]} {doubt}" + f" (and so for {len(names) - 1} more)" * (len(names) > 1)


def _is_slow(settings: Settings, name: str, ts: list[int]) -> bool:
    meter, gaps_ms = settings.for_meter(name), np.diff(np.unique(ts))
    if meter.hold or not meter.has_step or len(gaps_ms) < ENOUGH_GAPS:
        return False
    return bool(np.median(gaps_ms) >= 2 * meter.step * 1000)
