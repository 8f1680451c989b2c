"""Wakes the watchers of rides and plans. Each then reads the state for itself, so a slow one holds up nobody."""

import asyncio
import contextlib
from collections import Counter
from collections.abc import Callable, Hashable, Iterator
from typing import Literal

from google.protobuf.message import Message

from mtshare_api.entries import Entry
from mtshare_runtime.auth import AnyRole, Caller, Role, SignedRole
from mtshare_runtime.errors import OverloadedError, UnavailableError
from mtshare_runtime.rpc.encoded import EncodedMessage

Key = tuple[Literal["ride", "plan"], str]

MAX_DRIVERS_WATCHES = 15_000
MAX_OTHER_WATCHES = 20_000
"""Drivers have their own room, which nobody else can fill."""
MAX_FOR_A_TOKEN = 15_000
_MAX_FOR_A_PERSON: dict[AnyRole, int] = {Role.DRIVER: 100, SignedRole.TRACKING_LINK: 100, SignedRole.DEVICE: 10}
_WOKEN_AT_ONCE = 20
_BETWEEN_WAKES_S = 0.002
_MESSAGES_KEPT = 4


class Subject:
    """One ride or one plan, with its watchers and the messages that they share."""

    def __init__(self) -> None:
        self.watchers: set[asyncio.Event] = set()
        self._messages: dict[Hashable, EncodedMessage] = {}

    def message(self, version: Hashable, build: Callable[[], Message]) -> EncodedMessage:
        """The message of this version, which only the first watcher to ask has to build."""
        if version not in self._messages:
            if len(self._messages) == _MESSAGES_KEPT:
                del self._messages[next(iter(self._messages))]
            self._messages[version] = EncodedMessage(build())
        return self._messages[version]


class Watches:
    """The open watches of one term."""

    def __init__(self) -> None:
        self._subjects: dict[Key, Subject] = {}
        self._by_caller: Counter[Caller] = Counter()
        self._by_room: Counter[bool] = Counter()
        """By whether they are drivers'."""
        self._to_wake: dict[Key, dict[asyncio.Event, None]] = {}
        """Ordered sets of the watchers that have yet to hear of a change."""
        self._next_wake: asyncio.TimerHandle | None = None
        self._closed = False

    @contextlib.contextmanager
    def subscription(self, key: Key, caller: Caller) -> Iterator[tuple[Subject, asyncio.Event]]:
        """The subject, and an event that is set whenever that changes."""
        is_driver, limit = caller.role is Role.DRIVER, _MAX_FOR_A_PERSON.get(caller.role, MAX_FOR_A_TOKEN)
        if self._by_caller[caller] >= limit:
            raise OverloadedError(f"this token has {limit:,} watches open, which is its limit. Close some")
        if self._by_room[is_driver] >= (room := MAX_DRIVERS_WATCHES if is_driver else MAX_OTHER_WATCHES):
            raise OverloadedError(f"{room:,} watches are open. Read the outgoing topics instead")
        subject = self._subjects.setdefault(key, Subject())
        subject.watchers.add(changed := asyncio.Event())
        self._by_caller[caller] += 1
        self._by_room[is_driver] += 1
        try:
            yield subject, changed
        finally:
            self._by_room[is_driver] -= 1
            self._by_caller[caller] -= 1
            if not self._by_caller[caller]:
                del self._by_caller[caller]
            subject.watchers.remove(changed)
            if not subject.watchers:
                del self._subjects[key]

    async def wait(self, changed: asyncio.Event, until: float | None = None) -> None:
        """Wait for a change, or until this time of the event loop. Raises once the term has ended."""
        if not self._closed:
            with contextlib.suppress(TimeoutError):
                async with asyncio.timeout_at(until):
                    await changed.wait()
        if self._closed:
            raise UnavailableError("this replica no longer leads. Resume the watch")
        changed.clear()

    def notice(self, entry: Entry) -> None:
        """Wake the watchers of what an entry of the journal changes."""
        if not self._subjects:
            return
        keys: set[Key] = {("ride", ride.id) for changes in entry.changes for ride in changes.rides}
        keys.update(("plan", plan.taxi_id) for changes in entry.changes for plan in changes.plans)
        for key in keys & self._subjects.keys():
            self._to_wake.setdefault(key, {}).update(dict.fromkeys(self._subjects[key].watchers))
        if self._next_wake is None:
            self._wake_some()

    def close(self) -> None:
        """End every watch."""
        self._closed = True
        for subject in self._subjects.values():
            for changed in subject.watchers:
                changed.set()

    def _wake_some(self) -> None:
        """A few at a time and the subjects in turn, so that a crowd at one plan delays no call and no other watch."""
        for _ in range(_WOKEN_AT_ONCE):
            if not self._to_wake:
                self._next_wake = None
                return
            watchers = self._to_wake.pop(key := next(iter(self._to_wake)))
            del watchers[changed := next(iter(watchers))]
            changed.set()
            if watchers:
                self._to_wake[key] = watchers
        self._next_wake = asyncio.get_running_loop().call_later(_BETWEEN_WAKES_S, self._wake_some)
