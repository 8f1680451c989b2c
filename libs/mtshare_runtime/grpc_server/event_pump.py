"""Brings the events of gRPC's completion queues to the event loop.

An event's tag is called with the event, on the loop. A tag of None ignores it.
"""

import asyncio
import threading
import time
from collections.abc import Callable
from typing import Any, NamedTuple

from mtshare_runtime.grpc_core import cygrpc

_EVENTS_IN_A_TURN = 128
_NONE_WAITING = cygrpc.CompletionType.queue_timeout
_AT_ONCE = 0
"""A deadline that has passed."""
_SOONEST_LOOK_S, _LATEST_LOOK_S = 0.001, 0.1
_PAUSES_ASKED_FOR = 4
"""Pauses end unless they are asked for again within the time of so many."""


class Last(NamedTuple):
    """The tag of the event after which a pump's thread ends."""

    callback: Callable[[], object]

    def __call__(self, _event: object) -> None:
        self.callback()


class EventPump:
    """A thread waits for each event, and wakes the loop.

    If the loop has yet to take the one before, the thread stands back while the loop takes all that wait. Taking each
    on the thread would cost a hand-over of the interpreter's lock. It also stands back during pauses, after each of
    which the loop looks for itself, until it finds nothing.
    """

    def __init__(self) -> None:
        self.queue = cygrpc.CompletionQueue()
        self._loop = asyncio.get_running_loop()
        self._emptied = threading.Lock()
        self._emptied.acquire()
        self._stopped = self._one_waits = False
        self._behind_since: float | None = None
        self._pause_s = self._pauses_end_at = self._paused_for_s = 0.0

    def backlog_s(self) -> float:
        """For how long every turn of the loop has left events waiting, plus their mean wait in any pause before."""
        behind_s = 0.0 if self._behind_since is None else time.perf_counter() - self._behind_since
        return behind_s + self._paused_for_s / 2

    def pause_between_events(self, pause_s: float) -> None:
        """Take events only once in so long, for as long as this is called again and again."""
        self._pause_s, self._pauses_end_at = pause_s, time.perf_counter() + _PAUSES_ASKED_FOR * pause_s

    def start(self) -> None:
        """Begin to pass events on."""
        threading.Thread(target=self._wait_for_events, name="grpc events", daemon=True).start()

    def _wait_for_events(self) -> None:
        while not self._stopped:
            if self._pass_on(self.queue.poll()):
                self._emptied.acquire()

    def _pass_on(self, event: Any) -> bool:
        """Returns whether to stand back. A waiting thread must not hold an event, which keeps its call alive."""
        if event.tag is None:
            return False
        self._stopped = type(event.tag) is Last
        behind, self._one_waits = self._one_waits or time.perf_counter() < self._pauses_end_at, True
        try:
            self._loop.call_soon_threadsafe(self._take_all if behind else self._take_one, event)
        except RuntimeError:  # The process is stopping, and its loop is closed.
            self._stopped = True
            return False
        return behind

    def _take_one(self, event: Any) -> None:
        self._one_waits = False
        _handle(event)

    def _take_all(self, event: Any) -> None:
        for _ in range(_EVENTS_IN_A_TURN):
            self._stopped |= type(event.tag) is Last
            _handle(event)
            if (event := self.queue.poll(_AT_ONCE)).completion_type == _NONE_WAITING:
                self._behind_since = None
                if self._paused_for_s:
                    self._loop.call_soon(self._await_more)  # After the calls' tasks have asked for the backlog.
                else:
                    self._await_more()
                return
        self._behind_since = self._behind_since or time.perf_counter()
        self._loop.call_soon(self._take_all, event)

    def _await_more(self) -> None:
        self._paused_for_s = 0.0
        if (now := time.perf_counter()) < self._pauses_end_at and not self._stopped:
            self._loop.call_later(self._pause_s, self._end_pause, now)
        else:
            self._wake_thread()

    def _end_pause(self, began: float) -> None:
        if (event := self.queue.poll(_AT_ONCE)).completion_type == _NONE_WAITING:
            self._wake_thread()
        else:
            self._paused_for_s = time.perf_counter() - began
            self._take_all(event)

    def _wake_thread(self) -> None:
        self._one_waits = False
        self._emptied.release()


class PolledQueue:
    """A queue on which no thread waits, so that its events wake nobody. The loop looks at it.

    It is for the events of unary calls. Their request has nearly always come with the call, and their end is no news.
    """

    def __init__(self, on_look: Callable[[], None]) -> None:
        """`on_look` is called within a tenth of a second of any `expect`."""
        self.queue = cygrpc.CompletionQueue()
        self._on_look = on_look
        self._loop = asyncio.get_running_loop()
        self._owed = 0
        self._timer: asyncio.TimerHandle | None = None
        self._pause_s = _LATEST_LOOK_S

    def expect(self, events: int) -> None:
        """Keep looking until so many more events have come."""
        self._owed += events
        if self._timer is None:
            self._look_in(_LATEST_LOOK_S)

    def take_one(self) -> bool:
        """Handle the next event, if one has come."""
        if (event := self.queue.poll(_AT_ONCE)).completion_type == _NONE_WAITING:
            return False
        self._owed -= 1
        _handle(event)
        return True

    def hurry(self) -> None:
        """Somebody waits for an event, so look again at once, and then ever more seldom."""
        if self._timer is not None:
            if self._pause_s == _SOONEST_LOOK_S:
                return
            self._timer.cancel()
        self._look_in(_SOONEST_LOOK_S)

    def _look_in(self, pause_s: float) -> None:
        self._pause_s, self._timer = pause_s, self._loop.call_later(pause_s, self._look_again)

    def _look_again(self) -> None:
        self._on_look()
        while self.take_one():
            pass
        self._timer = None
        if self._owed > 0:
            self._look_in(min(2 * self._pause_s, _LATEST_LOOK_S))


def _handle(event: Any) -> None:
    try:
        if event.tag is not None:
            event.tag(event)
    except Exception as bug:
        asyncio.get_running_loop().call_exception_handler({"message": "a gRPC event was not handled", "exception": bug})
