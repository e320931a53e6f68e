"""Quantiles of a few values with gaps. NumPy's own are slow on arrays this small."""

import numpy as np

from streamd.jit import Array, kernel


@kernel
def quantile(values: Array, share: float) -> float:
    """As `np.nanquantile`."""
    ordered, count = np.empty(len(values)), 0
    for value in values:
        if not np.isnan(value):
            i, count = count, count + 1
            while i and ordered[i - 1] > value:
                ordered[i], i = ordered[i - 1], i - 1
            ordered[i] = value
    if not count:
        return np.nan
    place = share * (count - 1)
    below = int(place)
    above = min(below + 1, count - 1)
    return ordered[below] + (place - below) * (ordered[above] - ordered[below])


@kernel
def median(values: Array) -> float:
    return quantile(values, 0.5)


@kernel
def middle(values: Array) -> float:
    """Between the thirds: nearly as deaf to outliers as the median, and steadier."""
    return (quantile(values, 1 / 3) + quantile(values, 2 / 3)) / 2


@kernel
def known(values: Array) -> int:
    count = 0
    for value in values:
        count += not np.isnan(value)
    return count
