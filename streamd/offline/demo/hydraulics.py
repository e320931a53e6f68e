"""The pressures in the demo's zone, solved by EPANET. It needs the `network` extra."""

import os
from collections.abc import Sequence
from pathlib import Path

import numpy as np
from epanet import toolkit as en

from streamd.jit import Array

ROUGHNESS_ERROR = 0.08
"""The pipes in the ground differ from the model's by up to this share, as they always do."""
USE_SPREAD = 0.1
"""How much a junction's use differs from its share of the whole, from one moment to the next."""


class Mains:
    """The network as it really is. It has no tank, so each moment is solved by itself."""

    def __init__(self, model: Path, gauges: Sequence[str], export: str, leaky_pipe: str) -> None:
        self._project = project = en.createproject()
        en.open(project, str(model), os.devnull, "")
        rng = np.random.default_rng(0)
        for link in range(1, en.getcount(project, en.LINKCOUNT) + 1):
            error = rng.uniform(-ROUGHNESS_ERROR, ROUGHNESS_ERROR)
            roughness = en.getlinkvalue(project, link, en.ROUGHNESS)
            en.setlinkvalue(project, link, en.ROUGHNESS, roughness * (1 + error))
        self._gauges = [en.getnodeindex(project, gauge) for gauge in gauges]

        def ends(link: str) -> Array:
            return np.array(en.getlinknodes(project, en.getlinkindex(project, link))) - 1

        self._export, self._hole = ends(export)[1], ends(leaky_pipe)
        junctions = en.getcount(project, en.NODECOUNT) - en.getcount(project, en.TANKCOUNT)
        self._usual = np.array([en.getbasedemand(project, i + 1, 1) for i in range(junctions)])
        self._usual[self._export] = 0
        en.openH(project)

    def pressures(self, ts: int, used: float, exported: float, lost: float) -> list[float]:
        """In metres at each gauge, given these flows in the model's unit. `ts` seeds the use."""
        shares = self._usual * np.random.default_rng(ts).normal(1, USE_SPREAD, len(self._usual))
        demands = used * shares / shares.sum()
        demands[self._export] = exported
        demands[self._hole] += lost / 2
        for junction, demand in enumerate(demands.tolist(), start=1):
            en.setbasedemand(self._project, junction, 1, demand)
        en.initH(self._project, en.INITFLOW)
        en.runH(self._project)
        return [en.getnodevalue(self._project, gauge, en.PRESSURE) for gauge in self._gauges]
