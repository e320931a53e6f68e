"""Leak signatures by trial: draw a little water at each junction, and read the sensors."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from streamd.config import ZoneSettings
from streamd.jit import Array
from streamd.zones.network.extent import Extent
from streamd.zones.network.model import Model, opened
from streamd.zones.network.table import Network

TIMES_S = [3600 * hour for hour in (3, 9, 15, 21)]
"""The moments of the model's day that are averaged: its night, both peaks and a lull."""
PROBE_SHARE = 0.1
PROBE_M3S = (0.0002, 0.003)
"""A probe draws that share of the zone's demand, within the sizes of ordinary leaks."""
WORK = 2_000_000
"""Junctions probed times nodes solved, for one zone at one moment: a second or two."""
LEAST_PROBES = 300
"""However large the model: ten for each sensor of a zone that has very many."""
CUT_OFF_M = 100
"""A probe that lowers its junction's head by more has found no supply there."""
SMOOTHINGS = 200
"""Passes that fill in the junctions between probes, which are a few pipes apart."""
FELT_M = 0.05
"""A valve matters to a zone if 1 m on its setting moves a sensor by this much."""


def tabulate(path: Path, zones: Mapping[str, ZoneSettings]) -> dict[str, Network]:
    with opened(path) as model:
        trials = {name: _Trials(model, Extent(name, zone, model)) for name, zone in zones.items()}
        for _ in model.run(TIMES_S):
            for zone in trials.values():
                zone.probe()
        return {name: zone.network() for name, zone in trials.items()}


class _Trials:
    """One zone's responses, gathered moment by moment."""

    def __init__(self, model: Model, extent: Extent) -> None:
        self._model, self._extent = model, extent
        junctions = extent.junctions
        count = min(len(junctions), max(WORK // len(model.nodes), LEAST_PROBES))
        self._probed = np.random.default_rng(0).permutation(junctions)[:count].tolist()
        self._demands: list[float] = []
        self._leaks: list[Array] = []
        self._valves: list[Array] = []

    def probe(self) -> None:
        model, extent = self._model, self._extent
        with model.drawing({}):
            usual, heads, customers = extent.read(), model.heads(self._probed), extent.customers()
        flow = float(np.clip(PROBE_SHARE * customers.sum(), *PROBE_M3S))
        shares = customers if customers.any() else np.ones(len(customers))
        spread = zip(extent.junctions.tolist(), flow * shares / shares.sum(), strict=True)
        with model.drawing(dict(spread)):
            by_customers = extent.read()

        leaks = np.full((len(model.nodes), len(usual)), np.nan)
        for junction, head in zip(self._probed, heads, strict=True):
            with model.drawing({junction: flow}):
                if head - model.heads([junction])[0] < CUT_OFF_M:
                    leaks[junction] = (extent.read() - by_customers) / flow
        valves = np.zeros((model.is_prv.sum(), len(usual)))
        for row, valve in enumerate(np.flatnonzero(model.is_prv).tolist()):
            with model.raising(valve, 1):
                valves[row] = extent.read() - usual
        self._demands.append(customers.sum())
        self._leaks.append(_filled(leaks, model.ends[extent.links]))
        self._valves.append(valves)

    def network(self) -> Network:
        model, extent = self._model, self._extent
        names, ends = list(model.links), model.ends[extent.pipes]
        paths = tuple(map(model.line, extent.pipes))
        places = {sensor: model.place(node) for sensor, node in extent.on_nodes.items()}
        places |= {meter: _middle(model.line(link)) for meter, link in extent.on_links.items()}
        valves = np.mean(self._valves, axis=0)
        return Network(
            pipes=tuple(names[pipe] for pipe in extent.pipes),
            ends=ends,
            lengths_m=model.lengths_m[extent.pipes],
            paths=paths,
            middles=np.array([_middle(path) or (np.nan, np.nan) for path in paths]),
            sensors={sensor: place for sensor, place in places.items() if place},
            demand_m3s=max(float(np.mean(self._demands)), PROBE_M3S[0]),
            signatures=np.mean(self._leaks, axis=0)[ends].mean(axis=1),
            valves=valves[np.abs(valves).max(axis=1) > FELT_M],
        )


def _filled(values: Array, ends: Array) -> Array:
    """Each node that has no row takes the mean of its neighbours', as heads do along a pipe."""
    known = ~np.isnan(values[:, 0])
    values = np.nan_to_num(values)
    pairs = np.concatenate([ends, ends[:, ::-1]])
    pairs = pairs[~known[pairs[:, 0]]]
    node, neighbour = pairs[pairs[:, 0].argsort(kind="stable")].T
    nodes, firsts = np.unique(node, return_index=True)
    for _ in range(SMOOTHINGS if len(nodes) else 0):
        heard = np.add.reduceat(known[neighbour].astype(int), firsts)
        values[nodes] = np.add.reduceat(values[neighbour], firsts) / heard.clip(1)[:, None]
        known[nodes] = heard > 0
    return values


def _middle(path: Array) -> tuple[float, float] | None:
    if not len(path):
        return None
    along = np.append(0, np.hypot(*np.diff(path, axis=0).T).cumsum())
    x, y = (float(np.interp(along[-1] / 2, along, axis)) for axis in path.T)
    return x, y
