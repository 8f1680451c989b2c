"""Pacing a replay by the wall clock."""

import time
from collections.abc import Callable, Sequence

from mtshare.replay.demo import HAND_DRIVEN
from mtshare.replay.remote_dispatch import RemoteDispatch
from mtshare_core.model.changes import Changes
from mtshare_core.model.commands import Command
from mtshare_core.model.reports import Reports
from mtshare_core.model.rides import Ride, RideRequest
from mtshare_core.model.taxis import Duty
from mtshare_sim.dispatch import Quote, Timings

_CATCH_UP_S = 2.0


class PacedDispatch:
    """Holds each step back until it is due on the wall's clock. A machine that cannot keep up plays slower."""

    def __init__(self, dispatch: RemoteDispatch, speed: float | None, show: Callable[[Ride], None] | None) -> None:
        self.lost_s = 0.0
        """By how much it has fallen behind."""
        self._show = show
        self._dispatch = dispatch
        self.speed = speed
        self._is_driven_by_hand = False
        self._last: tuple[int, float] | None = None
        """The last step's time, and when it was due."""

    def submit(self, commands: Sequence[Command], now_ms: int) -> Changes:
        self._wait_for(now_ms)
        return self._shown(self._dispatch.submit(commands, now_ms))

    def report(self, reports: Reports, now_ms: int) -> Changes:
        self._wait_for(now_ms)
        return self._shown(self._dispatch.report(reports, now_ms))

    def quote(self, request: RideRequest, now_ms: int) -> Quote | None:
        self._wait_for(now_ms)
        return self._dispatch.quote(request, now_ms)

    def timings(self) -> Timings:
        return self._dispatch.timings()

    def _wait_for(self, now_ms: int) -> None:
        if self.speed is None:
            return
        last_ms, last_due = self._last or (now_ms, time.monotonic())
        due = last_due + (now_ms - last_ms) / 1000 / (min(self.speed, 1) if self._is_driven_by_hand else self.speed)
        lost_s = max(0.0, time.monotonic() - due - _CATCH_UP_S)
        self.lost_s += lost_s
        self._last = now_ms, due + lost_s
        if due > time.monotonic():
            # The taxis have already driven on to this time, so a ride booked meanwhile must be planned from it.
            self._dispatch.advance(now_ms)
            time.sleep(max(0.0, due - time.monotonic()))

    def _shown(self, changes: Changes) -> Changes:
        if self._show:
            for ride in changes.rides:
                self._show(ride)
            for taxi in changes.taxis:
                if taxi.id == HAND_DRIVEN:
                    self._is_driven_by_hand = taxi.duty is Duty.ON_DUTY
        return changes
