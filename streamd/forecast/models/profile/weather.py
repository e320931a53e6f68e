"""How a day's weather departs from that of the days which set the profile's level."""

from collections.abc import Callable
from itertools import islice

from streamd.commands import Weather
from streamd.forecast.models.profile.shapes import LEVEL_GAIN
from streamd.series.history import History

RECENT_DAYS = 7
"""By then a day has all but faded from the level."""
DEGREES_C = 3.0
"""A departure of temperature that counts as one usual error."""
WET_MM = 2.0
"""Rain that makes a day half wet."""


def warmer(weather: Weather, history: History) -> float:
    return _departure(weather, history, lambda day: day.max_temp_c) / DEGREES_C


def wetter(weather: Weather, history: History) -> float:
    return _departure(weather, history, _wetness)


def _wetness(day: Weather) -> float | None:
    rain = day.precipitation_mm
    return None if rain is None else rain / (rain + WET_MM)


def _departure(
    weather: Weather, history: History, measure: Callable[[Weather], float | None]
) -> float:
    """From a mean that fades as the level does, over the days that are known; else 0."""
    if (then := measure(weather)) is None:
        return 0.0
    total, weights, weight = 0.0, 0.0, 1.0
    for day in islice(reversed(history), RECENT_DAYS):
        if day.weather and (before := measure(day.weather)) is not None:
            total, weights = total + weight * (then - before), weights + weight
        weight *= 1 - LEVEL_GAIN
    return total / weights if weights else 0.0
