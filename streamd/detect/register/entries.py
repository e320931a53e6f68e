"""The book of a meter's leaks. An entry keeps its id from when it is found until it is ended."""

import hashlib
from collections.abc import Iterator
from typing import Any

import msgspec

from streamd import units
from streamd.config import MeterSettings
from streamd.detect.register.entry import Entry
from streamd.detect.register.wording import message
from streamd.messages import Leak, Where

KEPT = 20
"""Ended entries that a meter remembers, for its chart and in case their flow comes back."""


class Entries:
    """Times are epoch ms, and flows are in the meter's unit."""

    def __init__(self, sensor: str, settings: MeterSettings) -> None:
        self.sensor, self.settings = sensor, settings
        self.mean_flow = 0.0
        """The meter's, of late: a summary gives a leak as a share of it."""
        self._entries: dict[str, Entry] = {}
        self._opened = 0

    def __iter__(self) -> Iterator[Entry]:
        """Running and lately ended, in the order in which they were opened."""
        return iter(list(self._entries.values()))

    def get(self, id: str) -> Entry | None:
        return self._entries.get(id)

    def held(self) -> list[Entry]:
        """Those whose water is not known to have stopped: running, or only said to be repaired."""
        return [entry for entry in self._entries.values() if entry.held]

    def open(
        self,
        flow: float,
        started_ms: int,
        at: int,
        *,
        incident: str | None = None,
        where: Where | None = None,
        by_pressure: bool = False,
        slow: bool = False,
        lost_m3: float | None = None,
    ) -> str:
        """With no `lost_m3`, it has lost this flow since it started."""
        self._opened += 1
        identity = f"{self.sensor}|{started_ms}|{at}|{self._opened}".encode()
        entry = Entry(
            id=hashlib.blake2s(identity, digest_size=8).hexdigest(),
            flow=flow,
            started_ms=started_ms,
            at=at,
            lost_m3=self.volume(flow, at - started_ms) if lost_m3 is None else lost_m3,
            incident=incident,
            where=where,
            by_pressure=by_pressure,
            slow=slow,
        )
        self.insert(entry, at)
        return entry.id

    def insert(self, entry: Entry, at: int) -> None:
        """Take an entry as it is, and publish it."""
        self.carry(entry)
        self._touch(entry.id, at)

    def carry(self, entry: Entry) -> None:
        """Take an entry that subscribers know as it is."""
        self._entries[entry.id] = entry

    def remove(self, id: str) -> None:
        """Drop an entry without a word. Subscribers must not know of it."""
        del self._entries[id]

    def revise(
        self,
        id: str,
        flow: float,
        at: int,
        *,
        started_ms: int | None = None,
        incident: str | None = None,
        where: Where | None = None,
        by_pressure: bool | None = None,
    ) -> None:
        """It loses `flow` from now on, or with `started_ms`, has lost it since then."""
        entry = self._touch(id, at)
        entry.flow = flow
        entry.incident, entry.where = incident or entry.incident, where or entry.where
        if by_pressure is not None:
            entry.by_pressure = by_pressure
        if started_ms is not None:
            entry.started_ms = started_ms
            entry.lost_m3 = self.volume(flow, entry.counted_to - started_ms)

    def annotate(self, id: str, note: str) -> None:
        self._entries[id].note = note

    def refresh(self, at: int) -> None:
        """Bring what the running entries have lost up to date."""
        for entry in self.held():
            if entry.status == "running":
                self._touch(entry.id, at)

    def claim(self, id: str, at: int) -> None:
        """An operator says that it is repaired. `repair` or `reopen` gives the verdict."""
        entry = self._touch(id, at)
        entry.status, entry.note = "repaired", ""
        entry.ended_ms = entry.claimed_ms = entry.at

    def repair(self, id: str, saved_flow: float, ended_ms: int, at: int) -> None:
        entry = self._touch(id, at)
        ended_ms = min(max(ended_ms, entry.started_ms), entry.at)
        overrun = self.volume(entry.flow, entry.counted_to - ended_ms)
        entry.lost_m3, entry.flow = max(entry.lost_m3 - overrun, 0.0), saved_flow
        entry.note = "" if entry.claimed_ms is None else "The flow bears out the reported repair"
        entry.status, entry.ended_ms, entry.claimed_ms = "repaired", ended_ms, None

    def dismiss(self, id: str, why: str, at: int, *, by_operator: bool = False) -> None:
        entry = self._touch(id, at)
        entry.ended_ms, entry.claimed_ms = entry.counted_to, None
        entry.status, entry.note, entry.by_operator = "dismissed", why, by_operator

    def reopen(self, id: str, flow: float, since_ms: int, at: int) -> None:
        """An ended entry runs again, and has since `since_ms`."""
        entry = self._touch(id, at)
        entry.lost_m3 += self.volume(flow, entry.at - max(since_ms, entry.counted_to))
        failed = entry.claimed_ms is not None
        entry.note = "The reported repair did not stop it" if failed else "It had seemed to be over"
        entry.resumed_ms = entry.resumed_ms if failed else since_ms
        entry.status, entry.flow, entry.ended_ms, entry.claimed_ms = "running", flow, None, None

    def running(self) -> list[Leak]:
        return [self._message(entry) for entry in self.held() if entry.status == "running"]

    def recent(self) -> list[Leak]:
        return [self._message(entry) for entry in self._entries.values()]

    def drain(self) -> list[Leak]:
        """One message for each entry that has changed since the last call."""
        changed = [entry for entry in self._entries.values() if entry.unsent]
        for entry in changed:
            entry.seq, entry.unsent = entry.seq + 1, False
        if changed:
            self._prune()
        return [self._message(entry) for entry in changed]

    def volume(self, flow: float, ms: float) -> float:
        """In m3."""
        return flow * units.m3_per_second(self.settings.unit) * max(ms, 0) / 1000

    def rescale(self, factor: float) -> None:
        self.mean_flow *= factor
        for entry in self._entries.values():
            entry.flow *= factor
            entry.mean_flow *= factor

    def state(self) -> Any:
        return [msgspec.to_builtins(list(self)), self._opened, self.mean_flow]

    def restore(self, state: Any) -> None:
        entries, self._opened, self.mean_flow = state
        self._entries = {entry.id: entry for entry in msgspec.convert(entries, list[Entry])}

    def _touch(self, id: str, at: int) -> Entry:
        """Count an entry's loss up to now, and note that it is to be published."""
        entry = self._entries[id]
        if entry.status == "running":
            entry.lost_m3 += self.volume(entry.flow, at - entry.at)
        entry.at, entry.mean_flow, entry.unsent = max(at, entry.at), self.mean_flow, True
        return entry

    def _prune(self) -> None:
        ended = [entry for entry in self._entries.values() if not entry.held]
        for entry in sorted(ended, key=lambda entry: entry.at)[:-KEPT]:
            self.remove(entry.id)

    def _message(self, entry: Entry) -> Leak:
        return message(entry, self.sensor, self.settings)
