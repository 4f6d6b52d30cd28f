"""Runs jobs that live and die together."""

import asyncio
from collections.abc import Awaitable
from typing import Any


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
