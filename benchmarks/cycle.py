"""10,000 meters under this tree and under the release: at rest, after a kill, and at midnight."""

import asyncio
import time
from contextlib import AsyncExitStack
from itertools import chain

from aiokafka import AIOKafkaProducer

from benchmarks import fleet, release
from benchmarks.figures import Figure, against_release, at_most
from benchmarks.live import METERS, SPACING_S
from benchmarks.rig import Daemon, Rig
from scripts.broker import Kafka
from streamd.kafka import client
from streamd.offline.simulator import MINUTE_MS
from streamd.runtime.state.arrears import READINGS_PER_CHANNEL

REST_MINUTES = 5
"""The release's whole cycle of checkpoints."""
REST_MS = fleet.MIDNIGHT_MS - (REST_MINUTES + 1) * MINUTE_MS


async def run(kafka: Kafka, scale: float) -> list[Figure]:
    meters = max(round(METERS * scale), 6)
    rigs = Rig(kafka, meters), Rig(kafka, meters, release.tree())
    async with rigs[0].open(), rigs[1].open():
        async with AsyncExitStack() as killing:
            daemons = [await killing.enter_async_context(rig.daemon()) for rig in rigs]
            for rig, daemon in zip(rigs, daemons, strict=True):
                await rig.feed(fleet.batch(meters, fleet.WARM_UNTIL_MS, REST_MS), daemon)
            loads = await _at_rest(rigs, daemons)
            memories = [daemon.memory_mb() / meters for daemon in daemons]
        await asyncio.sleep(rigs[0].settings.daemon.session_timeout + 1)
        loads[0] += await _checkpoint_s(Rig(kafka, meters)) / (60 * READINGS_PER_CHANNEL)
        recoveries, midnights = zip(*[await _recover_and_close(rig) for rig in rigs], strict=True)
    percents = [100 * load for load in loads]
    return [
        *against_release(f"share of a core, {meters:,} meters at rest", percents, "%", 1 / 2),
        *against_release("start to ready after a kill", recoveries, " s", 1 / 3),
        *against_release("midnight for all at once", midnights, " s", 1 / 2),
        at_most("all the daemon's memory, a meter", memories[0], 0.25, " MB", 2),
        Figure("the same: the release", f"{memories[1]:.2f} MB"),
    ]


async def _at_rest(rigs: tuple[Rig, Rig], daemons: list[Daemon]) -> list[float]:
    """Both at once, so that the machine is the same for them."""
    batch = fleet.batch(rigs[0].meters, REST_MS, REST_MS + REST_MINUTES * MINUTE_MS)
    async with AIOKafkaProducer(**client.connection(rigs[0].settings)) as producer:
        started, before = time.monotonic(), [daemon.cpu_s() for daemon in daemons]
        records = chain.from_iterable(zip(*(rig.messages(batch) for rig in rigs), strict=True))
        for index, (to, key, value) in enumerate(records):
            await asyncio.sleep(started + index // 2 * SPACING_S - time.monotonic())
            await producer.send(to.topic, value, key, to.partition)
    seconds = time.monotonic() - started
    return [(d.cpu_s() - cpu_s) / seconds for d, cpu_s in zip(daemons, before, strict=True)]


async def _checkpoint_s(rig: Rig) -> float:
    """The CPU time of a stop, which is one checkpoint, late in the day when they are largest."""
    start_ms = fleet.WARM_UNTIL_MS
    async with rig.open(), rig.daemon() as daemon:
        await rig.feed(fleet.batch(rig.meters, start_ms, start_ms + 5 * MINUTE_MS), daemon)
        before_s = daemon.cpu_s()
        return daemon.stop() - before_s


async def _recover_and_close(rig: Rig) -> tuple[float, float]:
    closing_ms, forecasts_each = fleet.closing()
    async with rig.daemon() as daemon:
        start_ms = REST_MS + REST_MINUTES * MINUTE_MS
        await rig.feed(fleet.batch(rig.meters, start_ms, closing_ms), daemon)
        forecasts = await rig.published("forecasts") + forecasts_each * rig.meters
        started = time.monotonic()
        await rig.feed(fleet.batch(rig.meters, closing_ms, closing_ms + MINUTE_MS))
        await rig.closed_day(daemon, forecasts)
        return daemon.ready_s, time.monotonic() - started
