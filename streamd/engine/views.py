"""Read-only copies of what the engine knows, for metrics and the status page."""

import datetime as dt
from typing import Literal, TypeAlias

import msgspec

from streamd.jit import Array
from streamd.messages import Alert, Leak, Report

MemberRole: TypeAlias = Literal["inflow", "outflow", "tank", "pressure"]


class MeterSummary(msgspec.Struct, kw_only=True, gc=False):
    """A meter as of its newest slot. Unknown figures are NaN, which is null in JSON."""

    sensor: str
    unit: str
    at: dt.datetime
    flow: float
    forecast: float
    lower: float
    upper: float
    fob_above: float
    """Share of the last hour (at least four slots) above the band."""
    fob_below: float
    night_flow: float
    learned: float
    """From 0 for a new meter to 1 for one with all its thresholds learned."""
    muted: bool
    incidents: list[Alert]
    """The open ones, with their present figures."""
    leaks: list[Leak] = []
    """The register's running entries."""


class Trace(msgspec.Struct, kw_only=True):
    """Flow against forecast and band, in evenly spaced points."""

    start: dt.datetime
    step_s: int
    flow: Array
    forecast: Array
    lower: Array
    upper: Array


class Nights(msgspec.Struct):
    """Months of night flow."""

    dates: list[dt.date]
    flow: Array


class MeterDetail(msgspec.Struct, kw_only=True):
    """All that the status page shows of one meter."""

    summary: MeterSummary
    timezone: str
    traces: list[Trace]
    """One for each of the last few days, oldest first. Today's is last, and runs to midnight."""
    reports: list[Report]
    """One for each day of history."""
    incidents: list[Alert]
    """The last message of each recent incident, open or resolved, oldest first."""
    leaks: list[Leak] = []
    """The register's running and lately ended entries."""
    nights: Nights | None = None


class MemberStatus(msgspec.Struct, kw_only=True):
    sensor: str
    role: MemberRole
    through: dt.datetime | None
    """The end of its newest slot; None if it has never been heard."""
    awaited: bool
    """It has never been heard, or is so far behind that it holds the zone up or is left out."""


class ZoneStatus(msgspec.Struct, kw_only=True):
    """How far a zone's balance has got, and what it is waiting for."""

    zone: str
    through: dt.datetime | None
    members: list[MemberStatus]
