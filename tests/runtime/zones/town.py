"""A simulated zone with two inlets, an export, a tank and three pressures, inside another."""

import numpy as np

from streamd.channels import channel
from streamd.offline.simulator import DAY_MS, HOUR_MS, District, Leak
from tests.runtime.rig import STEP_S, day

ZONES = {
    "upper": {
        "inflows": ["east", "west"],
        "outflows": ["export"],
        "tanks": {"tower": {"area_m2": 100}},
        "pressures": ["east", "hill", "dale"],
    },
}
NESTED = ZONES | {"town": {"inflows": ["upper", "south"]}}
PARTITIONS = {"east": 0, "export": 0, "hill": 0, "west": 1, "tower": 1, "dale": 1, "south": 1}
LEAK_MS = day(17) + 9 * HOUR_MS


def town(days, dale_until=None):
    """Rows of (channel, epoch ms, value). A leak runs from `LEAK_MS`, and `dale` may die."""
    ts = np.arange(day(0), day(days), STEP_S * 1000)
    leak = Leak(LEAK_MS, 0.6)
    demand, export = District("upper", leaks=[leak]).flow(ts), District("export", 150).flow(ts)
    level = 3 + np.sin(2 * np.pi * np.append(ts, ts[-1] + STEP_S * 1000) / DAY_MS) / 10
    supply = demand + export + np.diff(level) * 100 * 1000 / (STEP_S / 60)
    noise = np.random.default_rng(0).normal(0, 0.02, (3, len(ts)))
    columns = {
        "east": 0.6 * supply,
        "west": 0.4 * supply,
        "export": export,
        "south": District("south").flow(ts),
        channel("tower", "level"): level[:-1],
        channel("east", "pressure"): 60 - (supply / 900) ** 2 + noise[0],
        channel("hill", "pressure"): 45 - (supply / 600) ** 2 - 2 * leak.at(ts) + noise[1],
        channel("dale", "pressure"): 52 - (supply / 700) ** 2 + noise[2],
    }
    dale = channel("dale", "pressure")
    return [
        (name, ms, round(float(values[i]), 4))
        for i, ms in enumerate(ts.tolist())
        for name, values in columns.items()
        if name != dale or dale_until is None or ms < dale_until
    ]
