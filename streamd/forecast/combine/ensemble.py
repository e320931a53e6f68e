"""Several models as one, weighed for each meter by their out-of-sample errors."""

import datetime as dt
from collections.abc import Sequence
from typing import Protocol

import numpy as np

from streamd.forecast.model import KeepsLevel, Model, State, Target, lead
from streamd.jit import Array
from streamd.series.history import Day, History
from streamd.series.level import LevelChange


class Combiner(Protocol):
    def combine(self, date: dt.date, lead: int, forecasts: Sequence[Array | None]) -> Array:
        """One day's flow from the members'. At least one of them has a forecast."""

    def learn(self, date: dt.date, flow: Array) -> None:
        """Judge what the members forecast for this date."""

    def discard_pending(self) -> None:
        """Do not judge the forecasts made so far."""

    def state(self) -> State: ...

    def restore(self, state: State) -> None: ...


class Ensemble:
    def __init__(self, members: Sequence[Model], combiner: Combiner) -> None:
        self._members = members
        self._combiner = combiner
        self._shifted = False
        """History does not yet show a whole day at the accepted level."""

    def learn(self, day: Day, history: History) -> None:
        self._combiner.learn(day.date, day.normal())
        for member in self._members:
            member.learn(day, history)
        self._shifted &= not day.typical

    def predict(self, targets: Sequence[Target], history: History) -> Array | None:
        forecasts = [member.predict(targets, history) for member in self._members]
        if self._shifted and any(isinstance(member, KeepsLevel) for member in self._members):
            members = zip(self._members, forecasts, strict=True)
            forecasts = [f if isinstance(member, KeepsLevel) else None for member, f in members]
        if all(flow is None for flow in forecasts):
            return None
        days = []
        for index, target in enumerate(targets):
            flows = [None if flow is None else flow[index] for flow in forecasts]
            days.append(self._combiner.combine(target.local.date, lead(target, history), flows))
        return np.array(days)

    def follow(self, change: LevelChange) -> None:
        for member in self._members:
            if isinstance(member, KeepsLevel):
                member.follow(change)
        self._combiner.discard_pending()
        self._shifted = True

    def state(self) -> State:
        return {
            "members": [member.state() for member in self._members],
            "combiner": self._combiner.state(),
            "shifted": self._shifted,
        }

    def restore(self, state: State) -> None:
        for member, learned in zip(self._members, state["members"], strict=True):
            member.restore(learned)
        self._combiner.restore(state["combiner"])
        self._shifted = state["shifted"]
