"""The threads that run the engines, off the event loop."""

import asyncio
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

T = TypeVar("T")

THREADS = 2
"""They share the GIL, so more would add no speed. Two let one long task hold up nobody else."""
LONG_S = 0.1
"""A task that has run this long is left to itself, and the next one starts beside it."""


class EngineExecutor:
    """Tasks run in order, one at a time and on one thread: swapping the GIL and caches is slow."""

    def __init__(self) -> None:
        self._threads = [ThreadPoolExecutor(1, "engine") for _ in range(THREADS)]
        self._idle: asyncio.LifoQueue[ThreadPoolExecutor] = asyncio.LifoQueue()
        for thread in self._threads:
            self._idle.put_nowait(thread)
        self._turn = asyncio.Lock()

    async def take(self, task: Callable[[], T]) -> T:
        """A task that has begun runs to its end, even if this is cancelled."""
        async with self._turn:
            thread = await self._idle.get()
            running = asyncio.wrap_future(thread.submit(task))
            running.add_done_callback(lambda _: self._idle.put_nowait(thread))
            result = asyncio.shield(running)
            try:
                await asyncio.wait([result], timeout=LONG_S)
            except asyncio.CancelledError:
                result.cancel()
                raise
        return await result

    def close(self) -> None:
        for thread in self._threads:
            thread.shutdown(wait=False)
