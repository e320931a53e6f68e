"""The demo: an embedded broker, the real daemon, and a simulated town at speed."""

import asyncio
import contextlib
import json
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Coroutine, Iterator
from typing import IO, Any, TypeAlias

import msgspec
from aiokafka.conn import collect_hosts

from streamd.admin.sender import sender_to
from streamd.config import MeterSettings, Settings
from streamd.config.http import HttpSettings
from streamd.config.kafka import KafkaSettings
from streamd.config.settings import ENV_PREFIX
from streamd.errors import StreamdError
from streamd.kafka import topics
from streamd.kafka.follow import follow
from streamd.messages import Alert, Leak, instant
from streamd.offline.demo.broker import HOST, EmbeddedBroker, Leash, free_port
from streamd.offline.demo.town import (
    CREEPING,
    HISTORY_MS,
    MENDED,
    NAMES,
    TRADE_FIGURES,
    Town,
    this_minute,
)
from streamd.offline.demo.zone import LEAKY_PIPE, ZONE_NAME, Zone
from streamd.offline.simulator import DAY_MS, HOUR_MS, MINUTE_MS

MINUTES_PER_SECOND = 15
HEAD_START_MS = 14 * DAY_MS
"""The town starts this far in the past, and catches up with the clock in about 25 minutes."""
START_HOUR = 10
POLL_S = 0.1
LOG_LINES = 20
NO_MODEL = (
    "Running without pressures or a network model, so no leak will be located. They need the "
    "`network` extra, as in: pip install '.[demo,network]'"
)

Say: TypeAlias = Callable[[str], None]
Show: TypeAlias = Callable[[Alert | Leak], None]


async def run(wishes: Settings, say: Say, show: Show) -> None:
    """Run until cancelled. Only addresses are taken from `wishes`: no real broker is touched."""
    start_ms = (this_minute() - HEAD_START_MS) // DAY_MS * DAY_MS + START_HOUR * HOUR_MS
    zone = Zone(start_ms)
    with EmbeddedBroker(_local_port(wishes.kafka.brokers)) as broker:
        settings = Settings(
            kafka=KafkaSettings(brokers=broker.address, partitions=1),
            http=HttpSettings(host=wishes.http.host, port=free_port(wishes.http.port)),
            defaults=MeterSettings(silent_after=0),  # by the wall clock, the town is weeks overdue
            meters=TRADE_FIGURES | zone.meters,
            zones={ZONE_NAME: zone.settings},
        )
        if not zone.settings.network:
            say(NO_MODEL)
        say("Starting the daemon on an embedded broker.\n")
        await topics.ensure(settings)
        with _daemon(settings) as (daemon, log):
            playing = _play(settings, Town(start_ms, zone), _plot(zone), say, show)
            await _until_one_ends(_watch(daemon, log), playing)


async def _play(settings: Settings, town: Town, plot: str, say: Say, show: Show) -> None:
    async with sender_to(settings) as out:
        await out.history(town.history())
        await town.send(out, town.start_ms)
        await _introduce(settings, say)
        await _primed(settings)
        say(f"{plot}\nStreaming {MINUTES_PER_SECOND} minutes a second. Ctrl-C stops.\n")
        await _until_one_ends(
            town.stream(out, town.start_ms + MINUTE_MS, 1 / MINUTES_PER_SECOND),
            _relay_alerts(settings, show),
            _relay_leaks(settings, show),
        )


def _plot(zone: Zone) -> str:
    """What will really happen, to set against what streamd says."""
    sprung, mended = (instant(int(ms)) for ms in (zone.leak.start_ms, zone.leak.end_ms))
    pipe = f" on pipe {LEAKY_PIPE}" if zone.settings.network else ""
    return (
        f"{CREEPING.name} has a slowly grown leak, and {MENDED.name} one that was just mended.\n"
        f"The zone {ZONE_NAME} will lose {zone.loss:.0f} L/min{pipe} "
        f"from {sprung:%H:%M} until {mended:%H:%M}."
    )


async def _introduce(settings: Settings, say: Say) -> None:
    http = settings.http
    host = HOST if http.host in ("0.0.0.0", "") else http.host
    while True:
        with contextlib.suppress(OSError):
            _, writer = await asyncio.open_connection(host, http.port)
            writer.close()
            break
        await asyncio.sleep(POLL_S)
    url = f"http://[{host}]:{http.port}" if ":" in host else f"http://{host}:{http.port}"
    say(f"  Status page  {url}/")
    say(f"  Metrics      {url}/metrics")
    say(f"  Broker       {settings.kafka.brokers}\n")
    say(
        f"Learning {HISTORY_MS // DAY_MS} days of history for {len(NAMES)} simulated districts "
        "and a zone. The first run also compiles streamd's kernels."
    )


async def _primed(settings: Settings) -> None:
    """A meter has learned its history by the time that it has a forecast."""
    waiting = {name.encode() for name in (*NAMES, ZONE_NAME)}
    async with follow(settings, settings.topics.forecasts) as follower:
        async for record in follower:
            waiting.discard(record.key)
            if not waiting:
                return


async def _relay_alerts(settings: Settings, show: Show) -> None:
    async with follow(settings, settings.topics.alerts) as follower:
        async for record in follower:
            show(msgspec.json.decode(record.value, type=Alert))


async def _relay_leaks(settings: Settings, show: Show) -> None:
    """An entry is published whenever its figures move. Show only its news."""
    shown: dict[str, object] = {}
    async with follow(settings, settings.topics.leaks) as follower:
        async for record in follower:
            if not record.value:
                continue
            leak = msgspec.json.decode(record.value, type=Leak)
            news = leak.status, leak.where and leak.where.pipe
            if shown.get(leak.id) != news:
                shown[leak.id] = news
                show(leak)


@contextlib.contextmanager
def _daemon(settings: Settings) -> Iterator[tuple[subprocess.Popen[bytes], IO[bytes]]]:
    own = settings.model_dump(mode="json", exclude_unset=True)
    environment = {k: v for k, v in os.environ.items() if not k.upper().startswith(ENV_PREFIX)}
    environment |= {ENV_PREFIX + name.upper(): json.dumps(table) for name, table in own.items()}
    with tempfile.TemporaryFile() as log:
        daemon = subprocess.Popen(
            [sys.executable, "-m", "streamd", "run"],
            env=environment,
            stdin=subprocess.DEVNULL,
            stdout=log,
            stderr=log,
            start_new_session=True,
        )
        with Leash(daemon):
            yield daemon, log


async def _watch(daemon: subprocess.Popen[bytes], log: IO[bytes]) -> None:
    while daemon.poll() is None:
        await asyncio.sleep(POLL_S)
    log.seek(0)
    last_words = "\n".join(log.read().decode(errors="replace").splitlines()[-LOG_LINES:])
    raise StreamdError(f"the demo's daemon stopped with status {daemon.returncode}:\n{last_words}")


async def _until_one_ends(*work: Coroutine[Any, Any, None]) -> None:
    """Unlike a task group, this passes the first error on as it is."""
    jobs = [asyncio.create_task(job) for job in work]
    try:
        done, _ = await asyncio.wait(jobs, return_when=asyncio.FIRST_COMPLETED)
        done.pop().result()
    finally:
        for job in jobs:
            job.cancel()
        await asyncio.gather(*jobs, return_exceptions=True)


def _local_port(brokers: str) -> int:
    """The configured broker's port if it is on this machine, where other commands will look."""
    host, port, _ = collect_hosts(brokers, randomize=False)[0]
    return port if host in (HOST, "localhost") else 0
