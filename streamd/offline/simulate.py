"""`python -m streamd.offline.simulate`: feed a deployment the simulated town, at the real rate.

It is for trying a stack out. Settings come from the environment. The demo's zone is left out, as
the daemon would have to be configured for it.
"""

import asyncio
import contextlib
import logging
import signal
import sys

from streamd.admin.sender import sender_to
from streamd.config import Settings, load
from streamd.errors import StreamdError
from streamd.kafka.client import BrokerUnavailable
from streamd.kafka.follow import follow, oldest_first
from streamd.offline.demo.town import NAMES, Town, this_minute

RETRY_S = 3


async def feed(settings: Settings) -> None:
    """Run until cancelled, through restarts of the brokers."""
    town = Town(this_minute())
    while True:
        try:
            async with sender_to(settings, "readings", "control") as out:
                if not await _fed_before(settings):
                    await out.history(town.history())
                print(f"Sending simulated readings of {', '.join(sorted(NAMES))}", flush=True)
                await town.stream(out, this_minute())
        except BrokerUnavailable as error:
            print(f"Waiting: {error}", file=sys.stderr, flush=True)
            await asyncio.sleep(RETRY_S)


async def _fed_before(settings: Settings) -> bool:
    """After a restart, history must not be laid over what the daemon has really been sent."""
    async with follow(settings, settings.topics.readings) as follower:
        keys = {record.key for record in oldest_first(await follower.recent(100))}
    return any(name.encode() in keys for name in NAMES)


def main() -> None:
    logging.getLogger("aiokafka").setLevel(logging.CRITICAL)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with contextlib.suppress(KeyboardInterrupt):
            asyncio.run(feed(load()))
    except StreamdError as error:
        sys.exit(f"streamd: {error}")


if __name__ == "__main__":
    main()
