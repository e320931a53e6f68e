"""An outage that has become normal, and its end, which must not be taken for a burst."""

from streamd.detect.baseline.arrays import NO_FLOW
from streamd.jit import Record
from streamd.series.level import LevelChange

SHUT = 0.1
"""Share of its flow under which a main is shut. Its profile is then kept for when it opens."""
REDUCED = 0.35
"""Share under which a fall was an outage, which may end, and no mere change of demand."""
REOPENED = 0.6
"""Flow within this factor of what it was before an outage has returned."""


def note(plan: Record, change: LevelChange) -> bool:
    """Returns whether the profile is to follow the change, as that of a shut main is not."""
    if plan["shut"]:
        share = change.offset / max(plan["mean_flow"], NO_FLOW)
        plan["trickle"] = plan["trickle"] * change.ratio + share
    elif change.ratio != 1:
        plan["trickle"] = change.ratio if change.ratio < REDUCED else 0
        plan["shut"] = change.ratio < SHUT
        plan["spoiled"] |= plan["shut"]
    return not plan["shut"]


def reopens(plan: Record, change: LevelChange) -> bool:
    return bool(plan["shut"] and change.offset >= REOPENED * plan["mean_flow"])


def ending(plan: Record, flow: float, profile: float) -> LevelChange | None:
    """The change that ends the outage, if this flow is about what it was before it."""
    former = profile / (1 if plan["shut"] else plan["trickle"])
    if not REOPENED * former <= flow <= former / REOPENED:
        return None
    if plan["shut"]:  # no ratio brings back a forecast of nothing
        return LevelChange(offset=float(plan["mean_flow"]))
    return LevelChange(ratio=1 / float(plan["trickle"]))
