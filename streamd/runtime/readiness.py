"""No wait is silent: what keeps the daemon from being ready is looked into, and logged."""

import asyncio
import logging
import math
import time
from collections.abc import AsyncIterator, Callable

from streamd.config import Settings
from streamd.errors import StreamdError
from streamd.kafka import health

log = logging.getLogger(__name__)

LOOK_EVERY_S = 1.0
ASK_AFTER_S, TELL_AFTER_S = 5.0, 10.0
"""A start or a rebalance is over by then. The brokers are asked first, for the log to say why."""
APART_S = 5.0
"""However often the problem changes."""
AGAIN_S = 60.0
"""If it does not."""


class Readiness:
    def __init__(self, settings: Settings, problem: Callable[[], str | None]) -> None:
        """`problem` gives what the daemon itself knows that it is waiting for."""
        self._settings, self._problem = settings, problem
        self._causes: list[str] = []
        self._since = time.monotonic()

    def reason(self) -> str | None:
        """Why it is not ready, with any causes that were found on the brokers."""
        if not (problem := self._problem()):
            return None
        return "\n".join([problem, *(cause for cause in self._causes if cause not in problem)])

    async def run(self) -> None:
        """Until cancelled."""
        await asyncio.gather(self._keep_asking(), self._keep_telling())

    async def _keep_asking(self) -> None:
        async for problem in self._lasting(self._problem, ASK_AFTER_S):
            self._causes = await self._ask() if problem else []

    async def _ask(self) -> list[str]:
        try:
            return await health.faults(self._settings)
        except StreamdError as error:  # such as a secret's file that has gone
            return [str(error)]
        except Exception:  # an odd broker's answer must not stop a daemon that could go on
            log.exception("could not ask the brokers what is wrong")
            return []

    async def _keep_telling(self) -> None:
        async for reason in self._lasting(self.reason, TELL_AFTER_S):
            if reason:
                seconds = round(time.monotonic() - self._since)
                log.warning(f"not ready: {reason}", extra={"seconds": seconds})
            else:
                log.info("ready")

    async def _lasting(
        self, look: Callable[[], str | None], patience_s: float
    ) -> AsyncIterator[str | None]:
        """What `look` gives once the wait has lasted, now and then, and None when it is over."""
        last, last_at = None, -math.inf
        while True:
            await asyncio.sleep(LOOK_EVERY_S)
            text, now = look(), time.monotonic()
            if not text:
                self._since = now
            rest_s = AGAIN_S if text == last else APART_S
            is_due = now - self._since >= patience_s and now - last_at >= rest_s
            if is_due if text else last:
                last, last_at = text, now
                yield text
