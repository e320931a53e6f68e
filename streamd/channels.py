"""A sensor may give flow, pressure and level. Each is a *channel*, with readings of its own.

Inside streamd a channel has one name. That of flow is the sensor's, so flow pays nothing for this.
"""

from typing import Literal, TypeAlias, cast

Quantity: TypeAlias = Literal["flow", "pressure", "level"]

_SEPARATOR = "\x1f"
"""A control character, which no sensor's name may hold. It is in stored state."""


def channel(sensor: str, quantity: Quantity) -> str:
    return sensor if quantity == "flow" else f"{sensor}{_SEPARATOR}{quantity}"


def sensor_of(name: str) -> str:
    return name.partition(_SEPARATOR)[0]


def quantity_of(name: str) -> Quantity:
    return cast(Quantity, name.partition(_SEPARATOR)[2] or "flow")


def label(name: str) -> str:
    """A channel as a user is told of it: `dma-7`, or `n31 (pressure)`."""
    sensor, _, quantity = name.partition(_SEPARATOR)
    return f"{sensor} ({quantity})" if quantity else sensor
