"""One meter's register: its days come in here, and so do its incidents and operators' words."""

import datetime as dt
import math
from collections.abc import Iterable, Sequence
from typing import Any

import msgspec

from streamd.config import MeterSettings
from streamd.detect.register import base, growth, handover, incidents, repairs, rises
from streamd.detect.register.balance import SMALLEST, WEEK, Balance, Base, Witness
from streamd.detect.register.entries import KEPT, Entries
from streamd.detect.register.entry import Entry
from streamd.detect.register.levels import FIRST_DAYS
from streamd.detect.register.nights import Nights
from streamd.detect.register.quantiles import known, median
from streamd.detect.register.shifts import shifts
from streamd.jit import Array
from streamd.messages import Alert
from streamd.series.calendar import Calendar
from streamd.series.history import Day


class Register:
    """Times are epoch ms, and flows are in the meter's unit. Messages wait in `entries`."""

    def __init__(self, sensor: str, settings: MeterSettings) -> None:
        self.entries = Entries(sensor, settings)
        self.days = Nights(Calendar.of(settings))
        self.base: Base | None = None
        self.waived: list[tuple[int, int]] = []
        """When each flow that an operator declared normal started, and when they said so."""

    @property
    def leakage(self) -> float:
        return math.fsum(e.flow for e in self.entries.held() if e.status == "running")

    def surplus(self, at: int) -> float:
        """How much more is listed than the last week's flow has room for."""
        balance = self.balance(at) if self.base else None
        if balance is None or known(balance.week) < growth.OPEN_DAYS:
            return 0.0
        return max(-balance.unlisted - balance.lull(balance.swung) - balance.levels.noise, 0.0)

    def nights(self) -> tuple[list[dt.date], Array]:
        """Dates without a gap, oldest first, and their night flows. NaN where there is none."""
        return self.days.series()

    def learn_from(self, history: Iterable[Day]) -> None:
        """Take in stored days, oldest first, and list nothing for them."""
        for day in history:
            self.days.add(day, None, 0.0)

    def close_day(
        self,
        day: Day,
        at: int,
        *,
        muted: Array | None = None,
        incidents: Sequence[Alert] = (),
        witness: Witness | None = None,
    ) -> None:
        """`muted` marks the slots that are no evidence. `incidents` are the open and recent."""
        if self.days.add(day, muted, sum(entry.flow for entry in self.entries.held())):
            self.entries.mean_flow = median(self.days.night[-WEEK:] + self.days.swing[-WEEK:])
            if self.days.count >= FIRST_DAYS:
                self._review(self.balance(at, witness))
        self._link(incidents, at)
        self.entries.refresh(at)

    def adopt(self, alert: Alert, at: int, witness: Witness | None = None) -> str | None:
        """The entry for an incident that is becoming the new normal. None if no water is lost."""
        if not incidents.is_loss(alert):
            return None
        if entry := incidents.holder(self.entries, alert):
            id: str | None = entry.id
        elif any(entry.by_operator and entry.incident == alert.id for entry in self.entries):
            id = None
        elif self.base is None:
            id = incidents.take_at_its_word(self.entries, alert, at)
        else:
            id = incidents.measure(self.balance(at, witness), alert)
        if id and (entry := self.entries.get(id)) and entry.incident is None:
            incidents.name(self.entries, entry, alert, at)
        return id

    def accept(self, alerts: Sequence[Alert], at: int) -> None:
        """An operator has accepted these incidents as normal, and their entries with them."""
        losses = [alert for alert in alerts if incidents.is_loss(alert)]
        holders = [incidents.holder(self.entries, alert) for alert in losses]
        for alert, entry in zip(losses, holders, strict=True):
            if entry is None:
                flow = max(alert.excess_flow or 0.0, 0.0)
                self._waive(flow, incidents.started_ms(alert), at, measured=False)
            elif entry.held:
                self._dismiss(entry, "An operator accepted its incident as normal", at)

    def repaired(self, id: str, at: int) -> bool:
        """An operator's word, which the next days' flow will judge. False if it is not running."""
        entry = self.entries.get(id)
        if entry is None or entry.status != "running":
            return False
        self.entries.claim(id, at)
        return True

    def dismiss(self, id: str, at: int) -> bool:
        """An operator's word: its flow is normal. False if it has ended."""
        entry = self.entries.get(id)
        if entry is None or not entry.held:
            return False
        self._dismiss(entry, "An operator dismissed it", at)
        return True

    def close(self, why: str, at: int) -> None:
        """Dismiss every entry, as nothing will speak of them again."""
        for entry in self.entries.held():
            self.entries.dismiss(entry.id, why, at)

    def take_over(self, old: "Register", at: int) -> None:
        """Succeed the register that subscribers know. This one's messages were never sent."""
        self.waived = old.waived
        balance = self.balance(at) if self.base else None
        handover.merge(self.entries, old.entries, self.waived, balance, at)
        self.days.fill_from(old.days)

    def rescale(self, factor: float) -> None:
        """The meter's unit has changed, and each flow is now this many times its old figure."""
        self.entries.rescale(factor)
        self.days.rescale(factor)
        if self.base:
            for name in ("night", "swing", "noise", "routine", "drift", "newest_from", "accepted"):
                setattr(self.base, name, getattr(self.base, name) * factor)

    def state(self) -> Any:
        return {
            "entries": self.entries.state(),
            "days": self.days.state(),
            "base": msgspec.to_builtins(self.base),
            "waived": self.waived,
        }

    def restore(self, state: Any) -> None:
        self.entries.restore(state["entries"])
        self.days.restore(state["days"])
        self.base = msgspec.convert(state["base"], Base | None)
        self.waived = [(started_ms, at) for started_ms, at in state["waived"]]

    def balance(self, at: int, witness: Witness | None = None) -> Balance:
        balance = Balance(self.days, self.base or Base(), self.entries, at, witness)
        if self.base is None:
            self.base = balance.base
            base.begin(balance, [started_ms for started_ms, _ in self.waived])
        return balance

    def _review(self, balance: Balance) -> None:
        base.measure_accepted(balance)
        for shift in shifts(balance.levels, balance.since, balance.least(SMALLEST)):
            if (rises.find_rise if shift.change > 0 else repairs.find_repair)(balance, shift):
                break
        repairs.judge_claims(balance)
        rises.size_newest(balance)
        if not balance.base.accepted:
            growth.follow_growth(balance)
            base.move(balance)

    def _link(self, alerts: Sequence[Alert], at: int) -> None:
        """Let each entry name the incident that it came from."""
        if all(entry.incident for entry in self.entries.held()):
            return
        named = {entry.incident for entry in self.entries}
        for alert in alerts:
            if alert.id not in named and incidents.still_runs(alert):
                entry = incidents.holder(self.entries, alert)
                if entry and entry.incident is None:
                    incidents.name(self.entries, entry, alert, at)

    def _dismiss(self, entry: Entry, why: str, at: int) -> None:
        self.entries.dismiss(entry.id, why, at, by_operator=True)
        self._waive(entry.flow, entry.started_ms, at, measured=True)

    def _waive(self, flow: float, started_ms: int, at: int, *, measured: bool) -> None:
        """Make this flow part of the base."""
        self.waived = [*self.waived[1 - KEPT :], (started_ms, at)]
        if self.base:
            base.raise_by(self.base, flow, self.days.day_at(started_ms), self.days.day_at(at))
            if not measured:
                self.base.accepted += flow
