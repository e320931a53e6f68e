"""The one interface that every day-ahead model has."""

from collections.abc import Sequence
from typing import Any, NamedTuple, Protocol, TypeAlias, runtime_checkable

from streamd.commands import Weather
from streamd.config import MeterSettings
from streamd.jit import Array
from streamd.series.calendar import LocalDay
from streamd.series.history import Day, History
from streamd.series.level import LevelChange

State: TypeAlias = dict[str, Any]
"""Arrays, numbers, strings and None, in dicts and lists: what a snapshot can hold."""

LEADS = 7
"""The furthest that a forecast is taken to look ahead, in days."""


class Target(NamedTuple):
    """A day to forecast, with all that is known of it in advance."""

    local: LocalDay
    weather: Weather | None = None


class Model(Protocol):
    """Built from a `MeterSettings`. It has no clock and no unseeded randomness."""

    def learn(self, day: Day, history: History) -> None:
        """Take in a closed day, the newest of `history`. Dates rise, and may skip."""

    def predict(self, targets: Sequence[Target], history: History) -> Array | None:
        """Flow by [target, clock slot] for consecutive days after `history`, or None if unable."""

    def state(self) -> State:
        """All that it has learned."""

    def restore(self, state: State) -> None:
        """Become the model that gave this state."""


@runtime_checkable
class KeepsLevel(Protocol):
    """A model that keeps a level of its own. The others find a new level in history."""

    def follow(self, change: LevelChange) -> None:
        """This change is the new normal."""


class Stateless:
    """Base of the models that read all they need from history."""

    def __init__(self, settings: MeterSettings) -> None:
        self.settings = settings

    def learn(self, day: Day, history: History) -> None:
        pass

    def state(self) -> State:
        return {}

    def restore(self, state: State) -> None:
        pass


def lead(target: Target, history: History) -> int:
    """Days from the last closed day to the target: 1 for tomorrow, and at most `LEADS`."""
    last = history.last
    return LEADS if last is None else min(max((target.local.date - last.date).days, 1), LEADS)
