"""The life of an incident: it opens, is updated now and then, and resolves, under one id."""

import hashlib
from collections.abc import Callable
from typing import Any

import msgspec

from streamd.channels import label, sensor_of
from streamd.config import MeterSettings
from streamd.detect.incidents.finding import Finding
from streamd.detect.incidents.kinds import KINDS, rank
from streamd.detect.incidents.role import Pressures, Role
from streamd.messages import Alert, Resolution, Severity, Status, Where, figure, instant

KEPT = 20
"""Resolved incidents that a meter remembers, for the status page."""
ESCALATION = 2.0
"""An excess that has grown this many times over is news, whatever the rate limit."""
REMINDER_S = 6 * 3600
"""An incident whose figures stand still is updated no more often than this."""
NOTABLE_CHANGE = 0.25
"""Share by which an excess must have changed to be worth an update sooner than that."""
_FAULTS = {"stuck": ", and ", "silent": ": "}
"""The kinds that are about the sensor and not the water, and how each leads to what that costs."""


class Incident(msgspec.Struct):
    now: Alert
    """The present figures."""
    recovery: str
    sent: Alert | None = None
    """The last message. There is none while the incident is known only from imported history,
    or is a change in the flow of a zone's member."""
    place: str = ""
    """What pressure last said of it."""


class Incidents:
    """A meter's incidents: at most one for each detector."""

    def __init__(self, channel: str, settings: MeterSettings, role: Role) -> None:
        self.channel, self.settings, self.role = channel, settings, role
        self.open: dict[str, Incident] = {}
        self.resolved: list[Alert] = []
        self.outbox: list[Alert] = []
        self.quiet = False

    def see(self, detector: str, finding: Finding, at: int, pressures: Pressures | None) -> None:
        """Open an incident, or bring it up to date and say so if that is due."""
        incident = self.open.get(detector)
        now = self._alert(finding, at, incident)
        if incident is None:
            incident = self.open[detector] = Incident(now, finding.recovery)
        incident.now, incident.recovery = now, finding.recovery
        is_news = self._is_news(now, incident.sent)
        unplaced = incident.sent is not None and now.where is None
        if pressures and KINDS[now.kind].loses_water and (is_news or unplaced):
            where, place = pressures.locate(finding.started_ms)
            if where or not now.where:  # a place once given stands until there is another
                incident.place, is_news = place, is_news or where is not None
                incident.now = self._alert(finding, at, incident, where)
        if is_news:
            self._send(incident, "update" if incident.sent else "open")

    def resolve(
        self,
        detector: str,
        resolution: Resolution,
        at: int,
        last: Finding | None = None,
        adopt: Callable[[Alert], str | None] | None = None,
    ) -> None:
        """`adopt` is shown the last figures, and gives the register's entry for its water."""
        incident = self.open.pop(detector, None)
        if incident and last:
            incident.now = self._alert(last, at, incident)
        leak = adopt(incident.now) if incident and adopt else None
        if incident and incident.sent:
            summary = self._ending(incident, "listed" if leak else resolution)
            incident.now = msgspec.structs.replace(
                incident.now, at=instant(at), resolution=resolution, summary=summary, leak=leak
            )
            self._send(incident, "resolved")
            self.resolved = [*self.resolved[1 - KEPT :], incident.now]

    def resolve_all(self, resolution: Resolution, at: int) -> None:
        for detector in list(self.open):
            self.resolve(detector, resolution, at)

    def acknowledge(self, id: str | None, at: int) -> None:
        for incident in self.open.values():
            if incident.sent and not incident.now.acknowledged and id in (None, incident.now.id):
                incident.now = msgspec.structs.replace(
                    incident.now, at=instant(at), acknowledged=True
                )
                self._send(incident, "update")

    def is_told(self, detector: str) -> bool:
        return detector in self.open and self.open[detector].sent is not None

    def present(self) -> list[Alert]:
        """The open incidents that subscribers know of."""
        return [incident.now for incident in self.open.values() if incident.sent]

    def drain(self) -> list[Alert]:
        alerts, self.outbox = self.outbox, []
        return alerts

    def state(self) -> Any:
        return msgspec.to_builtins([self.open, self.resolved, self.outbox])

    def restore(self, state: Any) -> None:
        self.open, self.resolved, self.outbox = msgspec.convert(
            state, tuple[dict[str, Incident], list[Alert], list[Alert]]
        )

    def _send(self, incident: Incident, status: Status) -> None:
        if not self.quiet:
            seq = incident.sent.seq + 1 if incident.sent else 0
            incident.now = msgspec.structs.replace(incident.now, status=status, seq=seq)
            incident.sent = incident.now
            self.outbox.append(incident.now)

    def _is_news(self, now: Alert, sent: Alert | None) -> bool:
        if sent is None:
            return self.role.tells_changes or now.kind in _FAULTS
        excess, before = abs(now.excess_flow or 0), abs(sent.excess_flow or 0)
        if rank(now.severity) > rank(sent.severity) or excess > ESCALATION * before > 0:
            return True
        waited = (now.at - sent.at).total_seconds()
        if now.acknowledged or waited < self.settings.update_every:
            return False
        return waited >= REMINDER_S or abs(excess - before) > NOTABLE_CHANGE * before

    def _alert(
        self, finding: Finding, at: int, incident: Incident | None, where: Where | None = None
    ) -> Alert:
        """The finding as an alert. An incident keeps its id, kind, start and highest severity."""
        earlier, summary = incident.now if incident else None, finding.summary
        is_fault = finding.kind in _FAULTS
        if is_fault:
            summary += _FAULTS[finding.kind] + self.role.when_faulty
        identity = f"{self.channel}|{finding.kind}|{finding.started_ms}|{at}".encode()
        severities: list[Severity] = [finding.severity, earlier.severity if earlier else "info"]
        return Alert(
            id=earlier.id if earlier else hashlib.blake2s(identity, digest_size=8).hexdigest(),
            seq=earlier.seq if earlier else 0,
            sensor=sensor_of(self.channel),
            kind=earlier.kind if earlier else finding.kind,
            status=earlier.status if earlier else "open",
            severity=max(severities, key=rank),
            at=instant(at),
            started_at=earlier.started_at if earlier else instant(finding.started_ms),
            unit=self.settings.unit,
            observed=figure(finding.observed),
            expected=figure(finding.expected),
            excess_flow=figure(finding.observed - finding.expected),
            lost_m3=figure(finding.lost_m3),
            fob=figure(finding.fob),
            summary=f"{label(self.channel)} {summary}{incident.place if incident else ''}",
            acknowledged=bool(earlier and earlier.acknowledged),
            where=where or (earlier.where if earlier else None),
            zones=list(self.role.blinds) if is_fault else [],
        )

    def _ending(self, incident: Incident, resolution: str) -> str:
        if resolution == "recovered":
            return f"{label(self.channel)} {incident.recovery}"
        why = {
            "new_normal": "No repair was seen: it has lasted so long that it is the new normal",
            "listed": "No repair was seen: it is now in the leak register",
            "superseded": "No repair was seen: a larger change has come on top, as a new incident",
            "accepted": "An operator accepted this as normal",
            "muted": "The meter is muted for planned work",
            "forgotten": "What was learned of the meter has been dropped",
        }
        return f"{incident.now.summary}. {why[resolution]}"
