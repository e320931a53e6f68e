"""After an import of history a meter is learned afresh, and its two books become one."""

from msgspec.structs import replace

from streamd.detect.register import base
from streamd.detect.register.balance import Balance
from streamd.detect.register.entries import Entries
from streamd.detect.register.entry import Entry
from streamd.detect.register.incidents import SAME_START_MS


def merge(
    new: Entries, old: Entries, waived: list[tuple[int, int]], balance: Balance | None, at: int
) -> None:
    """Make `new` hold all that subscribers know from `old`, and what only history has shown.

    No entry of `old` ends here. If the longer history has no room for it, it fades as days close.
    """
    found = list(new)
    for entry in found:
        new.remove(entry.id)
    unseen = 0.0
    for entry in old:
        twin = _twin(entry, found)
        if twin:
            found.remove(twin)
        if twin and twin.held and entry.held and not entry.by_pressure:
            entry = replace(entry, flow=twin.flow, slow=twin.slow)
            if twin.started_ms < entry.started_ms - SAME_START_MS and entry.status == "running":
                entry.started_ms, entry.lost_m3, entry.at = twin.started_ms, twin.lost_m3, twin.at
            new.insert(entry, at)
            continue
        if twin and twin.held and entry.by_operator:
            _waive(balance, twin)
        if entry.held and not (twin or entry.by_pressure):
            unseen += entry.flow
        new.carry(replace(entry))
    slow = any(entry.slow for entry in new.held())
    for entry in found:
        if entry.held and any(_covers(entry, *word) for word in waived):
            _waive(balance, entry)
        else:
            new.insert(replace(entry, seq=-1, incident=None, slow=entry.slow and not slow), at)
    if balance:
        base.make_room(balance, unseen)


def _twin(entry: Entry, found: list[Entry]) -> Entry | None:
    """The same leak in the other book."""
    near = [other for other in found if abs(other.started_ms - entry.started_ms) <= SAME_START_MS]
    if not near and entry.held and entry.slow:
        near = [other for other in found if other.held and other.slow]
    return min(near, key=lambda other: abs(other.flow - entry.flow), default=None)


def _covers(entry: Entry, started_ms: int, said_ms: int) -> bool:
    """Whether an operator's word that a flow is normal was about this entry's."""
    same_start = abs(entry.started_ms - started_ms) <= SAME_START_MS
    return same_start or (entry.slow and started_ms <= entry.started_ms < said_ms)


def _waive(balance: Balance | None, entry: Entry) -> None:
    if balance:
        balance.base.night += entry.flow
        balance.base.raised = balance.nights.last + 1
