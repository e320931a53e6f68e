"""The signatures of what can happen in a zone, at its usual flow and for 1 L/s."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from streamd.jit import Array
from streamd.zones.network import Network
from streamd.zones.pressure.noise import Noise
from streamd.zones.pressure.window import GAIN_POWER, Layout

LITRES = 1000
"""In a m3."""
WANDER = 0.003
"""Demand moves about the zone, as would a leak of this share of its flow that came and went."""
SHAPE_ERROR, SPREAD_ERROR = 0.2, 0.05
"""How wrong a signature is, as shares of its size: in the ways that signatures differ from each
other, and evenly over the gauges. Pipes that are 10% off in diameter give about as much."""
RESPONSE = 0.3
"""A typical leak moves pressures off their curve by this share of what demand moves them on it."""


@dataclass(frozen=True)
class Catalogue:
    """A signature has each gauge's change and then the balance's, as a `Change` does."""

    layout: Layout
    network: Network | None
    noise: Noise
    usual_flow: float

    @cached_property
    def pipes(self) -> Array | None:
        if self.network is None:
            return None
        gauges = self._gauged(self.network.signatures) / LITRES
        load = self.usual_flow / (LITRES * self.network.demand_m3s)
        gauges[:, : self.layout.pressures] *= load**GAIN_POWER
        return np.pad(gauges, [(0, 0), (0, 1)], constant_values=1)

    @cached_property
    def faults(self) -> Array:
        """An offset in each sensor, one in all of them, and each valve of the model."""
        offsets = np.eye(self.layout.pressures, len(self.layout.gauges))
        valves = [self._gauged(self.network.valves)] if self.network else []
        return np.pad(np.vstack([offsets, offsets.sum(axis=0), *valves]), [(0, 0), (0, 1)])

    @cached_property
    def demand(self) -> Array:
        """Customers move the balance, and no gauge off its curve."""
        return np.eye(len(self.layout.gauges) + 1)[-1:]

    @cached_property
    def response(self) -> float:
        """For want of a model: how far a leak of 1 L/s moves the pressures, in all."""
        return RESPONSE * float(np.linalg.norm(self.noise.slope[: self.layout.pressures])) + 1e-9

    def guess(self, effect: Array) -> float:
        """And so the size of the leak that has this effect."""
        return float(np.linalg.norm(effect[: self.layout.pressures])) / self.response

    @cached_property
    def scale(self) -> Array:
        """What puts gauges on one footing, and leaves the balance out."""
        return np.append(1 / np.sqrt(self.noise.hourly.diagonal()), 0)

    @cached_property
    def wander(self) -> Array:
        """Covariance that any change has, however quiet the zone has been."""
        if self.pipes is None:
            return np.zeros((len(self.scale),) * 2)
        effects = WANDER * self.usual_flow * self.pipes * (self.scale > 0)
        return effects.T @ effects / len(effects)

    @cached_property
    def error(self) -> Array:
        """Covariance of the error in a signature whose scaled size is 1."""
        variances = self.noise.hourly.diagonal()
        error = np.diag(np.append(SPREAD_ERROR**2 * variances / len(variances), 0))
        if self.pipes is None:
            return error
        sizes = np.linalg.norm(self.pipes * self.scale, axis=1, keepdims=True)
        shapes = self.pipes * (self.scale > 0) / sizes.clip(np.median(sizes) / 10 + 1e-12)
        return error + SHAPE_ERROR**2 * shapes.T @ shapes / len(shapes)

    def _gauged(self, responses: Array) -> Array:
        pressures, flows = np.split(responses, [self.layout.pressures], axis=1)
        return self.layout.gauged(pressures, LITRES * flows[:, : self.layout.inflows])
