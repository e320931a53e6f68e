"""Telling a member that has stopped from one whose partition is behind, or has no owner.

A zone's *round* ends once it has joined all that was sent before the round began:

1. Note where the readings' partitions end.
2. Wait until the group has committed those offsets, as it does once their slots are published, and
   until each member that is itself a zone has said that it is settled.
3. Note where the zone's partition of the zones topic ends, and wait until it is joined to there.

Members that were too late when the round began, and still are, can then be given up.
"""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field

GRACE_MS = 2000
"""Before step 1: readings of one moment do not all reach their partitions at the same instant."""


@dataclass
class Round:
    """Times are epoch ms by the daemon's clock, but for `through_ms`."""

    began_ms: int
    through_ms: int | None
    """How far the zone was held up when it began, in the readings' own time."""
    ends: Mapping[int, int] | None = None
    slots_end: int | None = None
    logged: bool = False


@dataclass
class ZoneClock:
    """How far a zone has got by the daemon's clock. A new owner starts it afresh."""

    members: Collection[str]
    """Those that are channels."""
    inner: dict[str, int]
    """Those that are zones, each with the time as of which it is settled."""
    homes: dict[str, int] = field(default_factory=dict)
    """The partition of each channel that has been heard."""
    round: Round | None = None
    joined_ms: int = 0
    """All that was sent by then is joined."""
    settled_ms: int = 0
    """And whoever was too late for it has been given up."""

    def hear(self, member: str, settled_ms: int) -> None:
        if member in self.inner:
            self.inner[member] = settled_ms

    def see(self, through_ms: int | None, wanted_ms: int, now_ms: int) -> None:
        """Begin a round if the zone is held up, or must be settled as of a later time."""
        if through_ms is None:
            self.settled_ms = self.joined_ms
        if not self.round and (through_ms is not None or wanted_ms > self.joined_ms):
            self.round = Round(now_ms, through_ms)

    def needs_ends(self, now_ms: int) -> bool:
        return bool(self.round and not self.round.ends and now_ms >= self.round.began_ms + GRACE_MS)

    def awaited(self, committed: Mapping[int, int]) -> Iterator[str]:
        """What step 2 still waits for. A member never heard may be in any partition."""
        assert self.round
        assert self.round.ends
        homes = {self.homes.get(member) for member in self.members}
        for number, end in sorted(self.round.ends.items()):
            if (number in homes or None in homes) and committed.get(number, 0) < end:
                yield f"partition {number}"
        yield from (f"zone {name}" for name, ms in self.inner.items() if ms < self.round.began_ms)

    def finish(self, position: int) -> int | None:
        """End the round if the zones topic is joined far enough, and return its `through_ms`."""
        done = self.round
        if not done or done.slots_end is None or position < done.slots_end:
            return None
        # This round's answer was seen with all of the last round's input joined.
        self.round, self.settled_ms, self.joined_ms = None, self.joined_ms, done.began_ms
        return done.through_ms
