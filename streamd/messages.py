"""What streamd publishes. Fields may be added here, but never removed, renamed or redefined."""

import datetime as dt
import math
from functools import lru_cache
from typing import ClassVar, Literal, TypeAlias

import msgspec
import numpy as np

from streamd.decimals import DIGITS, json_array
from streamd.jit import Array

Kind: TypeAlias = Literal["burst", "leak", "low_flow", "pattern", "silent", "stuck"]
Status: TypeAlias = Literal["open", "update", "resolved"]
Severity: TypeAlias = Literal["info", "warning", "critical"]
Grade: TypeAlias = Literal["good", "regular", "bad"]
Resolution: TypeAlias = Literal[
    "recovered", "new_normal", "superseded", "accepted", "muted", "forgotten"
]
LeakStatus: TypeAlias = Literal["running", "repaired", "dismissed"]
Stream: TypeAlias = Literal["alerts", "forecasts", "reports", "rejected", "leaks"]

STREAMS: tuple[Stream, ...] = ("alerts", "forecasts", "reports", "rejected")
"""Those that every deployment must be able to write. `leaks` is wanted, but not required."""
RAW_LIMIT = 2048
"""Characters of a rejected input that are repeated in its message."""


class Where(msgspec.Struct, kw_only=True):
    """Where in a zone to look. All but `sensor` need the zone's model."""

    sensor: str
    """The pressure sensor that felt it most."""
    pipe: str | None = None
    x: float | None = None
    y: float | None = None
    candidates: list[str] = []
    """The pipes to search, likeliest first."""


class Alert(msgspec.Struct, kw_only=True):
    """One message in the life of an incident, which keeps its `id` from open to resolved."""

    stream: ClassVar[Stream] = "alerts"
    schema: int = 1
    id: str
    seq: int
    sensor: str
    kind: Kind
    status: Status
    severity: Severity
    at: dt.datetime
    started_at: dt.datetime
    unit: str
    observed: float | None
    expected: float | None
    excess_flow: float | None
    lost_m3: float | None
    fob: float | None
    summary: str
    acknowledged: bool = False
    resolution: Resolution | None = None
    leak: str | None = None
    """The entry in the register that holds its water, if it ended with that still running."""
    where: Where | None = None
    zones: list[str] = []
    """For `silent` and `stuck`, the zones that cannot be balanced without this sensor."""


class Leak(msgspec.Struct, kw_only=True):
    """The whole present state of an entry in the leak register."""

    stream: ClassVar[Stream] = "leaks"
    schema: int = 1
    id: str
    seq: int
    sensor: str
    status: LeakStatus
    at: dt.datetime
    started_at: dt.datetime
    ended_at: dt.datetime | None = None
    unit: str
    flow: float | None
    """The loss now or, once repaired, the flow that the repair saved."""
    lost_m3: float | None
    incident: str | None = None
    where: Where | None = None
    summary: str
    l_per_connection_day: float | None = None
    m3_per_km_day: float | None = None
    cost_per_day: float | None = None


class Volume(msgspec.Struct):
    """A day's expected volume and its range, in m3."""

    expected: float | None
    low: float | None
    high: float | None


class DayForecast(msgspec.Struct, kw_only=True):
    """One value a slot from local midnight, with a 90% band. The volume is the first day's."""

    stream: ClassVar[Stream] = "forecasts"
    schema: int = 1
    kind: Literal["day"] = "day"
    sensor: str
    at: dt.datetime
    start: dt.datetime
    step_s: int
    unit: str
    flow: Array
    lower: Array
    upper: Array
    volume_m3: Volume
    model: str
    learned: float


class HourlyForecast(msgspec.Struct, kw_only=True, gc=False):
    """The next 24 hours, each with the five edges and four probabilities of its Markov classes."""

    stream: ClassVar[Stream] = "forecasts"
    schema: int = 1
    kind: Literal["hourly"] = "hourly"
    sensor: str
    at: dt.datetime
    start: dt.datetime
    step_s: int = 3600
    unit: str
    flow: Array
    lower: Array
    upper: Array
    edges: Array
    probabilities: Array
    model: str = "corrected"
    excess_flow: float | None = 0.0
    """How much of each hour's flow is an open burst or leak, which `day` forecasts leave out."""


class Report(msgspec.Struct, kw_only=True):
    """How a closed day compared with its forecast. `grade` is the grade of its FOB."""

    stream: ClassVar[Stream] = "reports"
    schema: int = 1
    sensor: str
    at: dt.datetime
    date: dt.date
    unit: str
    fob: float | None
    fob_above: float | None
    fob_below: float | None
    fob_published: float | None
    mape: float | None
    rmse: float | None
    grade: Grade | None
    mape_grade: Grade | None
    rmse_grade: Grade | None
    night_flow: float | None
    volume_m3: float | None
    missing: float
    learned: float
    leakage: float | None = None
    """The sum of the register's running entries."""


class Rejected(msgspec.Struct, kw_only=True):
    """Input that could not be used."""

    stream: ClassVar[Stream] = "rejected"
    schema: int = 1
    reason: str
    detail: str
    origin: str
    raw: str
    sensor: str | None = None


Message: TypeAlias = Alert | Leak | DayForecast | HourlyForecast | Report | Rejected


@lru_cache(maxsize=256)
def instant(epoch_ms: int) -> dt.datetime:
    """The UTC time that messages carry for an epoch in milliseconds."""
    return _EPOCH + dt.timedelta(0, 0, 0, epoch_ms)


def figure(value: float) -> float | None:
    """A number as messages carry it: rounded, and None where it is unknown."""
    return float(f"{value:.{DIGITS}g}") if math.isfinite(value) else None


def _array(value: object) -> msgspec.Raw:
    if isinstance(value, np.ndarray):
        return msgspec.Raw(json_array(value))
    raise NotImplementedError(type(value))


_EPOCH = dt.datetime(1970, 1, 1, tzinfo=dt.UTC)
encode = msgspec.json.Encoder(enc_hook=_array).encode
"""JSON bytes for a message, or for anything else made of structs and arrays of floats."""
