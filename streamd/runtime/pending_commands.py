"""Actions and imports that wait: for their place in the input, or for their meter to appear."""

import logging
from collections.abc import Container, Iterator

from streamd.commands import Action, Forget, Mute, Unmute
from streamd.runtime.control import Import
from streamd.runtime.state.schema import Waiting

log = logging.getLogger(__name__)

MOST_METERS = 200_000
"""Meters with something waiting, at about 400 bytes each. Past it, the oldest gives way."""
MOST_COMMANDS = 32
"""Commands waiting for one meter."""


class PendingCommands:
    """Each meter's commands, in the order that they were given."""

    def __init__(self, waiting: dict[str, list[Waiting]]) -> None:
        self._waiting = waiting
        self._active = dict.fromkeys(waiting)
        """Meters to look at. The others have only what waits for their first reading."""
        self._changed: set[str] = set()
        self.zones: Container[str] = ()
        """Those of this partition, whose commands are left for `next_for_zone`."""

    def add(self, command: Action | Import, after: int, read_ms: int = 0) -> None:
        """Queue a command to follow the input before this offset or, for a zone, this time."""
        # These two say for themselves what time they are about, so the sooner the better.
        if isinstance(command, Mute | Import):
            after = read_ms = 0
        name = command.sensor
        queue = [*self._waiting.get(name, ()), Waiting(command, after, read_ms)]
        if len(queue) > MOST_COMMANDS:
            log.warning("too many commands wait: dropping the oldest", extra={"sensor": name})
        self._put(name, queue[-MOST_COMMANDS:])
        self._active[name] = None
        if len(self._waiting) > MOST_METERS:
            oldest = next(iter(self._waiting))
            log.warning("too many meters are awaited: giving one up", extra={"sensor": oldest})
            self._put(oldest, [])

    @property
    def pending(self) -> Container[str]:
        """Meters with a command to come, whose readings must not overtake it."""
        return self._active.keys()

    def next_due(
        self, known: Container[str], offset: int, ahead: Container[str] = (), *, imports: bool
    ) -> Action | Import | None:
        """Remove and return a command that is due here, for a known meter that is not `ahead`."""
        for name in list(self._active):
            if name in self.zones:
                del self._active[name]
            elif name not in known:
                self._settle(name, offset)
                if all(isinstance(w.command, Mute | Import) for w in self._waiting.get(name, ())):
                    self._active.pop(name, None)
            elif name not in ahead:
                first = self._waiting[name][0]
                if first.after <= offset and (imports or not isinstance(first.command, Import)):
                    return self._pop(name)
        return None

    def next_for_zone(self, name: str, settled_ms: int) -> Action | Import | None:
        """Remove and return a command that is due for a zone that is settled as of this time."""
        queue = self._waiting.get(name)
        return self._pop(name) if queue and queue[0].read_ms <= settled_ms else None

    def read_ms(self, name: str) -> int:
        """The time as of which a zone must be settled for all its commands to fall due."""
        return max((waiting.read_ms for waiting in self._waiting.get(name, ())), default=0)

    def next_stop(self, offset: int) -> int | None:
        """The next offset past this one at which a command falls due."""
        afters = (waiting.after for name in self._active for waiting in self._waiting[name])
        return min((after for after in afters if after > offset), default=None)

    def welcome(self, name: str, offset: int) -> Action | Import | None:
        """Remove and return what is to come before a new meter's first reading, at this offset."""
        self._settle(name, offset)
        queue = self._waiting.get(name)
        return self._pop(name) if queue and queue[0].after <= offset else None

    def wake(self, name: str) -> None:
        """The meter is now known, so anything that still waits for it can fall due."""
        if name in self._waiting:
            self._active[name] = None

    def rewind(self) -> None:
        """The input has begun again, so the offsets that commands wait for mean nothing."""
        for name, queue in list(self._waiting.items()):
            self._put(name, [Waiting(waiting.command, 0) for waiting in queue])

    def changes(self) -> Iterator[tuple[str, list[Waiting] | None]]:
        """State records changed since the last call."""
        while self._changed:
            name = self._changed.pop()
            yield f"waiting/{name}", self._waiting.get(name)

    def _settle(self, name: str, offset: int) -> None:
        """Play out what is due for a meter that is not here: only imports and a mute remain."""
        queue = self._waiting.get(name, [])
        due = next((i for i, waiting in enumerate(queue) if waiting.after > offset), len(queue))
        kept: list[Waiting] = []
        for waiting in queue[:due]:
            if isinstance(waiting.command, Forget):
                kept = []
            elif isinstance(waiting.command, Mute | Unmute):
                kept = [earlier for earlier in kept if isinstance(earlier.command, Import)]
            if isinstance(waiting.command, Mute | Import):
                kept.append(waiting)
        if len(kept) < due:
            self._put(name, kept + queue[due:])

    def _pop(self, name: str) -> Action | Import:
        first, *rest = self._waiting[name]
        self._put(name, rest)
        return first.command

    def _put(self, name: str, queue: list[Waiting]) -> None:
        self._changed.add(name)
        if queue:
            self._waiting[name] = queue
        else:
            del self._waiting[name]
            self._active.pop(name, None)
