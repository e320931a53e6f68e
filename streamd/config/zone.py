"""Zones: which sensors make up each."""

from collections import Counter
from collections.abc import Mapping
from graphlib import CycleError, TopologicalSorter
from pathlib import Path
from typing import Annotated, Self

from pydantic import ConfigDict, Field, PositiveFloat, model_validator

from streamd.channels import channel, label
from streamd.config.base import DAY, MINUTE, Duration, Section


class Tank(Section):
    """A tank with upright sides."""

    area_m2: PositiveFloat
    """Its area in plan."""


class ZoneSettings(Section):
    """A zone, whose flow is its inflows, less its outflows, less what its tanks gain."""

    model_config = ConfigDict(coerce_numbers_to_str=True)

    inflows: tuple[str, ...] = ()
    """The meters, or other zones, that measure what comes in."""
    outflows: tuple[str, ...] = ()
    """Those that measure what goes out. A boundary meter may belong to two zones."""
    tanks: dict[str, Tank] = Field(default_factory=dict)
    """Each tank, by the name of its level sensor: { T1 = { area_m2 = 201.06 } }."""
    pressures: tuple[str, ...] = ()
    """The pressure sensors inside it."""
    network: Path | None = None
    """Its EPANET model, relative to this file. It needs the `network` extra."""
    model_ids: dict[str, str] = Field(default_factory=dict)
    """The model's name for each sensor that it knows by another: { PT-4 = "n31" }."""
    wait: Annotated[Duration, Field(ge=2 * MINUTE, le=3 * DAY)] | None = None
    """How long to wait for a pressure sensor that is behind. Unset, four steps and at least 1h."""
    member_alerts: bool = False
    """Keep reporting the rises and falls of its own meters, which a moved valve also gives."""

    @property
    def flows(self) -> tuple[str, ...]:
        return self.inflows + self.outflows

    @property
    def members(self) -> tuple[str, ...]:
        """Its channels: inflows, outflows, levels and pressures, in that order."""
        levels = (channel(sensor, "level") for sensor in self.tanks)
        return (*self.flows, *levels, *(channel(sensor, "pressure") for sensor in self.pressures))

    @model_validator(mode="after")
    def _makes_sense(self) -> Self:
        if not self.inflows and not self.tanks:
            raise ValueError("a zone needs at least one of inflows and tanks")
        for member, times in Counter(self.members).items():
            if times > 1:
                raise ValueError(f"{label(member)} is listed twice")
        for sensor in self.model_ids.keys() - {*self.flows, *self.tanks, *self.pressures}:
            raise ValueError(f"model_ids has {sensor!r}, which is not a member of the zone")
        return self


def innermost_first(zones: Mapping[str, ZoneSettings]) -> list[str]:
    """Each zone after those that are its members. Raises ValueError if there is no such order."""
    try:
        order = TopologicalSorter({name: zone.flows for name, zone in zones.items()}).static_order()
        return [name for name in order if name in zones]
    except CycleError as error:
        cycle = " is in ".join(error.args[1])
        raise ValueError(f"zones cannot be members of each other: {cycle}") from None
