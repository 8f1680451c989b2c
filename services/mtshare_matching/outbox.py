"""Derives the outgoing topics from the journal. A new leader may repeat a message, but none is skipped."""

import asyncio
import itertools
import time
from collections.abc import Mapping

import structlog
from google.protobuf.message import Message as Proto

from mtshare_api.entries import Entry
from mtshare_api.presenter import Presenter
from mtshare_api.rides import ride_message
from mtshare_core.model.city_version import map_of
from mtshare_matching.history import History
from mtshare_matching.state import State
from mtshare_runtime.bus.contract import Bus, Message
from mtshare_runtime.bus.encoding import encode_outgoing
from mtshare_runtime.errors import UnavailableError
from mtshare_runtime.tasks import BackgroundPace
from mtshare_runtime.topics import Topic

log = structlog.get_logger()

_GATHER_S = 0.1
"""Lets the answers go first, and several entries share a write."""
_RETRY_S = 0.5
_ENTRIES_AT_ONCE = 500


class Outbox:
    """Publishes each entry's ride updates, plans, dead letters and history, in order."""

    def __init__(
        self, bus: Bus, state: State, presenters: Mapping[str, Presenter], history: History | None = None
    ) -> None:
        """`presenters` are by the version of their map. There is a `history` if the fleet runs an archive."""
        self._history = history
        self._bus = bus
        self._state = state
        self._presenters = presenters
        self._wake = asyncio.Event()

    def notice(self, entry: Entry) -> None:
        """Hear that the journal has a new entry."""
        if self._history:
            self._history.notice(entry)
        self._wake.set()

    async def run(self) -> None:
        """Until cancelled."""
        while True:
            began = time.monotonic()
            while entries := list(itertools.islice(self._state.unpublished, _ENTRIES_AT_ONCE)):
                self._wake.clear()
                await self._publish(entries)
                self._state.mark_published(entries[-1].number)
                if len(entries) < _ENTRIES_AT_ONCE:
                    break
            # Entries that came during the write have been gathering since.
            gathered_s = time.monotonic() - began if self._wake.is_set() else 0.0
            await self._wake.wait()
            await asyncio.sleep(_GATHER_S - gathered_s)

    async def _publish(self, entries: list[Entry]) -> None:
        updates, plans, letters = [], [], []
        pace, history = BackgroundPace(), self._history
        for entry in entries:
            # The plans of a map that is not loaded cannot be drawn, and the move from it replaces them all.
            presenter = self._presenters.get(map_of(entry.city_version))
            letters += [self._message(letter, letter.key) for letter in entry.dead_letters]
            for changes in entry.changes:
                if history:
                    history.add_taxis(entry, changes)
                for ride in changes.rides:
                    update = presenter.shared_ride(ride) if presenter else ride_message(ride, None)
                    updates.append(self._message(update, ride.request.id.encode()))
                    if history:
                        history.add_ride(ride, update)
                    await pace.pause()
                if presenter:
                    for plan in changes.plans:
                        plans.append(self._message(presenter.plan(plan), plan.taxi_id.encode()))
                        await pace.pause()
            if history and (present := history.take_present(entry)) is not None:
                history.add_taxis(entry, present)
                for ride in present.rides:
                    history.add_ride(ride, presenter.ride(ride) if presenter else ride_message(ride, None))
        outgoing = {Topic.RIDE_UPDATES: updates, Topic.TAXI_PLANS: plans, Topic.DEAD_LETTERS: letters}
        if history:
            outgoing[Topic.HISTORY] = history.take_messages(entries[0].number, entries[-1].number)
        for topic, messages in outgoing.items():
            if messages:
                await self._write_until_taken(topic, messages)

    def _message(self, content: Proto, key: bytes) -> Message:
        return Message(encode_outgoing(content, self._bus.outgoing_json), key)

    async def _write_until_taken(self, topic: Topic, messages: list[Message]) -> None:
        """A new term would not mend a topic that cannot be written, and the journal keeps what it lacks."""
        while True:
            try:
                await self._bus.publish(topic, messages)
                return
            except UnavailableError as error:
                log.warning("cannot write an outgoing topic yet", topic=topic.value, cause=str(error))
                await asyncio.sleep(_RETRY_S)
