"""Start-up, recovery, and a whole day of readings as fast as each contender can take them."""

import subprocess
import sys
from statistics import median
from typing import NamedTuple

from benchmarks import fleet, release
from benchmarks.figures import ROUNDS, Figure, at_least, at_most
from benchmarks.rig import PATIENCE_S, Rig
from scripts.broker import Kafka
from streamd.ingest.batch import Batch
from streamd.kafka.writer import Writer
from streamd.offline.simulator import DAY_MS

METERS = 1000


class Round(NamedTuple):
    """The contenders' readings a CPU-second, and what else streamd showed."""

    ours: float
    released: float
    quix: float
    bare: float
    ready_s: float
    memory_mb: float
    state_mb: float


async def run(kafka: Kafka, scale: float) -> list[Figure]:
    start_s, empty_mb = await _start_empty(kafka)
    meters = max(round(METERS * scale), 6)
    rounds = [await _round(kafka, meters) for _ in range(ROUNDS)]
    ours, released, quix, bare, ready_s, memory_mb, state_mb = map(
        median, zip(*rounds, strict=True)
    )
    return [
        Figure(f"readings a CPU-second, a day of {meters:,} meters: streamd", f"{ours:,.0f}"),
        Figure("the same: the release", f"{released:,.0f}"),
        Figure("the same: Quix Streams with a moving average", f"{quix:,.0f}"),
        Figure("the same: bare aiokafka with msgspec", f"{bare:,.0f}"),
        at_least(
            "streamd against the release", median(r.ours / r.released for r in rounds), 1.4, "×", 2
        ),
        at_least("streamd against Quix Streams", median(r.ours / r.quix for r in rounds), 3, "×"),
        at_least(
            "streamd against bare aiokafka",
            median(100 * r.ours / r.bare for r in rounds),
            30,
            "%",
            0,
        ),
        at_most("start to ready, kernels cached", start_s, 3, " s"),
        at_most(f"start to ready, recovering {meters:,} meters", ready_s, 20, " s"),
        Figure("memory with no meters", f"{empty_mb:,.0f} MB"),
        Figure(f"memory with {meters:,} meters, after that backlog", f"{memory_mb:,.0f} MB"),
        Figure("state topic a meter, compacted, on disk", f"{state_mb / meters:.2f} MB"),
    ]


async def _round(kafka: Kafka, meters: int) -> Round:
    day = fleet.batch(meters, fleet.WARM_UNTIL_MS, fleet.WARM_UNTIL_MS + DAY_MS)
    rig, old = Rig(kafka, meters), Rig(kafka, meters, release.tree())
    async with old.open():
        released, *_ = await _backlog(old, day)
    async with rig.open():
        state_mb = rig.state_mb()
        ours, ready_s, memory_mb = await _backlog(rig, day)
        bare, quix = (len(day) / _rival(name, rig, len(day)) for name in ("aiokafka", "quix"))
    rates = f"streamd {ours:,.0f}, release {released:,.0f}, Quix {quix:,.0f}, aiokafka {bare:,.0f}"
    print(f"  {rates}", file=sys.stderr)
    return Round(ours, released, quix, bare, ready_s, memory_mb, state_mb)


async def _backlog(rig: Rig, day: Batch) -> tuple[float, float, float]:
    """The daemon's readings a CPU-second, its time to be ready, and its memory afterwards."""
    async with rig.daemon() as daemon:
        # In a transaction, the whole day becomes readable at once, as a backlog.
        writer = Writer(rig.settings, transactional_id="bench", transaction_timeout_ms=600_000)
        await writer.start()
        await writer.write(rig.messages(day))
        before_s = daemon.cpu_s()
        await writer.close()
        await rig.caught_up(daemon)
        memory_mb = daemon.memory_mb()
        rate = len(day) / (daemon.stop() - before_s)
    if await rig.published("reports") != rig.meters or await rig.published("rejected"):
        raise RuntimeError("the daemon did not close one day for each meter")
    return rate, daemon.ready_s, memory_mb


async def _start_empty(kafka: Kafka) -> tuple[float, float]:
    """The median time to be ready, after one start to warm the caches; and the memory then."""
    rig, times = Rig(kafka, 0), []
    async with rig.open():
        for _ in range(1 + ROUNDS):
            async with rig.daemon() as daemon:
                times.append(daemon.ready_s)
                memory_mb = daemon.memory_mb()
                daemon.stop()
    return median(times[1:]), memory_mb


def _rival(name: str, rig: Rig, readings: int) -> float:
    arguments = [name, rig.kafka.address, rig.settings.topics.readings, str(readings)]
    command = [sys.executable, "-m", "benchmarks.rivals", *arguments]
    return float(subprocess.check_output(command, timeout=PATIENCE_S).split()[-1])
