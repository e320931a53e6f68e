"""What a zone is told of its members, wherever they are read."""

from collections.abc import Iterator, Sequence

import msgspec
import numpy as np

from streamd.jit import Array

MOST_SLOTS = 4096
"""In one record, which keeps it small beside any broker's limit."""


class MemberSlots(msgspec.Struct, kw_only=True, frozen=True):
    """Consecutive closed slots of one member. Telling a slot again changes nothing."""

    zone: str
    member: str
    """The name of a channel, or of another zone."""
    start_ms: int
    step_s: int
    values: bytes
    """Little-endian float64, in m3/s or metres. NaN is a slot that is not to be trusted."""
    holds: float | None = None
    """For a meter that reports only on change, what it means by saying nothing more."""


def told(
    zones: Sequence[str],
    member: str,
    starts_ms: Array,
    step_s: int,
    values: Array,
    holds: float | None = None,
) -> Iterator[MemberSlots]:
    """A member's slots, which may have gaps, as records for each of its zones."""
    gaps = np.flatnonzero(np.diff(starts_ms) != step_s * 1000) + 1
    firsts = sorted({*gaps.tolist(), *range(0, len(values), MOST_SLOTS)})
    for first, end in zip(firsts, [*firsts[1:], len(values)], strict=False):
        for zone in zones:
            yield MemberSlots(
                zone=zone,
                member=member,
                start_ms=int(starts_ms[first]),
                step_s=step_s,
                values=values[first:end].astype("<f8").tobytes(),
                holds=holds if end == len(values) else None,
            )
