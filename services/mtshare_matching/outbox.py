"""Derives the outgoing topics from the journal. A new leader may repeat a message, but none is skipped."""

import asyncio
import itertools

from mtshare_api.entries import Entry
from mtshare_api.rides import ride_message
from mtshare_api.taxis import plan_message
from mtshare_core.city import City
from mtshare_matching.state import State
from mtshare_runtime.bus import Bus, Message
from mtshare_runtime.topics import Topic

_GATHER_S = 0.05
"""Lets the answers go first, and several entries share a write."""
_ENTRIES_AT_ONCE = 500
_MESSAGES_BETWEEN_PAUSES = 20


class Outbox:
    def __init__(self, bus: Bus, state: State, city: City) -> None:
        self._bus = bus
        self._state = state
        self._city = city
        self._wake = asyncio.Event()
        self._made = 0

    def notice(self, entry: Entry) -> None:
        self._wake.set()

    async def run(self) -> None:
        while True:
            while entries := list(itertools.islice(self._state.unpublished, _ENTRIES_AT_ONCE)):
                self._wake.clear()
                await self._publish(entries)
                self._state.mark_published(entries[-1].number)
                if len(entries) < _ENTRIES_AT_ONCE:
                    break
            await self._wake.wait()
            await asyncio.sleep(_GATHER_S)

    async def _publish(self, entries: list[Entry]) -> None:
        updates, plans, letters = [], [], []
        for entry in entries:
            # The plans of an older map cannot be drawn, and the move to this one replaces them all.
            roads = self._city.roads if entry.city_version == self._city.version else None
            letters += [Message(letter.SerializeToString()) for letter in entry.dead_letters]
            for changes in entry.changes:
                for ride in changes.rides:
                    updates.append(Message(ride_message(ride, roads).SerializeToString(), ride.id.encode()))
                    await self._give_way()
                if roads is not None:
                    for plan in changes.plans:
                        plans.append(Message(plan_message(plan, roads).SerializeToString(), plan.taxi_id.encode()))
                        await self._give_way()
        for topic, messages in (Topic.RIDE_UPDATES, updates), (Topic.TAXI_PLANS, plans), (Topic.DEAD_LETTERS, letters):
            if messages:
                await self._bus.publish(topic, messages)

    async def _give_way(self) -> None:
        self._made += 1
        if self._made % _MESSAGES_BETWEEN_PAUSES == 0:
            await asyncio.sleep(0)
