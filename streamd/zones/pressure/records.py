"""What is remembered of a zone's leaks and shifts. Times are hours, and flows are L/s."""

from dataclasses import dataclass, field

import numpy as np

from streamd.jit import Array
from streamd.messages import Where
from streamd.zones.pressure.hours import DAY, KEPT


@dataclass(eq=False)
class Loss:
    """A leak as pressure knows it. Stored by field name, so a new field needs only a default."""

    signature: Array
    flow: float
    started: int
    where: Where
    evidence: float
    """Of the change that gave `where`. Only a plainer one may move it."""
    growth: Array = field(default_factory=lambda: np.zeros(KEPT // DAY))
    """What it has gradually gained on each day, today first."""
    steady: float = 0.0
    """Its flow when it was last not growing. 0 if it has grown ever since it was found."""
    sudden: float = 0.0
    """The part of its flow that came at once, which is the better known."""
    scale: float = 1.0
    """Its flow, over what pressure alone makes it."""
    doubted: int = 0
    """Days on which its growth has looked like no water, less those on which it did."""
    ended: int | None = None
    mistaken: bool = False
    """It ended because it was no leak."""
    entry: str | None = None
    former: str | None = None
    """Its entry, once that has ended."""
    excused: float = 0.0
    """The part of its flow that an operator has declared normal."""

    def grown(self, days: int) -> float:
        return float(self.growth[: days + 1].sum())

    def grow(self, flow: float, days: int) -> None:
        self.growth[:days] += flow / days
        self.flow += flow

    def jump(self, flow: float) -> None:
        self.flow, self.sudden = self.flow + flow, max(self.sudden + flow, 0)
        self.steady = self.steady and self.steady + flow

    def rescale(self, factor: float) -> None:
        """It has the same effect on the gauges, with that many times the flow."""
        for name in ("flow", "steady", "sudden", "scale", "growth"):
            setattr(self, name, getattr(self, name) * factor)
        self.signature = np.append(self.signature[:-1] / factor, 1)


@dataclass(eq=False)
class Shift:
    """An abrupt change in the gauges, whatever its cause."""

    hour: int
    values: Array
    loss: Loss | None = None
    """The leak that began with it."""
    flow: float = 0.0
    """The part of that leak's flow which came with it."""
    settled: bool = False
    """What it means has been acted on, and it is not studied again."""
