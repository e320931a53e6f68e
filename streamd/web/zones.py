"""A zone as the status page and the report show it: what it waits for, and its map."""

import datetime as dt
from collections.abc import Iterable, Sequence
from typing import Any

import msgspec

from streamd.config import Settings, ZoneSettings
from streamd.engine.views import MemberStatus, MeterSummary, ZoneStatus
from streamd.messages import Alert, Kind
from streamd.zones.network import Network

FAULTS = ("silent", "stuck")
LONGEST_STEP = dt.timedelta(hours=1)
"""A zone whose newest balance began longer ago than this has closed slots that had none."""


class MemberView(MemberStatus, kw_only=True):
    fault: Kind | None


class ZoneView(msgspec.Struct, kw_only=True):
    sensor: str
    timezone: str
    through: dt.datetime | None
    blind: bool
    """A flow or a level is missing, so there is no balance to find a leak in."""
    members: list[MemberView]


def views(
    zones: Iterable[ZoneStatus],
    meters: Iterable[MeterSummary],
    incidents: Sequence[Alert],
    settings: Settings,
) -> list[ZoneView]:
    """The zones, given the open incidents: the blind first, then those that lack a pressure."""
    newest = {meter.sensor: meter.at for meter in meters}
    faults = {(a.sensor, zone): a for a in incidents if a.kind in FAULTS for zone in a.zones}
    lone = {a.sensor: a for a in incidents if a.kind in FAULTS and not a.zones}

    def member(status: MemberStatus, zone: str) -> MemberView:
        # A sensor may give both flow and pressure. Only a fault in the balance names its zones.
        is_pressure = status.role == "pressure"
        alert = lone.get(status.sensor) if is_pressure else faults.get((status.sensor, zone))
        return MemberView(**msgspec.structs.asdict(status), fault=alert.kind if alert else None)

    def view(zone: ZoneStatus) -> ZoneView:
        members = [member(status, zone.zone) for status in zone.members]
        # A member may be muted, or stuck on another instance. Only the missing balance shows that.
        at = newest.get(zone.zone)
        lapsed = bool(at and zone.through and zone.through - at > LONGEST_STEP)
        return ZoneView(
            sensor=zone.zone,
            timezone=settings.for_meter(zone.zone).timezone,
            through=zone.through,
            blind=lapsed or any(_lacking(m) and m.role != "pressure" for m in members),
            members=members,
        )

    return sorted(
        map(view, zones), key=lambda z: (not z.blind, not any(map(_lacking, z.members)), z.sensor)
    )


def drawing(network: Network, zone: ZoneSettings) -> dict[str, Any]:
    """What the model puts on its map: each pipe's points, and each sensor's place and role."""
    roles = {
        "inflow": zone.inflows,
        "outflow": zone.outflows,
        "tank": zone.tanks,
        "pressure": zone.pressures,
    }
    paths = zip(network.pipes, network.paths, strict=True)
    return {
        # As lists, since an array is written with too few digits for a national grid.
        "pipes": [{"pipe": pipe, "path": path.tolist()} for pipe, path in paths if len(path)],
        "sensors": [
            {"sensor": sensor, "role": role, "place": network.sensors[sensor]}
            for role, sensors in roles.items()
            for sensor in sensors
            if sensor in network.sensors
        ],
    }


def _lacking(member: MemberView) -> bool:
    return member.awaited or member.fault is not None
