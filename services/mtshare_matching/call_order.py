"""Keeps the calls about one ride in the order in which they came."""

import asyncio
import contextlib
from collections.abc import AsyncIterator, Iterable


class CallOrder:
    """A request may wait for its list, or be decided twice. A cancellation that follows it must not overtake it."""

    def __init__(self) -> None:
        self._open: dict[str, list[asyncio.Future[None]]] = {}
        """For each ride, the end of each call that is under way or waits, oldest first."""

    def __contains__(self, ride_id: str) -> bool:
        """Whether a call about this ride is under way."""
        return ride_id in self._open

    @contextlib.asynccontextmanager
    async def turn(self, ride_ids: Iterable[str]) -> AsyncIterator[None]:
        """Enter once the earlier calls about any of these rides have ended. Later ones wait until this is left."""
        ids, ended = set(ride_ids), asyncio.get_running_loop().create_future()
        earlier = {call for ride_id in ids for call in self._open.get(ride_id, ())}
        for ride_id in ids:
            self._open.setdefault(ride_id, []).append(ended)
        try:
            if earlier:
                await asyncio.wait(earlier)
            yield
        finally:
            ended.set_result(None)
            for ride_id in ids:
                self._open[ride_id].remove(ended)
                if not self._open[ride_id]:
                    del self._open[ride_id]

    async def wait_for(self, ride_id: str) -> None:
        """For a call that only reads: wait until the earlier calls about a ride have ended."""
        if earlier := self._open.get(ride_id):
            await asyncio.wait(earlier)
