"""When a meter may be called silent: the one rule that goes by the daemon's own clock."""

import math
from collections.abc import Callable, Iterable

GRACE_S = 300
"""Listening time before anyone is blamed: after an outage, producers have catching up to do."""
DEAF_S = 60
"""A longer pause between sweeps means that we were behind or cut off, and not listening."""


class Silence:
    """Goes by when readings were received, so that a backfill of old data raises no wave."""

    def __init__(self, allowed_s: Callable[[str], int]) -> None:
        self._allowed_s = allowed_s
        self.recent: set[str] = set()
        """Meters heard since the last sweep."""
        self._heard: dict[str, float] = {}
        self._listening_since = self._swept = -math.inf

    def sweep(self, overdue: Iterable[str], now: float) -> list[str]:
        """Which of the meters with old readings are silent. Call it only when caught up."""
        if now - self._swept > DEAF_S:
            self._listening_since = now
        self._swept = now
        self._heard.update(dict.fromkeys(self.recent, now))
        self.recent.clear()
        silent = []
        for name in overdue:
            allowed = self._allowed_s(name)
            unheard = now - self._heard.get(name, -math.inf)
            if unheard >= allowed and now - self._listening_since >= min(allowed, GRACE_S):
                silent.append(name)
        return silent

    def forget(self, name: str) -> None:
        self._heard.pop(name, None)
        self.recent.discard(name)
