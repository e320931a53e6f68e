"""The engine's threads."""

import asyncio
import threading

import pytest

from streamd.runtime import engine_executor


def run(scenario):
    async def main():
        threads = engine_executor.EngineExecutor()
        try:
            return await asyncio.wait_for(scenario(threads), 30)
        finally:
            threads.close()

    return asyncio.run(main())


def test_short_tasks_run_in_order_on_one_thread(monkeypatch):
    monkeypatch.setattr(engine_executor, "LONG_S", 60)
    ran = []

    async def scenario(threads):
        tasks = [lambda n=n: ran.append((n, threading.get_ident())) for n in range(20)]
        await asyncio.gather(*map(threads.take, tasks))

    run(scenario)
    assert ran == [(n, ran[0][1]) for n in range(20)]


@pytest.mark.parametrize("cancelled", [False, True])
def test_a_long_task_holds_up_no_other(cancelled):
    begun, released = threading.Event(), threading.Event()

    async def scenario(threads):
        long = asyncio.create_task(threads.take(lambda: begun.set() or released.wait(60)))
        await asyncio.to_thread(begun.wait)
        if cancelled:
            long.cancel()
        answers = [await threads.take(released.is_set) for _ in range(3)]
        released.set()
        return answers, cancelled or await long

    assert run(scenario) == ([False] * 3, True)


def test_a_failure_is_raised_to_the_caller_and_frees_its_thread():
    async def scenario(threads):
        for _ in range(engine_executor.THREADS + 1):
            with pytest.raises(ZeroDivisionError):
                await threads.take(lambda: 1 / 0)
        return await threads.take(lambda: "on")

    assert run(scenario) == "on"
