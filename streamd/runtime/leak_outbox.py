"""A partition's leak messages on their way to a topic that may be unusable for months.

They go out in the transaction that stores the progress, in both delivery modes: compaction keeps
an entry's last message, so a late repeat from a frozen instance would undo a repair. The newest
message of each running entry is also kept in the state, to be sent to a topic that lacks it.
"""

from collections.abc import Iterator

from streamd.kafka.leaks import key_of
from streamd.messages import Leak
from streamd.runtime.state.schema import Listing


class LeakOutbox:
    """Whatever it hands over must be written in one transaction, or the partition recovered."""

    def __init__(self, listings: dict[str, Listing]) -> None:
        self._listings = listings
        self._fresh: list[tuple[str, Listing]] = []
        self._changed: set[str] = set()

    def add(self, leak: Leak, message: bytes) -> None:
        self._fresh.append((key_of(leak), Listing(leak.sensor, message, leak.status == "running")))

    def send(self, *, missed: bool) -> list[tuple[str, Listing]]:
        """What is new, by key. A topic that has `missed` any message first gets every listing."""
        due = [*self._listings.items(), *self._fresh] if missed else self._fresh
        for key, listing in due:
            listing.sent = True
            self._put(key, listing, keep=listing.running)
        self._fresh = []
        return due

    def hold(self) -> None:
        """Keep what is new for later. Nobody need hear the end of what they never heard begin."""
        for key, listing in self._fresh:
            listing.sent = key in self._listings and self._listings[key].sent
            self._put(key, listing, keep=listing.running or listing.sent)
        self._fresh = []

    def changes(self) -> Iterator[tuple[str, Listing | None]]:
        """State records changed since the last call."""
        while self._changed:
            key = self._changed.pop()
            yield f"leak/{key}", self._listings.get(key)

    def _put(self, key: str, listing: Listing, *, keep: bool) -> None:
        self._changed.add(key)
        if keep:
            self._listings[key] = listing
        else:
            self._listings.pop(key, None)
