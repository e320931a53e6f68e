"""The generalized regression neural network, as Benítez et al. 2019 describe it in section 3.5."""

import math

import numpy as np

from streamd.forecast.models.analogues import AnalogueModel, Analogues
from streamd.jit import Array

BANDWIDTH = 0.7
"""Width of the Gaussian, as a share of the mean distance to the nearest `neighbours`."""


class Grnn(AnalogueModel):
    """The mean of all Y patterns, each weighed by a Gaussian of its X pattern's distance."""

    def estimate(self, analogues: Analogues) -> Array:
        distances = analogues.distances.tolist()
        nearest = sorted(distances)[: self.settings.forecast.neighbours]
        width = BANDWIDTH * math.fsum(nearest) / len(nearest)
        if width == 0:
            weights = [float(distance == 0) for distance in distances]
        else:
            weights = [math.exp(-((distance / width) ** 2)) for distance in distances]
        return analogues.blend(np.array(weights) / math.fsum(weights))
