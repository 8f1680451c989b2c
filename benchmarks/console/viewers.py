"""Open consoles as the services feel them: the page's calls at the page's pace, with no browser on this machine."""

import asyncio
import time
from collections import Counter

import aiohttp

from benchmarks.live.child import Parent

SPELL_S = 10.0
"""The consoles are closed for this long, then open for as long, and so on, so that both sides meet the same noise."""
_CALLS = {
    "api/desk/frame": None,
    "api/desk/rides?view=underWay": None,
    "api/call/GetRide": {"rideId": "r0"},
    "api/call/GetTaxiPlan": {"taxiId": "t0"},
}


def are_open(since_start_s: float) -> bool:
    return since_start_s // SPELL_S % 2 == 1


async def view(url: str, consoles: int, parent: Parent) -> Counter[int]:
    """The spells start when the parent asks. Returns the count of each HTTP status."""
    statuses: Counter[int] = Counter()
    started = asyncio.Event()
    parent.answer = started.set
    parent.send("ready")
    async with aiohttp.ClientSession(url) as session, asyncio.TaskGroup() as group:
        pages = [group.create_task(_page(session, started, page / consoles, statuses)) for page in range(consoles)]
        await parent.wants_stop.wait()
        for page in pages:
            page.cancel()
    return statuses


async def _page(session: aiohttp.ClientSession, started: asyncio.Event, phase_s: float, statuses: Counter[int]) -> None:
    """Each second a frame, a page of a list, and a selected ride with its taxi's plan."""
    await started.wait()
    began = time.monotonic()
    while True:
        await asyncio.sleep(1 - (time.monotonic() - began - phase_s) % 1)
        if are_open(time.monotonic() - began):
            for path, body in _CALLS.items():
                async with session.request(
                    "POST" if body else "GET", path, json=body, auto_decompress=False
                ) as response:
                    await response.read()
                    statuses[response.status] += 1
