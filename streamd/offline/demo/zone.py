"""The demo's zone: an inlet, an export and pressure sensors, with a leak to be located."""

from importlib.util import find_spec
from pathlib import Path

import numpy as np

from streamd.channels import channel
from streamd.config import ZoneSettings
from streamd.ingest.batch import Batch
from streamd.offline.simulator import HOUR_MS, MINUTE_MS, District, Leak

ZONE_NAME, INLET, EXPORT = "eastfield", "eastfield-in", "eastfield-out"
MODEL = Path(__file__).with_name("eastfield.inp")
GAUGES = ("j10", "j13", "j25", "j26", "j33", "j44", "j51")
GAUGE_NOISE_M = 0.02
STEP_MS = 15 * MINUTE_MS
CUSTOMERS, NEIGHBOURS = District(ZONE_NAME, 900), District(EXPORT, 120)
LEAKY_PIPE = "p42"
LEAK_AFTER_MS, LEAK_LASTS_MS, LEAK_SHARE = 2 * HOUR_MS, 12 * HOUR_MS, 0.2


class Zone:
    """Without EPANET it has no pressures and no model, but the same flows."""

    def __init__(self, start_ms: int) -> None:
        sprung = start_ms + LEAK_AFTER_MS
        self.leak = Leak(sprung, LEAK_SHARE, sprung + LEAK_LASTS_MS)
        self.loss = LEAK_SHARE * CUSTOMERS.mean_flow
        self.meters = {name: {"step": STEP_MS // 1000} for name in (INLET, EXPORT, *GAUGES)}
        self.meters[ZONE_NAME] = {"step": STEP_MS // 1000, "connections": 3100, "mains_km": 9}
        self._mains = None
        if find_spec("epanet"):
            from streamd.offline.demo.hydraulics import Mains

            self._mains = Mains(MODEL, GAUGES, EXPORT, LEAKY_PIPE)
        self.settings = ZoneSettings(
            inflows=(INLET,),
            outflows=(EXPORT,),
            pressures=GAUGES if self._mains else (),
            network=MODEL if self._mains else None,
        )

    def readings(self, start_ms: int, end_ms: int) -> Batch:
        """Every sensor's readings from the start up to, but not at, the end."""
        ts = np.arange(start_ms + -start_ms % STEP_MS, end_ms, STEP_MS)
        lost = CUSTOMERS.mean_flow * self.leak.at(ts)
        flows = (ts.tolist(), CUSTOMERS.flow(ts), NEIGHBOURS.flow(ts), lost)
        return Batch.of(row for moment in zip(*flows, strict=True) for row in self._read(*moment))

    def _read(
        self, ts: int, used: float, exported: float, lost: float
    ) -> list[tuple[str, int, float]]:
        values = {INLET: used + exported + lost, EXPORT: exported}
        if self._mains:
            noise = np.random.default_rng([ts, 1]).normal(0, GAUGE_NOISE_M, len(GAUGES))
            pressures = noise + self._mains.pressures(ts, used, exported, lost)
            values |= zip((channel(g, "pressure") for g in GAUGES), pressures, strict=True)
        return [(name, ts, round(value, 2)) for name, value in values.items()]
