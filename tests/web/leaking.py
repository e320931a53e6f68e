"""A simulated fleet with a leak register, and the demo's zone some hours into its leak."""

import datetime as dt
from functools import cache

from streamd.config import Settings
from streamd.engine import Engine
from streamd.messages import Leak as Entry
from streamd.offline.demo.zone import ZONE_NAME, Zone
from streamd.offline.replay import run
from streamd.offline.simulator import DAY_MS, HOUR_MS, District, Leak, readings
from streamd.zones import network
from tests.web.network import HTML_NAME

STEP_S = 900
NOW = int(dt.datetime(2026, 3, 20, 21, tzinfo=dt.UTC).timestamp() * 1000)
START = NOW - 80 * DAY_MS
DISTRICTS = [
    # 5 L/s is the larger loss, and 75 L/min the larger number.
    District("docks", 20, leaks=[Leak(NOW - 12 * DAY_MS, 0.25)]),
    District(HTML_NAME, 300, leaks=[Leak(NOW - 15 * DAY_MS, 0.25)]),
    District("mended", 400, leaks=[Leak(NOW - 35 * DAY_MS, 0.25, NOW - 15 * DAY_MS)]),
]
ZONE = Zone(NOW - 11 * HOUR_MS)
SECTIONS = {
    "defaults": {"step": STEP_S},
    "meters": {"docks": {"unit": "L/s", "connections": 2000}},
    "zones": {ZONE_NAME: ZONE.settings, "unbuilt": {"inflows": ["no-such-meter"]}},
}
SETTINGS = Settings(**SECTIONS)


@cache
def networks():
    return network.load(SETTINGS.zones)


def replayed(on_day=None, *, zone_only=False):
    """An engine that has seen everything up to NOW, and its messages."""
    engine = Engine(SETTINGS, on_day, networks())
    batches = [] if zone_only else [readings(DISTRICTS, START, NOW, STEP_S)]
    batches.append(ZONE.readings(NOW - 30 * DAY_MS, NOW))
    return engine, [message for messages in run(engine, batches) for message in messages]


def elsewhere(sensor, flow, unit="L/s", **fields):
    """A running entry as another instance would publish it."""
    at = dt.datetime.fromtimestamp(NOW / 1000, dt.UTC)
    return Entry(
        id=f"of-{sensor}",
        seq=0,
        sensor=sensor,
        status="running",
        at=at,
        started_at=at - dt.timedelta(30),
        unit=unit,
        flow=flow,
        lost_m3=100.0,
        summary=f"{sensor} has lost {flow} {unit}",
        **fields,
    )
