"""Warnings whose cause may come back with every message or every attempt."""

import logging
import math
import time

OUTAGE_S = 30.0
"""Between warnings of something that is holding readings up, or losing them."""
HINT_S = 3600.0
"""Between warnings of how things are set up."""

log = logging.getLogger("streamd.bridge")


class Notices:
    """Each text is logged at once, and then at most once in its interval, with a count."""

    def __init__(self) -> None:
        self._told: dict[str, tuple[float, int]] = {}

    def warn(self, text: str, every_s: float = OUTAGE_S, /, **fields: object) -> None:
        """`text` is one of a fixed few: whatever varies goes in `fields`."""
        now = time.monotonic()
        last, times = self._told.get(text, (-math.inf, 0))
        if now - last < every_s:
            self._told[text] = last, times + 1
        else:
            log.warning(text, extra=fields | {"times": times + 1 if times else None})
            self._told[text] = now, 0

    def clear(self, text: str) -> None:
        """Its cause has passed, so the next time is news again."""
        self._told.pop(text, None)
