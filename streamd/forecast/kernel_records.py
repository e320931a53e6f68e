"""Named records for kernels, and their place in a snapshot."""

import numpy as np

from streamd.forecast.model import State
from streamd.jit import Array


def blank(dtype: np.dtype) -> Array:
    """An array of one zeroed record. Kernels take the array, which is quicker to pass."""
    return np.zeros(1, dtype)


def save(records: Array) -> State:
    """One plain array for each field."""
    return {name: records[name].copy() for name in records.dtype.names or ()}


def save_one(records: Array) -> State:
    """The same for an array of one, but with plain numbers, which are quicker to store."""
    return dict(zip(records.dtype.names or (), records.copy().item(), strict=True))


def load(records: Array, state: State | None) -> None:
    """None stands for a record that an older format lacked, which stays as it started."""
    if state is not None:
        for name in records.dtype.names or ():
            records[name] = state[name]
