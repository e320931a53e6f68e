"""The simulated town of the demo and of the Compose stack, and what befalls it."""

import asyncio
import time
from dataclasses import replace

from streamd.admin.sender import Sender
from streamd.ingest.batch import Batch
from streamd.offline.simulator import DAY_MS, HOUR_MS, MINUTE_MS, District, Leak, readings

BURSTING = (
    District("riverside", 620),
    District("old-town", 410),
    District("hilltop", 240),
    District("harbour", 880),
)
"""These take turns to have a burst, which is soon repaired."""
LEAKING = District("mill-lane", 350)
"""This one springs a smaller leak that runs for days, so there is an open incident to look at."""
NAMES = frozenset(district.name for district in (*BURSTING, LEAKING))

HISTORY_MS = 35 * DAY_MS
FIRST_BURST_MS, BURST_EVERY_MS, BURST_LASTS_MS = 5 * MINUTE_MS, 5 * HOUR_MS, 30 * MINUTE_MS
BURST_SHARE = 1.5
LEAK_AFTER_MS, LEAK_LASTS_MS, LEAK_SHARE = 3 * HOUR_MS, 3 * DAY_MS, 0.25


def this_minute() -> int:
    """The wall clock in epoch milliseconds, to the minute."""
    return int(time.time()) // 60 * MINUTE_MS


class Town:
    """Quiet before `start_ms`, eventful after."""

    def __init__(self, start_ms: int) -> None:
        self.start_ms = start_ms

    def history(self) -> Batch:
        return readings((*BURSTING, LEAKING), self.start_ms - HISTORY_MS, self.start_ms)

    def minute(self, ts: int) -> Batch:
        """Every district's reading at this time."""
        turn, into = divmod(ts - self.start_ms - FIRST_BURST_MS, BURST_EVERY_MS)
        districts = list(BURSTING)
        if turn >= 0 and into < BURST_LASTS_MS:
            victim = turn % len(districts)
            districts[victim] = replace(districts[victim], leaks=[Leak(ts, BURST_SHARE)])
        sprung = self.start_ms + LEAK_AFTER_MS
        leaking = replace(LEAKING, leaks=[Leak(sprung, LEAK_SHARE, sprung + LEAK_LASTS_MS)])
        return readings([*districts, leaking], ts, ts + MINUTE_MS)

    async def stream(self, out: Sender, ts: int, pause_s: float = 0) -> None:
        """Send each minute from `ts` on, for ever, but never before its time has come."""
        while True:
            await asyncio.sleep(max(pause_s, ts / 1000 - time.time()))
            await out.readings(self.minute(ts))
            await out.flush()
            ts += MINUTE_MS
