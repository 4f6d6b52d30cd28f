"""Runs jobs that live and die together."""

import asyncio
import contextlib
import threading
from collections.abc import Awaitable, Callable
from concurrent.futures import Future
from typing import Any, TypeVar

Result = TypeVar("Result")


async def race(*jobs: Awaitable[Any]) -> None:
    """Run the jobs until one ends, then cancel the rest. Unlike a TaskGroup, this raises errors bare."""
    tasks = [asyncio.ensure_future(job) for job in jobs]
    try:
        ended, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
    for task in ended:
        task.result()


async def wait_at_most(event: asyncio.Event, seconds: float | None) -> None:
    with contextlib.suppress(TimeoutError):
        async with asyncio.timeout(seconds):
            await event.wait()


async def in_thread(work: Callable[[], Result], patience_s: float) -> Result:
    """Unlike with `asyncio.to_thread`, work that hangs holds up neither other work nor the exit."""
    outcome: Future[Result] = Future()

    def run() -> None:
        if outcome.set_running_or_notify_cancel():
            try:
                outcome.set_result(work())
            except Exception as error:
                outcome.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    async with asyncio.timeout(patience_s):
        return await asyncio.wrap_future(outcome)
