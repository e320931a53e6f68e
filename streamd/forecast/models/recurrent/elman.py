"""A small Elman network: its hidden layer of one day is an input on the next.

Equation numbers are those of Shah et al. 2018, "Differential learning for outliers: a case study
of water demand prediction", Applied Sciences 8(11).
"""

import math
import random

import numpy as np

from streamd.jit import Array, kernel

FEATURES = ("day_of_year", "max_temperature", "precipitation", "day_off", "last_error", "bias")
HIDDEN = 8
INPUTS = len(FEATURES) + HIDDEN
FIRST_WEIGHT = 0.5
"""Hidden weights start within this of 0: varied, but short of saturating tanh."""

NETWORK = np.dtype(
    [
        ("hidden", "f4", (HIDDEN, INPUTS)),  # from the features, then from the context
        ("output", "f4", HIDDEN + 1),  # from the hidden nodes, then from a bias
        ("context", "f4", HIDDEN),  # the hidden layer after the last day it was trained on
    ]
)


def _untrained() -> Array:
    seeded = random.Random(0)
    network = np.zeros(1, NETWORK)
    draws = [FIRST_WEIGHT * (2 * seeded.random() - 1) for _ in range(HIDDEN * INPUTS)]
    network["hidden"] = np.reshape(draws, (HIDDEN, INPUTS))
    network["hidden"][:, :, len(FEATURES) :] /= HIDDEN
    return network


UNTRAINED = _untrained()
"""An array of one network, which answers 0 to everything."""


@kernel
def run(networks: Array, index: int, features: Array, target: float, rate: float) -> float:
    """The network's output, between -1 and 1. With a rate above 0, it then learns the target."""
    network = networks[index]
    inputs, hidden = np.empty(INPUTS), np.empty(HIDDEN)
    for i in range(INPUTS):
        inputs[i] = features[i] if i < len(features) else network.context[i - len(features)]
    total = np.float64(network.output[HIDDEN])
    for j in range(HIDDEN):
        weighed = 0.0
        for i in range(INPUTS):
            weighed += network.hidden[j, i] * inputs[i]
        hidden[j] = math.tanh(weighed)  # equation 1
        total += network.output[j] * hidden[j]
    output = math.tanh(total)  # equation 2
    if rate > 0:
        delta = rate * (target - output) * (1 - output * output)
        for j in range(HIDDEN):
            back = delta * network.output[j] * (1 - hidden[j] * hidden[j])
            for i in range(INPUTS):
                network.hidden[j, i] += back * inputs[i]  # equation 4
            network.output[j] += delta * hidden[j]  # equation 3
            network.context[j] = hidden[j]
        network.output[HIDDEN] += delta
    return output


def importance(networks: Array, index: int) -> dict[str, float]:
    """Equation 7: each feature's share of the hidden layer's weights, in percent."""
    weights = np.abs(networks["hidden"][index]).sum(axis=0, dtype=np.float64)
    shares = (100 * weights / weights.sum()).tolist()
    named = dict(zip(FEATURES, shares, strict=False))
    return named | {"previous_hidden": sum(shares[len(FEATURES) :])}
