"""How tasks share the event loop."""

import asyncio
import time
from collections.abc import Coroutine
from typing import Any

_SLICE_S = 0.001
_LONGEST_PAUSE_S = 0.005


async def until_first_ends(*work: Coroutine[Any, Any, object]) -> None:
    """Run all, and stop the rest when one returns or raises. Its error comes as it is, not in a group."""
    tasks = [asyncio.create_task(coroutine) for coroutine in work]
    try:
        done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
    finally:
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
    for task in done:
        task.result()


class BackgroundPace:
    """Holds a long computation on the event loop to under half of the loop's time, in slices of about a millisecond.

    `asyncio.sleep(0)` is too short a pause: `grpc.aio` needs several turns of the loop to take up one call.
    """

    def __init__(self) -> None:
        self._resumed_at = time.perf_counter()

    async def pause(self) -> None:
        """To be awaited after each small step."""
        if (worked_s := time.perf_counter() - self._resumed_at) >= _SLICE_S:
            await asyncio.sleep(min(worked_s, _LONGEST_PAUSE_S) + _SLICE_S)  # A timer may fire a millisecond early.
            self._resumed_at = time.perf_counter()
