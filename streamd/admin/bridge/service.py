"""The bridge from start to stop."""

import asyncio
import signal
from contextlib import suppress

from streamd import logs
from streamd.admin.bridge.backlog import Backlog
from streamd.admin.bridge.notices import Notices, log
from streamd.admin.bridge.publisher import Publisher
from streamd.admin.bridge.subscriber import Subscriber
from streamd.config import Settings
from streamd.kafka import client

DRAIN_S = 5
"""What Kafka is given at a stop: half of what Docker gives before it kills."""


def run(settings: Settings) -> None:
    """Run until SIGTERM or SIGINT."""
    logs.configure(settings.daemon)
    client.connection(settings)  # an unreadable secret or certificate is refused at once
    asyncio.run(_bridge(settings))


async def _bridge(settings: Settings) -> None:
    stop, notices = asyncio.Event(), Notices()
    for number in (signal.SIGTERM, signal.SIGINT):
        asyncio.get_running_loop().add_signal_handler(number, stop.set)
    backlog = Backlog(notices)
    subscriber = Subscriber(settings, backlog, notices)
    publisher = Publisher(settings, backlog, notices)

    async def until_stopped() -> None:
        await stop.wait()
        subscriber.taking = False
        with suppress(TimeoutError):
            await asyncio.wait_for(backlog.emptied(), DRAIN_S)

    tasks = list(map(asyncio.create_task, (subscriber.run(), publisher.run(), until_stopped())))
    (first, *_), _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
    for task in tasks:
        task.cancel()
    await asyncio.gather(*tasks, return_exceptions=True)
    first.result()
    if lost := backlog.only_copies():
        log.warning("messages at QoS 0 are lost: Kafka did not take them", extra={"lost": lost})
    log.info("stopped", extra={"written": publisher.written})
