"""Where a zone is in a model: its sensors, and the pipes that its meters enclose."""

from difflib import get_close_matches

import numpy as np

from streamd.config import ZoneSettings
from streamd.errors import ConfigError
from streamd.jit import Array
from streamd.zones.network.model import Model


class Extent:
    """A flow meter is a link, or failing that a node: a source, or a customer metered apart."""

    def __init__(self, name: str, zone: ZoneSettings, model: Model) -> None:
        self._name, self._zone, self._model = name, zone, model
        meters = (*zone.inflows, *zone.outflows)
        self.on_links = {m: model.links[self._id(m)] for m in meters if self._id(m) in model.links}
        others = (*(m for m in meters if m not in self.on_links), *zone.tanks, *zone.pressures)
        self.on_nodes = {sensor: self._node(sensor, sensor in meters) for sensor in others}
        self._gauges = [self.on_nodes[sensor] for sensor in zone.pressures]

        passable = ~model.is_shut
        passable[list(self.on_links.values())] = False
        part = _connected_parts(len(model.nodes), model.ends[passable])
        own = {part[self.on_nodes[m]] for m in (*zone.inflows, *zone.tanks) if m in self.on_nodes}
        self._signs = {}
        for meter, link in self.on_links.items():
            # A link may be drawn either way round. The zone is on the side that has more of its
            # other sensors and meters, or else on the side that the link's direction suggests.
            start, end = (self._sensors_in(part == side) for side in part[model.ends[link]])
            inflow = meter in zone.inflows
            at_end = end > start or (end == start and inflow)
            self._signs[meter] = 1 if at_end == inflow else -1
            if inflow:
                own.add(part[model.ends[link, int(at_end)]])
        inside = np.isin(part, list(own))
        self.junctions = np.flatnonzero(inside & model.is_junction)
        self.links = np.flatnonzero(passable & inside[model.ends].all(axis=1))
        self.pipes = self.links[model.is_pipe[self.links]]
        if not len(self.pipes) or not len(self.junctions):
            raise ConfigError(f"zones.{name}: its inflows lead to no pipes in {model.path}")

    def read(self) -> Array:
        """What the zone's pressure sensors, inflows and outflows read in the model just now."""
        flows = [self._flow(meter) for meter in (*self._zone.inflows, *self._zone.outflows)]
        return np.append(self._model.heads(self._gauges), flows)

    def customers(self) -> Array:
        """The demand of each of `junctions` just now, but for those metered apart."""
        apart = [self.on_nodes[meter] for meter in self._zone.outflows if meter in self.on_nodes]
        return self._model.demands(self.junctions).clip(0) * ~np.isin(self.junctions, apart)

    def _flow(self, meter: str) -> float:
        if meter in self.on_links:
            return self._signs[meter] * self._model.flows([self.on_links[meter]])[0]
        leaving = self._model.demands([self.on_nodes[meter]])[0]
        return -leaving if meter in self._zone.inflows else leaving

    def _sensors_in(self, nodes: Array) -> int:
        links = self._model.ends[list(self.on_links.values())]
        return int(nodes[list(self.on_nodes.values())].sum() + nodes[links].any(axis=1).sum())

    def _id(self, sensor: str) -> str:
        return self._zone.model_ids.get(sensor, sensor)

    def _node(self, sensor: str, is_meter: bool) -> int:
        model, wanted = self._model, self._id(sensor)
        if wanted in model.nodes:
            return model.nodes[wanted]
        like = get_close_matches(wanted, [*model.nodes, *(model.links if is_meter else ())], 1)
        raise ConfigError(
            f"zones.{self._name}: sensor {sensor!r} is not in {model.path}, which has no "
            f"{'link or node' if is_meter else 'node'} {wanted!r}"
            + (f" (it has {like[0]!r})" if like else "")
            + f": give its id in zones.{self._name}.model_ids"
        )


def _connected_parts(nodes: int, ends: Array) -> Array:
    """A label for each node, the same for those that these links join."""
    parent = list(range(nodes))

    def root(node: int) -> int:
        while parent[node] != node:
            parent[node] = parent[parent[node]]
            node = parent[node]
        return node

    for a, b in ends.tolist():
        parent[root(a)] = root(b)
    return np.array([root(node) for node in range(nodes)])
