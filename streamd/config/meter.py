"""Settings that each meter has for itself."""

from typing import Annotated, Literal, TypeAlias
from zoneinfo import ZoneInfo

from pydantic import AfterValidator, Field, PositiveFloat, PositiveInt

from streamd import units
from streamd.config.base import DAY, HOUR, MINUTE, Duration, Section, format_duration
from streamd.config.forecast import ForecastSettings

Weekend: TypeAlias = Literal["sat-sun", "fri-sat", "thu-fri", "sun-mon"]
Kind: TypeAlias = Literal["flow", "total", "volume"]
"""What a meter's values are: a rate, a totalizer's count, or the volume in each interval."""

STEPS_S = tuple(minutes * MINUTE for minutes in range(1, 61) if 60 % minutes == 0)
"""Steps that divide an hour, so that slots tile hours and the days of a clock change."""


def _timezone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (KeyError, ValueError, OSError):
        raise ValueError(f"unknown time zone {name!r}: use a name such as Europe/Madrid") from None
    return name


def _holidays(code: str) -> str:
    if code:
        import holidays  # slow to load, and most commands never need it

        country, _, region = code.partition("-")
        try:
            holidays.country_holidays(country.upper(), subdiv=region or None)
        except NotImplementedError:
            raise ValueError(
                f"no holidays are known for {code!r}: use a country or region such as ES or ES-MD"
            ) from None
    return code


def _step(seconds: int) -> int:
    if seconds not in STEPS_S:
        choices = ", ".join(map(format_duration, STEPS_S))
        raise ValueError(f"{format_duration(seconds)} is not a step: use one of {choices}")
    return seconds


class MeterSettings(Section):
    """What applies to every meter, unless a `[meters."name or glob"]` table overrides it."""

    timezone: Annotated[str, AfterValidator(_timezone)] = "UTC"
    """The meter's local clock, by IANA name. Days run from its midnight."""
    holidays: Annotated[str, AfterValidator(_holidays)] = ""
    """Public holidays, by country or region: ES, ES-MD, GB-ENG. Empty for none."""
    weekend: Weekend | None = None
    """sat-sun, fri-sat, thu-fri or sun-mon. Unset, that of the `holidays` country, or sat-sun."""
    unit: Annotated[str, AfterValidator(units.flow_unit)] = "L/min"
    """Unit of `flow`, in and out: L/s, L/min, m3/h, ML/d, gal/min and so on."""
    total_unit: Annotated[str, AfterValidator(units.volume_unit)] | None = None
    """Unit of a `total` or `volume`: m3, CCF, 100 gal, or 10 L for a pulse. Unset, it is the
    volume in `unit`: L for L/min."""
    reads: Kind | None = None
    """What its values are, whatever they are called: flow, total, or volume in each interval."""
    volume_time: Literal["start", "end"] = "start"
    """Whether the time of a volume is the start or the end of its interval."""
    pressure_unit: Annotated[str, AfterValidator(units.head_unit)] = "m"
    """Unit of a `pressure` that names none: m of water, ft, bar, mbar, kPa, psi and so on."""
    level_unit: Annotated[str, AfterValidator(units.head_unit)] = "m"
    """Unit of a `level` that names none: m, cm, mm or ft."""
    step: Annotated[Duration, AfterValidator(_step)] = MINUTE
    """Length of a slot, 1m to 60m, dividing an hour. Unset, it is the pace of the readings."""
    reversed: bool = False
    """The meter is fitted backwards: turn the sign of its flow, before the limits below."""
    min_flow: float | None = None
    """Flow below this is invalid. Unset, negative flow is kept: zones export water."""
    max_flow: float | None = None
    """Flow above this is invalid. Keep it above any burst: a burst is an outlier too."""
    hold: bool = False
    """For a meter that reports only on change: flow holds, and a quiet totalizer means no flow."""
    history: Annotated[Duration, Field(ge=14 * DAY, le=800 * DAY)] = 70 * DAY
    """Closed days kept for neighbours, late readings and gap mending."""
    sensitivity: Annotated[float, Field(ge=0.25, le=4)] = 1.0
    """Higher catches smaller leaks sooner, and raises more false alerts."""
    new_normal_after: Annotated[Duration, Field(ge=HOUR)] = 7 * DAY
    """A change that lasts this long becomes the new normal, and its incident resolves."""
    small_new_normal_after: Annotated[Duration, Field(ge=HOUR)] = 60 * HOUR
    """The same for a rise of under 35% of mean flow, which a change of season also gives."""
    update_every: Annotated[Duration, Field(ge=MINUTE)] = HOUR
    """Least time between an incident's updates, unless its severity rises."""
    silent_after: Duration | None = None
    """Silence that opens a `silent` incident; 0 for never. Unset, it is four steps and at least 1h,
    or never with `hold`."""
    stuck_after: Duration = 4 * HOUR
    """Time at one non-zero value that opens a `stuck` incident; 0 for never."""
    connections: PositiveInt | None = None
    """Service connections, for a leak's litres per connection per day."""
    mains_km: PositiveFloat | None = None
    """Length of mains, for a leak's m3 per km per day."""
    cost_per_m3: PositiveFloat | None = None
    """What a lost m3 costs, in any currency, for a leak's cost per day."""
    weather_station: str = ""
    """Which station's weather the models use. Empty takes weather that names no station."""
    relearn: bool = False
    """After `step`, `timezone` or `unit` changes, convert stored history instead of refusing."""
    forecast: ForecastSettings = ForecastSettings()

    @property
    def has_step(self) -> bool:
        """Otherwise the readings are to show it. Those of a meter with `hold` show nothing."""
        return self.hold or "step" in self.model_fields_set

    @property
    def slots_per_day(self) -> int:
        """Slots in a day of 24 hours."""
        return DAY // self.step

    @property
    def slots_per_hour(self) -> int:
        return HOUR // self.step

    @property
    def silence_s(self) -> int:
        """How long the meter may be silent; 0 for as long as it likes."""
        if self.silent_after is not None:
            return self.silent_after
        return 0 if self.hold else max(4 * self.step, HOUR)

    @property
    def volume_unit(self) -> str:
        """The unit that totals and volumes are in."""
        return self.total_unit or self.unit.partition("/")[0]

    @property
    def slot_m3(self) -> float:
        """The volume that one unit of flow carries in one slot."""
        return units.m3_per_second(self.unit) * self.step
