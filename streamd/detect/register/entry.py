"""What is stored of one leak."""

import msgspec

from streamd.messages import LeakStatus, Where


class Entry(msgspec.Struct, kw_only=True, omit_defaults=True):
    """Stored by field name, so a new field needs only a default. Times are epoch ms."""

    id: str
    seq: int = -1
    """Of its last message."""
    unsent: bool = False
    status: LeakStatus = "running"
    flow: float
    lost_m3: float
    at: int
    started_ms: int
    resumed_ms: int | None = None
    """When it last began to run again."""
    ended_ms: int | None = None
    claimed_ms: int | None = None
    """When an operator said that it was repaired, for as long as the flow has not answered."""
    incident: str | None = None
    where: Where | None = None
    slow: bool = False
    """It is the meter's gradual growth, and follows the level. Others keep their size."""
    by_pressure: bool = False
    """A zone's pressures size it and see its repair, and the flow does neither."""
    by_operator: bool = False
    """An operator dismissed it, so it never runs again."""
    mean_flow: float = 0.0
    note: str = ""
    """A last sentence for its summary."""

    @property
    def held(self) -> bool:
        return self.status == "running" or self.claimed_ms is not None

    @property
    def rose_ms(self) -> int:
        """When its flow last came."""
        return self.resumed_ms or self.started_ms

    @property
    def counted_to(self) -> int:
        """The time up to which `lost_m3` is counted."""
        return self.at if self.ended_ms is None else self.ended_ms
