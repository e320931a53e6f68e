"""The simulated town of the demo and of the Compose stack, and what befalls it."""

import asyncio
import time
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from streamd.admin.sender import Sender
from streamd.ingest.batch import Batch
from streamd.offline.demo.zone import Zone
from streamd.offline.simulator import DAY_MS, HOUR_MS, MINUTE_MS, District, Leak, readings

BURSTING = (
    District("riverside", 620),
    District("old-town", 410),
    District("hilltop", 240),
    District("harbour", 880),
)
"""These take turns to have a burst, which is soon repaired."""
MENDED = District("mill-lane", 350)
"""This one leaked for weeks until just before the start. The next night bears out the repair."""
CREEPING = District("orchard", 280)
"""This one's leak has grown slowly, and is never repaired."""
NAMES = frozenset(district.name for district in (*BURSTING, MENDED, CREEPING))
TRADE_FIGURES: dict[str, dict[str, Any]] = {
    "*": {"cost_per_m3": 0.6},
    MENDED.name: {"connections": 1200, "mains_km": 14},
    CREEPING.name: {"connections": 950, "mains_km": 11},
}

HISTORY_MS = 70 * DAY_MS
FIRST_BURST_MS, BURST_EVERY_MS, BURST_LASTS_MS = 5 * MINUTE_MS, 5 * HOUR_MS, 30 * MINUTE_MS
BURST_SHARE = 1.5
LEAKED_MS, MENDED_MS, LEAK_SHARE = 21 * DAY_MS, 46 * HOUR_MS, 0.25
CREPT_MS, CREEP_SHARE = 35 * DAY_MS, 0.18


def this_minute() -> int:
    """The wall clock in epoch milliseconds, to the minute."""
    return int(time.time()) // 60 * MINUTE_MS


class Town:
    """Two districts leak before `start_ms`, and the rest happens after it."""

    def __init__(self, start_ms: int, zone: Zone | None = None) -> None:
        self.start_ms = start_ms
        self._zones = [zone] if zone else []
        old = Leak(start_ms - LEAKED_MS, LEAK_SHARE, start_ms - MENDED_MS)
        creep = Leak(start_ms - CREPT_MS, CREEP_SHARE, growth_ms=CREPT_MS)
        self._leaking = [replace(MENDED, leaks=[old]), replace(CREEPING, leaks=[creep])]

    def history(self) -> list[Batch]:
        return self.between(self.start_ms - HISTORY_MS, self.start_ms, BURSTING)

    def minute(self, ts: int) -> list[Batch]:
        """The readings that are due at this time."""
        turn, into = divmod(ts - self.start_ms - FIRST_BURST_MS, BURST_EVERY_MS)
        districts = list(BURSTING)
        if turn >= 0 and into < BURST_LASTS_MS:
            victim = turn % len(districts)
            districts[victim] = replace(districts[victim], leaks=[Leak(ts, BURST_SHARE)])
        return self.between(ts, ts + MINUTE_MS, districts)

    async def send(self, out: Sender, ts: int) -> None:
        for batch in self.minute(ts):
            await out.readings(batch)
        await out.flush()

    async def stream(self, out: Sender, ts: int, pause_s: float = 0) -> None:
        """Send each minute from `ts` on, for ever, but never before its time has come."""
        while True:
            await asyncio.sleep(max(pause_s, ts / 1000 - time.time()))
            await self.send(out, ts)
            ts += MINUTE_MS

    def between(self, start_ms: int, end_ms: int, others: Sequence[District] = ()) -> list[Batch]:
        """The readings of the districts that leak, of the zone, and of these others."""
        meters = readings([*others, *self._leaking], start_ms, end_ms)
        return [meters, *(zone.readings(start_ms, end_ms) for zone in self._zones)]
