"""How far a topic has been read."""

import asyncio

from mtshare_runtime.errors import UnavailableError

_PATIENCE_S = 30.0


class Milestone:
    def __init__(self, name: str) -> None:
        self._name = name
        self._count = 0
        self._moved = asyncio.Event()

    def move_to(self, count: int) -> None:
        self._count = count
        self._moved.set()

    async def reach(self, count: int) -> None:
        try:
            while self._count < count:
                self._moved.clear()
                await asyncio.wait_for(self._moved.wait(), _PATIENCE_S)
        except TimeoutError:
            raise UnavailableError(f"indexing is stuck at {self._count} of {count} in {self._name}") from None
