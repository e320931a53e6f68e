"""What all the channels of an engine have in common."""

from collections.abc import Callable
from dataclasses import dataclass, field

from streamd.config import Settings
from streamd.engine.table import Table
from streamd.engine.views import Trace
from streamd.engine.weather import WeatherBook


@dataclass
class Fleet:
    settings: Settings
    on_day: Callable[[str, Trace], None] | None = None
    table: Table = field(default_factory=Table)
    weather: WeatherBook = field(default_factory=WeatherBook)
