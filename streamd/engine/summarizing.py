"""Making the views of a meter and of a zone."""

from collections.abc import Sequence
from typing import get_args

import numpy as np

from streamd.channels import sensor_of
from streamd.detect import fob
from streamd.engine import reports
from streamd.engine.meter import BAND, Meter
from streamd.engine.table import Table
from streamd.engine.views import (
    MemberRole,
    MemberStatus,
    MeterDetail,
    MeterSummary,
    Nights,
    Trace,
    ZoneStatus,
)
from streamd.messages import instant
from streamd.series.quality import is_real
from streamd.zones.balance import Balance


def summaries(meters: Sequence[Meter], table: Table) -> list[MeterSummary]:
    """By whole columns: every scrape asks for all meters, and holds up their readings."""
    rows, live = np.array([meter.row for meter in meters], np.int64), table.live
    upcoming = live["next_slot"][rows]
    newest = upcoming - 1 - live["first_slot"][rows]
    slots = table.days.at(rows, np.maximum(newest, 0))
    columns = [
        table.resamplers["at"][rows],
        *(np.where(newest < 0, np.nan, slots[name]) for name in ("flow", *BAND)),
        *fob.last_hour(live, rows),
        (live["mute_from"][rows] <= upcoming) & (upcoming < live["mute_to"][rows]),
    ]
    return [
        MeterSummary(
            sensor=meter.name,
            unit=meter.settings.unit,
            at=instant(at),
            flow=flow,
            forecast=forecast,
            lower=lower,
            upper=upper,
            fob_above=above,
            fob_below=below,
            night_flow=meter.reports.night_flow,
            learned=meter.monitor.learned,
            muted=muted,
            incidents=meter.monitor.incidents.present(),
            leaks=meter.monitor.register.entries.running(),
        )
        for meter, at, flow, forecast, lower, upper, above, below, muted in zip(
            meters, *(column.tolist() for column in columns), strict=True
        )
    ]


def detail(meter: Meter) -> MeterDetail:
    traces = []
    for date, outline in meter.outlines:
        if day := meter.history.get(date):
            band = reports.from_outline(outline, day.local.slots, meter.settings)
            trace = Trace(
                start=instant(meter.calendar.start_ms(day.local.first_slot)),
                step_s=meter.settings.step,
                flow=np.where(is_real(day.quality), day.flow, np.nan),
                **dict(zip(BAND, band, strict=True)),
            )
            traces.append(trace)
    incidents = meter.monitor.incidents
    return MeterDetail(
        summary=summaries([meter], meter.fleet.table)[0],
        timezone=meter.settings.timezone,
        traces=[*traces, meter.trace()],
        reports=list(meter.reports),
        incidents=sorted([*incidents.resolved, *incidents.present()], key=lambda a: a.started_at),
        leaks=meter.monitor.register.entries.recent(),
        nights=Nights(*meter.monitor.register.nights()),
    )


def zone_status(name: str, balance: Balance) -> ZoneStatus:
    zone = balance.zone
    groups = zone.inflows, zone.outflows, zone.tanks, zone.pressures
    roles = [role for role, group in zip(get_args(MemberRole), groups, strict=True) for _ in group]
    members = [
        MemberStatus(
            sensor=sensor_of(channel),
            role=role,
            through=instant(member.heard_to) if member.heard_to else None,
            awaited=not member.heard_to or (balance.is_behind(member) and member.holds is None),
        )
        for role, (channel, member) in zip(roles, balance.members.items(), strict=True)
    ]
    through = instant(balance.closed_to) if balance.step_s and balance.closed_to else None
    return ZoneStatus(zone=name, through=through, members=members)
