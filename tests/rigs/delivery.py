"""For tests that run a part of the daemon in their own event loop."""

import asyncio

from tests.rigs.processes import PATIENCE_S


async def until(condition):
    async with asyncio.timeout(PATIENCE_S):
        while not condition():  # noqa: ASYNC110
            await asyncio.sleep(0.02)


def alarm(number):
    return {"type": "alarm", "id": str(number), "state": "raised"}
