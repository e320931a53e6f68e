"""What streamd keeps of a model: plain data, which needs no EPANET."""

import heapq
from collections import defaultdict
from dataclasses import dataclass, field
from functools import cached_property

from streamd.jit import Array


@dataclass(frozen=True, eq=False)
class Network:
    """The pipes inside one zone, and what the zone's sensors would read if each of them leaked.

    A *response* has a column for each pressure (m), inflow and outflow (m3/s), in the order of
    the zone's settings, and is a mean over the model's day.
    """

    pipes: tuple[str, ...]
    ends: Array
    """[pipes, 2]: the nodes that each pipe joins, by number."""
    lengths_m: Array
    paths: tuple[Array, ...]
    """Each pipe's line on the model's map, as [points, 2]. Empty if the model does not draw it."""
    middles: Array
    """[pipes, 2]: halfway along each path, or NaN."""
    sensors: dict[str, tuple[float, float]]
    """Where the zone's meters, tanks and pressure sensors are, for those on the map."""
    demand_m3s: float
    """The zone's mean demand in the model. Signatures grow with it."""
    signatures: Array
    """[pipes, response] to 1 m3/s lost there, less the response to customers drawing as much."""
    valves: Array
    """[valves, response] to each pressure-reducing valve that matters being set 1 m higher."""
    _walked: dict[tuple[int, float], list[int]] = field(default_factory=dict, repr=False)

    def within(self, pipe: int, metres: float) -> list[int]:
        """The pipes whose middles are that near to this one's along the mains, itself included."""
        if (pipe, metres) not in self._walked:
            self._walked[pipe, metres] = self._walk(pipe, metres)
        return self._walked[pipe, metres]

    def _walk(self, pipe: int, metres: float) -> list[int]:
        near, queue = [], [(0.0, pipe)]
        reached = set()
        while queue and queue[0][0] <= metres:
            away, here = heapq.heappop(queue)
            if here not in reached:
                reached.add(here)
                near.append(here)
                for there, apart in self._neighbours[here]:
                    heapq.heappush(queue, (away + apart, there))
        return near

    @cached_property
    def _neighbours(self) -> list[list[tuple[int, float]]]:
        ends, lengths = self.ends.tolist(), self.lengths_m.tolist()
        meeting = defaultdict(list)
        for pipe, (a, b) in enumerate(ends):
            meeting[a].append(pipe)
            meeting[b].append(pipe)
        return [
            [(other, (length + lengths[other]) / 2) for other in meeting[a] + meeting[b]]
            for (a, b), length in zip(ends, lengths, strict=True)
        ]
