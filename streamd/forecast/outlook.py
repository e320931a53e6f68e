"""What a forecaster hands to the engine."""

from typing import NamedTuple

from streamd.jit import Array


class Outlook(NamedTuple):
    """The days of the horizon. All arrays are float64 and finite."""

    flow: Array
    """By [target, clock slot], as are `lower` and `upper`: the band that the settings chose."""
    lower: Array
    upper: Array
    volume_m3: tuple[float, float, float]
    """The first day's: expected, low, high."""
    model: str


class HourlyOutlook(NamedTuple):
    """The next 24 hours."""

    flow: Array
    lower: Array
    upper: Array
    edges: Array
    """By [hour, edge]: the five bounds of the four classes."""
    probabilities: Array
    """By [hour, class]."""
    model: str
    excess_flow: float
    """How much of each hour's flow is that of an open incident."""
