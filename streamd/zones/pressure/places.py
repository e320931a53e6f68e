"""From a cause of a change to where a crew should look."""

from collections.abc import Sequence

import numpy as np

from streamd.jit import Array
from streamd.messages import Where
from streamd.zones.network import Network
from streamd.zones.pressure.changes import Change

SEARCH_M = 200
"""Along the mains, each way from a pipe: what a crew covers with a correlator in one visit."""
TEMPER = 0.7
"""Log-likelihoods are scaled by this, since a model errs in more ways than are allowed for."""
COVERED, MOST_CANDIDATES = 0.9, 25
"""The candidates hold this share of the probability, unless that takes more pipes."""


def nearest(sensors: Sequence[str], effect: Array, change: Change) -> str:
    """The sensor whose pressure fell most."""
    count = len(sensors)
    return sensors[int(np.where(change.seen[:count], effect[:count], np.inf).argmin())]


def place(sensor: str, network: Network, likelihoods: Array) -> tuple[Where, float]:
    """Where to look, and the chance that the leak is within a search of the first pipe."""
    chances = np.exp(TEMPER * (likelihoods - likelihoods.max())) * network.lengths_m
    chances /= chances.sum()
    order = np.argsort(-chances, kind="stable")[:MOST_CANDIDATES]
    order = order[: np.searchsorted(chances[order].cumsum(), COVERED) + 1]
    # Sensors cannot tell a pipe from its neighbours, so the best start is amid the likely ones.
    near = np.array([chances[network.within(pipe, SEARCH_M)].sum() for pipe in order])
    first = (near + chances[order]).argmax()
    best = order[first]
    x, y = (None if np.isnan(axis) else float(axis) for axis in network.middles[best])
    names = [network.pipes[pipe] for pipe in (best, *np.delete(order, first))]
    return Where(sensor=sensor, pipe=names[0], x=x, y=y, candidates=names), float(near[first])
