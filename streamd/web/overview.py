"""The fleet at a glance, as the status page and the report both show it."""

from collections.abc import Sequence
from typing import Any, get_args

import msgspec

from streamd import __version__, units
from streamd.channels import channel
from streamd.config import Settings
from streamd.config.base import DAY
from streamd.engine.views import MeterSummary
from streamd.messages import Alert, Leak, Severity, figure
from streamd.metrics import LOSSES
from streamd.web.zones import ZoneView

_SEVERITIES = get_args(Severity)


def lost_m3(incident: Alert) -> float:
    """The water that an incident has lost."""
    return max(incident.lost_m3 or 0, 0) if incident.kind in LOSSES else 0


def urgency(incident: Alert) -> tuple[Any, ...]:
    """A sort key: open before resolved, then unacknowledged, the most severe, the most lost."""
    return (
        incident.status == "resolved",
        incident.acknowledged,
        -_SEVERITIES.index(incident.severity),
        -lost_m3(incident),
        incident.started_at,
        incident.sensor,
    )


def m3_per_day(leak: Leak) -> float:
    """An entry's flow in a unit that all meters share. 0 if its flow or unit is unknown."""
    try:
        return (leak.flow or 0) * units.m3_per_second(units.flow_unit(leak.unit)) * DAY
    except ValueError:  # the topic may hold what a later release wrote
        return 0


def largest_first(leak: Leak) -> tuple[Any, ...]:
    return -m3_per_day(leak), leak.sensor, leak.id


def listed_meter(meter: MeterSummary, settings: Settings) -> dict[str, Any]:
    return msgspec.structs.asdict(meter) | {"member_of": _zone_of(meter.sensor, settings)}


def listed(incident: Alert, settings: Settings) -> dict[str, Any]:
    """An incident with the time zone to show its times in, and a zone that its sensor is in."""
    zone = _zone_of(incident.sensor, settings)
    timezone = settings.for_meter(incident.sensor).timezone
    return msgspec.structs.asdict(incident) | {"timezone": timezone, "member_of": zone}


def listed_leak(leak: Leak, settings: Settings) -> dict[str, Any]:
    """An entry with its time zone, and the figure by which it is ranked."""
    timezone = settings.for_meter(leak.sensor).timezone
    return msgspec.structs.asdict(leak) | {
        "timezone": timezone,
        "m3_per_day": figure(m3_per_day(leak)),
    }


def totals(
    meters: Sequence[MeterSummary],
    leaks: Sequence[Leak],
    zones: Sequence[ZoneView],
    incidents: int,
    lost: float,
) -> dict[str, Any]:
    """The figures in the page's header."""
    return {
        "version": __version__,
        "meters": len(meters),
        "learning": sum(meter.learned < 1 for meter in meters),
        "incidents": incidents,
        "lost_m3": figure(lost),
        "leaks": len(leaks),
        "leakage_m3_per_day": figure(sum(map(m3_per_day, leaks))),
        "zones": len(zones),
        "blind_zones": [zone.sensor for zone in zones if zone.blind],
    }


def _zone_of(sensor: str, settings: Settings) -> str | None:
    channels = (channel(sensor, quantity) for quantity in ("flow", "level", "pressure"))
    return next((zone for name in channels for zone in settings.zones_of(name)), None)
