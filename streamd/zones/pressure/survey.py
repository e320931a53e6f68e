"""All that is known of one zone's pressures, and the questions that can be put to it."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import msgspec
import numpy as np

from streamd.config import MeterSettings, ZoneSettings
from streamd.messages import Where
from streamd.zones.network import Network
from streamd.zones.pressure import changes, places
from streamd.zones.pressure.catalogue import Catalogue
from streamd.zones.pressure.causes import EVIDENT, Cause, Explanation
from streamd.zones.pressure.changes import Change, Onset
from streamd.zones.pressure.hours import DAY, KEPT, WEEK, Hours, taken
from streamd.zones.pressure.noise import Noise, learn
from streamd.zones.pressure.records import Loss, Shift
from streamd.zones.pressure.window import Frame, Layout, Window

LEARNING = 2 * WEEK - DAY
"""Hours of readings before anything is judged: enough to have seen each weekday's routine twice."""
RELEARN = 3
"""Days for which routine and noise are kept."""
BLIND_AFTER = 3 * DAY
"""Hours with no pressure, after which the flow alone must follow the zone's leaks."""
LEAST = 0.01
"""The smallest leak, as a share of usual flow."""
MOVED = 0.003
"""A leak is growing when it has changed by this share of usual flow."""
CONVINCING = 20.0
"""Evidence that a leak needs to be listed, at a sensitivity of 1."""
WATER = 5.0
"""And the log odds of its being water."""
DRY = -2.0
"""The log odds at which a listed leak is withdrawn."""
KINK = 0.15
"""Of a week's growth: how much of an abrupt change a growing leak may make, by stopping."""


class Survey:
    def __init__(
        self, zone: ZoneSettings, settings: MeterSettings, network: Network | None
    ) -> None:
        self.layout, self.network = Layout(zone), network
        columns, pressures = len(self.layout.columns), self.layout.pressures
        self.hours = Hours(columns, pressures, settings.step, settings.timezone)
        self.convincing = max(CONVINCING / settings.sensitivity, EVIDENT)
        self.usual_flow = 0.0
        """The zone's mean flow when it was first learned. Changes are scaled to it."""
        self.losses: list[Loss] = []
        self.shifts: list[Shift] = []
        self.next_look = 0
        """The hour at which to look for a shift."""
        self._catalogue: Catalogue | None = None

    @property
    def catalogue(self) -> Catalogue:
        assert self._catalogue
        return self._catalogue

    @property
    def sighted(self) -> bool:
        pressures = self.hours.means[-1 - BLIND_AFTER : -1, -self.layout.pressures :]
        return self._catalogue is not None and bool(np.isfinite(pressures).any())

    @property
    def least(self) -> float:
        return LEAST * self.usual_flow

    def pass_days(self, days: int) -> None:
        oldest = self.hours.end - KEPT
        self.shifts = [shift for shift in self.shifts if shift.hour > oldest]
        self.losses = [loss for loss in self.losses if (loss.ended or np.inf) > oldest]
        for loss in self.losses:
            loss.growth = np.pad(loss.growth, (min(days, KEPT), 0))[: len(loss.growth)]
        if self._catalogue is None or self.hours.end // DAY % RELEARN < days:
            self._learn()

    def find_onset(self) -> Onset | None:
        return changes.find_onset(self._frame(), self.catalogue.noise)

    def abrupt(self, hour: int, end: int, among: Sequence[Loss]) -> Explanation | None:
        """What happened at that hour, as known before `end`. Known causes index `among`."""
        change = changes.abrupt(self._frame(), self.catalogue.noise, hour, end)
        return self._explain(change, among, WEEK // DAY, KINK) if change else None

    def gradual(self, days: int, among: Sequence[Loss]) -> Explanation | None:
        change = changes.gradual(self._frame(), self.catalogue.noise, days)
        return self._explain(change, among, days, 1) if change else None

    def running(self, since: float = np.inf) -> list[Loss]:
        """With those that still ran at that hour."""
        return [loss for loss in self.losses if loss.ended is None or loss.ended > since]

    def is_growing(self, loss: Loss, days: int) -> bool:
        return abs(loss.grown(days)) > MOVED * self.usual_flow

    def convinces(self, found: Explanation, cause: Cause) -> bool:
        return cause.evidence > self.convincing and found.odds_of_water(cause) > WATER

    def place(self, found: Explanation, cause: Cause) -> tuple[Where, float]:
        """Where a leak is, and the chance that a search from that pipe finds it."""
        effect = found.measured(cause)[1]
        sensor = places.nearest(self.layout.gauges[: self.layout.pressures], effect, found.change)
        if self.network is None:
            return Where(sensor=sensor), 0.0
        return places.place(sensor, self.network, found.likelihoods(cause))

    def near(self, where: Where, metres: float) -> list[int]:
        """The model's pipes about a place. There are none if it has lost that pipe."""
        if self.network is None or where.pipe not in self.network.pipes:
            return []
        return self.network.within(self.network.pipes.index(where.pipe), metres)

    def state(self) -> dict[str, Any]:
        numbers = {loss: number for number, loss in enumerate(self.losses)}
        return {
            "columns": self.layout.columns,
            "gauges": self.layout.gauges,
            "hours": self.hours.state(),
            "usual_flow": self.usual_flow,
            "next_look": self.next_look,
            "noise": self._catalogue and self._catalogue.noise.state(),
            "losses": [
                vars(x) | {"where": msgspec.to_builtins(x.where), "growth": x.growth.copy()}
                for x in self.losses
            ],
            "shifts": [vars(x) | {"loss": x.loss and numbers.get(x.loss)} for x in self.shifts],
        }

    def restore(self, state: dict[str, Any]) -> None:
        """History is kept unless the zone's flows have changed. Leaks are always kept."""
        layout, self.usual_flow = self.layout, state["usual_flow"]
        self.next_look = state["next_look"]
        gauges = np.append(_places(layout.gauges, state["gauges"]), len(state["gauges"]))
        self.losses = [Loss(**fields) for fields in state["losses"]]
        for loss in self.losses:
            loss.where, loss.growth = msgspec.convert(loss.where, Where), loss.growth.copy()
            loss.signature = taken(loss.signature, gauges, 0)
        if _flows(state["columns"]) != _flows(layout.columns):
            return
        self.hours.restore(state["hours"], _places(layout.columns, state["columns"]))
        for fields in state["shifts"]:
            began = None if fields["loss"] is None else self.losses[fields["loss"]]
            values = taken(fields["values"], gauges, 0)
            self.shifts.append(replace(Shift(**fields), loss=began, values=values))
        if state["noise"] and state["gauges"] == layout.gauges:
            self._use(Noise(**state["noise"]))
        elif state["noise"]:
            self._learn()

    def _explain(
        self, change: Change, among: Sequence[Loss], days: int, share: float
    ) -> Explanation:
        growing = [i for i, loss in enumerate(among) if self.is_growing(loss, days)]
        moving = {i: share * among[i].grown(days) for i in growing}
        return Explanation(change, self.catalogue, [loss.signature for loss in among], moving)

    def _frame(self) -> Frame:
        shifts = [shift.hour for shift in self.shifts]
        learned = (
            (self.catalogue.noise.routine, self.catalogue.noise.loudness) if self._catalogue else ()
        )
        return Frame(self.layout, self.hours, self.usual_flow, shifts, *learned)

    def _learn(self) -> None:
        self._catalogue, end = None, self.hours.end
        balance = self.hours.means[:-1, 0].astype(float)
        if (np.abs(balance) > 0).sum() >= LEARNING // 2 and np.isfinite(balance).sum() >= LEARNING:
            self.usual_flow = self.usual_flow or float(np.nanmean(np.abs(balance)))
            window = Window(self._frame(), end - KEPT, end)
            if window.holds(end - KEPT, end, LEARNING // 2):
                self._use(learn(window))

    def _use(self, noise: Noise) -> None:
        self._catalogue = Catalogue(self.layout, self.network, noise, self.usual_flow)


def _places(names: list[str], among: list[str]) -> np.ndarray:
    return np.array([among.index(name) if name in among else -1 for name in names])


def _flows(columns: list[str]) -> set[str]:
    return {column for column in columns if not column.startswith("pressure ")}
