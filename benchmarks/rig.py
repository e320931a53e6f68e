"""A deployment to measure: topics with warm state in them, and a real `streamd run` process."""

import asyncio
import json
import os
import subprocess
import sys
import time
import uuid
from collections.abc import AsyncIterator, Iterable, Iterator
from contextlib import asynccontextmanager, suppress
from itertools import chain
from pathlib import Path
from typing import Any

import aiohttp
from aiokafka import AIOKafkaClient, TopicPartition

from benchmarks import fleet, release
from scripts.broker import Kafka, free_port
from streamd.config import Settings
from streamd.ingest.batch import Batch
from streamd.kafka import client, topics
from streamd.kafka.reader import Reader
from streamd.kafka.writer import Record, Writer
from streamd.messages import instant
from streamd.offline.demo.broker import Leash
from streamd.runtime.state.log import StateLog
from streamd.runtime.state.schema import Progress

POLL_S = 0.05
PATIENCE_S = 900


class Daemon:
    """A running daemon. Its CPU time and memory come from Linux's /proc."""

    def __init__(self, process: subprocess.Popen[bytes], log: Path) -> None:
        self._process, self._log = process, log
        self.ready_s = 0.0

    def cpu_s(self) -> float:
        fields = Path(f"/proc/{self._process.pid}/stat").read_text().rpartition(")")[2].split()
        user_ticks, system_ticks = map(int, fields[11:13])
        return (user_ticks + system_ticks) / os.sysconf("SC_CLK_TCK")

    def memory_mb(self, field: str = "VmRSS") -> float:
        status = Path(f"/proc/{self._process.pid}/status").read_text()
        return int(status.partition(f"{field}:")[2].split()[0]) * 1024 / 1e6

    async def pause(self) -> None:
        """Wait a moment for the daemon, which must still be running."""
        if self._process.poll() is not None:
            raise RuntimeError(f"the daemon stopped:\n{self._log.read_text()[-3000:]}")
        await asyncio.sleep(POLL_S)

    def stop(self) -> float:
        """Stop it in good order, with a last checkpoint, and return all the CPU time it used."""
        self._process.terminate()
        os.waitid(os.P_PID, self._process.pid, os.WEXITED | os.WNOWAIT)
        cpu_s = self.cpu_s()
        if self._process.wait():
            raise RuntimeError(f"the daemon failed:\n{self._log.read_text()[-3000:]}")
        return cpu_s


class Rig:
    """Default settings, but for names of its own, and no `silent` alerts: its clock is in 2025."""

    def __init__(self, kafka: Kafka, meters: int, tree: Path = release.HERE, **tables: Any) -> None:
        """The daemon is that of `tree`."""
        self.kafka, self.meters, self._tree = kafka, meters, tree
        prefix = f"bench-{uuid.uuid4().hex[:8]}"
        self._tables: dict[str, Any] = {
            "kafka": {"brokers": kafka.address, "group": prefix},
            "topics": {role: f"{prefix}.{role}" for role in topics.named(Settings())},
            "http": {"port": free_port()},
            "defaults": {"silent_after": 0},
            **tables,
        }
        self.settings = Settings(**self._tables)
        if tree != release.HERE:
            del self._tables["topics"]["leaks"]  # it would refuse a setting that it does not know
        self._reader: Reader
        self._admin: Any

    @asynccontextmanager
    async def open(self) -> AsyncIterator[None]:
        """Create the topics and write the meters' state, as a checkpoint; delete it all after."""
        await topics.ensure(self.settings)
        link = AIOKafkaClient(**client.connection(self.settings))
        async with (
            asyncio.timeout(PATIENCE_S),
            client.connected(link, self.settings),
            client.admin(self.settings) as self._admin,
        ):
            self._reader = Reader(link)
            if self.meters:
                code, tables = (release.HERE / "benchmarks/seed.py").read_text(), self._tables
                command = [sys.executable, "-c", code, str(self.meters), json.dumps(tables)]
                await asyncio.to_thread(subprocess.run, command, cwd=self._tree, check=True)
            yield
            await self._admin.delete_topics(list(topics.named(self.settings).values()))

    @asynccontextmanager
    async def daemon(self) -> AsyncIterator[Daemon]:
        """Start the daemon, wait until it is ready, and kill it when the block ends."""
        environment = release.environment()
        for section, table in self._tables.items():
            environment |= {f"STREAMD_{section}__{k}".upper(): str(v) for k, v in table.items()}
        log = self.kafka.folder / f"{self.settings.kafka.group}.log"
        started = time.monotonic()
        with log.open("w") as output:
            command = [sys.executable, "-m", "streamd", "run"]
            process = subprocess.Popen(
                command, cwd=self._tree, env=environment, stdout=output, stderr=output
            )
        with Leash(process):
            daemon = Daemon(process, log)
            while not await self._is_ready():
                await daemon.pause()
            daemon.ready_s = time.monotonic() - started
            yield daemon

    def messages(self, batch: Batch) -> Iterator[Record]:
        """One keyed JSON message for each reading."""
        topic, count = self.settings.topics.readings, self.settings.kafka.partitions
        partitions = [TopicPartition(topic, number) for number in range(count)]
        keys = [name.encode() for name in batch.names]
        stamps = {ts: f"{instant(ts):%FT%TZ}".encode() for ts in set(batch.ts.tolist())}
        columns = batch.meter.tolist(), batch.ts.tolist(), batch.value.tolist()
        for meter, ts, flow in zip(*columns, strict=True):
            value = b'{"sensor":"%b","ts":"%b","flow":%.2f}' % (keys[meter], stamps[ts], flow)
            yield partitions[meter % count], keys[meter], value

    async def feed(self, batch: Batch, daemon: Daemon | None = None) -> None:
        """Send these readings at once, and wait for any daemon to take them in."""
        writer = Writer(self.settings)
        await writer.start()
        await writer.write(self.messages(batch))
        await writer.close()
        if daemon:
            await self.caught_up(daemon)

    async def closed_day(self, daemon: Daemon, forecasts: int) -> None:
        """Wait for each meter's report, and for so many forecasts in all."""
        while (
            await self.published("reports") < self.meters
            or await self.published("forecasts") < forecasts
        ):
            await daemon.pause()

    async def published(self, role: str) -> int:
        """The number of records in a topic."""
        return sum((await self._ends(role)).values())

    async def caught_up(self, daemon: Daemon) -> None:
        """Wait until the daemon has committed its way past every reading."""
        ends = await self._ends("readings")
        while True:
            offsets = await self._admin.list_consumer_group_offsets(self.settings.kafka.group)
            if all(p in offsets and offsets[p].offset >= end for p, end in ends.items() if end):
                return
            await daemon.pause()

    def rebalances(self) -> int:
        text = f"Preparing to rebalance group {self.settings.kafka.group} "
        return self.kafka.log.read_text().count(text)

    def state_mb(self) -> float:
        segments = self.kafka.data.glob(f"{self.settings.topics.state}-*/*.log")
        return sum(segment.stat().st_size for segment in segments) / 1e6

    async def _seed(self, number: int) -> None:
        log = StateLog(self.settings, number)
        await log.open()
        meters: Iterable[int] = range(number, self.meters, self.settings.kafka.partitions)
        records = log.prepare(fleet.records(meters), offset=0, entries=0)
        progress = log.record("progress", Progress())
        await log.write_checkpoint(chain([progress], records), asyncio.to_thread)
        await log.close()

    async def _ends(self, role: str) -> dict[TopicPartition, int]:
        partitions = await self._reader.partitions(getattr(self.settings.topics, role))
        return await self._reader.ends(partitions)

    async def _is_ready(self) -> bool:
        url = f"http://127.0.0.1:{self.settings.http.port}/readyz"
        with suppress(aiohttp.ClientError):
            async with aiohttp.request("GET", url) as response:
                return response.ok
        return False
