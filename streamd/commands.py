"""What reaches the engine beside readings: operator actions and weather."""

import datetime as dt
from typing import Annotated, TypeAlias

import msgspec

Instant = Annotated[dt.datetime, msgspec.Meta(tz=True)]


class _Action(msgspec.Struct, tag_field="action", kw_only=True, frozen=True):
    sensor: str


class Acknowledge(_Action, tag="ack", frozen=True):
    """Someone is on it: mark the meter's open incidents, or only the one with this id."""

    id: str | None = None


class Mute(_Action, tag="mute", frozen=True):
    """Planned work: no alerts and no learning for slots in this period. It replaces any other."""

    start: Instant
    end: Instant


class Unmute(_Action, tag="unmute", frozen=True):
    """End a mute now."""


class Accept(_Action, tag="accept", frozen=True):
    """The present level is normal: resolve the open incident and learn from here."""


class Forget(_Action, tag="forget", frozen=True):
    """Drop all that is known of the meter."""


class Repaired(_Action, tag="repaired", frozen=True):
    """This entry of the register has been repaired. The flow will show whether that is so."""

    id: str


class Dismiss(_Action, tag="dismiss", frozen=True):
    """This entry of the register is no leak."""

    id: str


Action: TypeAlias = Acknowledge | Mute | Unmute | Accept | Forget | Repaired | Dismiss


class Weather(msgspec.Struct, kw_only=True, frozen=True):
    """One local day's weather, forecast or observed. A later one for the same day replaces it."""

    date: dt.date
    station: str = ""
    max_temp_c: Annotated[float, msgspec.Meta(ge=-90, le=70)] | None = None
    precipitation_mm: Annotated[float, msgspec.Meta(ge=0, le=2000)] | None = None
