"""A lasting change in a meter's flow, which the detectors and the forecaster both apply."""

from typing import NamedTuple, TypeVar

from streamd.jit import Array

Flow = TypeVar("Flow", float, Array)


class LevelChange(NamedTuple):
    """What flowed before is, from now on, `ratio` times that and `offset` more."""

    offset: float = 0.0
    ratio: float = 1.0

    def of(self, flow: Flow) -> Flow:
        return flow * self.ratio + self.offset


NO_CHANGE = LevelChange()
