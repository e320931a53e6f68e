"""How soon bursts are alerted among 10,000 meters: at their real rate, and at midnight."""

import asyncio
import time
from collections.abc import Sequence

import msgspec
import numpy as np
from aiokafka import AIOKafkaConsumer, AIOKafkaProducer

from benchmarks import fleet
from benchmarks.figures import Figure, at_most
from benchmarks.rig import Daemon, Rig
from scripts.broker import Kafka
from streamd.ingest.batch import Batch
from streamd.kafka import client
from streamd.kafka.writer import Record, Writer
from streamd.messages import Alert
from streamd.offline.simulator import MINUTE_MS

METERS = 10_000
SPACING_S = 60 / METERS
"""Between readings. A smaller fleet keeps this pace, and so has a shorter minute."""
EVENING_MS = fleet.MIDNIGHT_MS - 30 * MINUTE_MS
# Primes, so that the bursts fall on every original and every partition.
EVENING_BURSTS, MIDNIGHT_BURSTS = 19, 97
"""One meter in so many has a burst."""
MIDNIGHT_SPACING_S = 0.01
CHECKPOINT_S = 60
"""So that the timed minute has a checkpoint of every partition."""


class Evening:
    """The readings up to the close of the day, and when each burst was published and read."""

    def __init__(self, rig: Rig, daemon: Daemon, writer: Writer, producer: AIOKafkaProducer):
        self._rig, self._daemon, self._writer, self._producer = rig, daemon, writer, producer
        self._early = range(0, rig.meters, EVENING_BURSTS)
        self._late = [m for m in range(1, rig.meters, MIDNIGHT_BURSTS) if m not in self._early]
        self._next_ms = fleet.WARM_UNTIL_MS
        self._sent: dict[str, float] = {}
        self._read: dict[str, float] = {}

    async def listen(self) -> None:
        """As any subscriber would."""
        topic, connection = self._rig.settings.topics.alerts, client.connection(self._rig.settings)
        async with AIOKafkaConsumer(topic, auto_offset_reset="earliest", **connection) as consumer:
            async for record in consumer:
                if fleet.opens_burst(alert := msgspec.json.decode(record.value, type=Alert)):
                    self._read[alert.sensor] = time.monotonic()

    async def real_rate(self) -> list[Figure]:
        minute = await self._hasten_to(fleet.bursts(EVENING_MS)[0])
        await self._trickle(minute, SPACING_S)
        delays = await self._delays(self._early)
        what = f"{self._rig.meters:,} meters at {1 / SPACING_S:.0f} readings/s"
        return [
            Figure(f"reading to alert, {what}: median", f"{np.median(delays) * 1000:.0f} ms"),
            at_most(
                f"the same: p99 of {len(delays)}", np.quantile(delays, 0.99) * 1000, 250, " ms", 0
            ),
        ]

    async def midnight(self) -> list[Figure]:
        """The bursts' readings come last, behind every other meter's day close."""
        rig, late = self._rig, set(self._late)
        closing_ms, forecasts_each = fleet.closing()
        minute = await self._hasten_to(closing_ms)
        until_alert = self._readings(closing_ms, fleet.bursts(closing_ms)[0] + MINUTE_MS)
        messages = list(rig.messages(until_alert))
        bursts = [record for meter in self._late for record in messages[meter :: rig.meters]]
        forecasts, rebalances = await rig.published("forecasts"), rig.rebalances()
        await self._writer.write(record for m, record in enumerate(minute) if m not in late)
        await self._trickle(bursts, MIDNIGHT_SPACING_S)
        await rig.closed_day(self._daemon, forecasts + forecasts_each * rig.meters)
        delays = await self._delays(self._late)
        await rig.caught_up(self._daemon)
        return [
            at_most(f"slowest of {len(delays)} burst alerts at midnight", max(delays), 2, " s", 2),
            at_most("rebalances at midnight", rig.rebalances() - rebalances, 0, "", 0),
        ]

    async def _hasten_to(self, ts: int) -> list[Record]:
        """Let the daemon take in all before this minute, and return the minute's own messages."""
        await self._writer.write(self._rig.messages(self._readings(self._next_ms, ts)))
        await self._rig.caught_up(self._daemon)
        self._next_ms = ts + MINUTE_MS
        return list(self._rig.messages(self._readings(ts, self._next_ms)))

    def _readings(self, start_ms: int, end_ms: int) -> Batch:
        batch = fleet.batch(self._rig.meters, start_ms, end_ms)
        for meters, earliest_ms in ((self._early, EVENING_MS), (self._late, fleet.closing()[0])):
            _, districts = fleet.bursts(earliest_ms)
            for meter in meters:
                own = slice(meter, None, self._rig.meters)
                batch.value[own] = districts[meter % len(districts)].flow(batch.ts[own])
        return batch

    async def _trickle(self, records: Sequence[Record], spacing_s: float) -> None:
        started = time.monotonic()
        for index, (to, key, value) in enumerate(records):
            await asyncio.sleep(started + index * spacing_s - time.monotonic())
            assert key
            self._sent[key.decode()] = time.monotonic()
            await self._producer.send(to.topic, value, key, to.partition)
        await self._producer.flush()

    async def _delays(self, meters: Sequence[int]) -> list[float]:
        names = [fleet.name(meter) for meter in meters]
        while not self._read.keys() >= set(names):
            await self._daemon.pause()
        delays = [self._read[name] - self._sent[name] for name in names]
        if min(delays) < 0:
            raise RuntimeError("a burst was alerted before its timed reading")
        return delays


async def run(kafka: Kafka, scale: float) -> list[Figure]:
    fleet.bursts(EVENING_MS), fleet.bursts(fleet.closing()[0])  # slow, so before the clients start
    rig = Rig(kafka, max(round(METERS * scale), 6), daemon={"checkpoint_every": CHECKPOINT_S})
    writer, producer = Writer(rig.settings), AIOKafkaProducer(**client.connection(rig.settings))
    async with rig.open(), rig.daemon() as daemon, producer:
        await writer.start()
        evening = Evening(rig, daemon, writer, producer)
        listening = asyncio.create_task(evening.listen())
        try:
            figures = await evening.real_rate() + await evening.midnight()
        finally:
            listening.cancel()
            await asyncio.gather(listening, writer.close(), return_exceptions=True)
        peak_mb = daemon.memory_mb("VmHWM")
        stopping = time.monotonic()
        daemon.stop()
        stop_s = time.monotonic() - stopping
    return [
        *figures,
        Figure("clean stop just after midnight", f"{stop_s:.1f} s"),
        Figure("all the daemon's memory at its peak, a meter", f"{peak_mb / rig.meters:.2f} MB"),
    ]
