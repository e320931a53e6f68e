"""Changes to make in an instance's process before it runs, to bring a fault about."""

import asyncio
import math
import os
import time
from dataclasses import dataclass

import numpy as np

from streamd import daemon
from streamd.commands import Accept
from streamd.engine import Engine
from streamd.messages import Leak, instant
from streamd.offline.simulator import HOUR_MS
from streamd.runtime import processor as processing
from streamd.runtime.pending_commands import PendingCommands
from streamd.runtime.processor import Processor
from streamd.runtime.state import arrears, checkpoints
from streamd.runtime.worker import Worker
from streamd.runtime.zones import worker as zone_worker


def linger(message):
    """Give the test time to strike."""
    os.write(2, b'{"message": "%b"}\n' % message.encode())
    time.sleep(0.1)


def linger_in_a_rush():
    """Every reading is costly, and some meters are always urgent."""
    work = Processor.work

    def lingering(processor, before, live):
        if processor.backlog.ahead:
            linger("out of turn")
        return work(processor, min(before, processor.backlog.offset + 50), live=True)

    processing.SLOW_READING_S = 0
    Processor.work = lingering
    Engine.urgent = lambda engine, batch: np.isin(batch.names, ["dma-0", "dma-4"])[batch.meter]


def linger_at_midnight():
    """A day has closed in memory, and its outputs are not out."""
    process = Engine.process

    def lingering(engine, batch):
        made = process(engine, batch)
        if any(message.stream == "reports" for message in made):
            linger("closing a day")
        return made

    Engine.process = lingering


def tell_of_freed_engines():
    Engine.__del__ = lambda engine: "dma-" in "".join(engine.names()) and linger("freed")
    daemon.RECLAIM_AFTER_S = 1


def ignore_commands():
    PendingCommands.add = lambda *arguments: None


def choke_on_666():
    """An engine with a bug, which leaves its state wrong as well."""
    process, apply = Engine.process, Engine.apply

    def choking(engine, batch):
        made = process(engine, batch)
        if 666 in batch.value:
            raise ZeroDivisionError
        return made

    Engine.process = choking
    Engine.apply = lambda engine, it: 1 / 0 if isinstance(it, Accept) else apply(engine, it)


def weigh_checkpoints_often():
    checkpoints.WEIGH_EVERY_S = arrears.LOOK_EVERY_S = 0.2


def an_hour_later():
    clock = time.time_ns
    time.time_ns = lambda: clock() + HOUR_MS * 1_000_000


def entry(sensor, id, seq, status="running"):
    at = instant(seq)
    return Leak(
        **{"id": id, "seq": seq, "sensor": sensor, "status": status, "at": at, "started_at": at},
        **{"unit": "L/s", "flow": 1.0, "lost_m3": 0.0, "summary": f"{sensor} leaks"},
    )


def list_what_is_read():
    """Each reading is a message of its meter's one entry, which a flow of 0 ends. Not a dma's."""
    process = Engine.process

    def listing(engine, batch):
        rows = zip(batch.meter.tolist(), batch.ts.tolist(), batch.value.tolist(), strict=True)
        made = [entry(batch.names[m], "1", ts, "running" if q else "repaired") for m, ts, q in rows]
        return process(engine, batch) + [m for m in made if not m.sensor.startswith("dma-")]

    Engine.process = listing


@dataclass
class Stall:
    """One partition takes no readings, for so long, though its owner lives."""

    partition: int
    seconds: float = math.inf

    def __call__(self):
        fetch, until = Worker._fetch, time.monotonic() + self.seconds

        async def stalling(worker, *arguments):
            while worker._session.number == self.partition and time.monotonic() < until:
                await asyncio.sleep(0.1)
            return await fetch(worker, *arguments)

        Worker._fetch = stalling
        zone_worker.LONG_WAIT_MS = 3000


def choke_on_a_zone():
    join = Engine.join
    Engine.join = lambda engine, slots: 1 / 0 if slots[0].zone == "cursed" else join(engine, slots)
