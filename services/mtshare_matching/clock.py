"""The clock that stamps every input."""

import math
import threading
import time

import structlog

from mtshare_core.model.clock import MOST_SKEW_MS, is_jump
from mtshare_runtime.metrics import CLOCK_JUMP_SECONDS

log = structlog.get_logger()

_SHOWN_FOR_S = 900


class Clock:
    """Follows the wall clock, and reports its jumps. After a small step back it stands still instead."""

    def __init__(self, replayed: bool, start_ms: int) -> None:
        """`start_ms` is the journal's last time, or 0."""
        self.replayed = replayed
        self._now_ms = start_ms
        self._wall_offset_ms: float | None = None
        """The wall clock less the monotonic one, which changes only when the wall clock is set."""
        self._lock = threading.Lock()

    def now_ms(self) -> int:
        if self.replayed:
            return self._now_ms
        with self._lock:
            now_ms, known_offset_ms = wall_ms(), self._wall_offset_ms
            self._wall_offset_ms = offset_ms = now_ms - 1000 * time.monotonic()
            if is_jump(self._now_ms, now_ms):
                _report_jump(now_ms - self._now_ms)
            elif known_offset_ms is not None and offset_ms - known_offset_ms > MOST_SKEW_MS:
                _report_jump(offset_ms - known_offset_ms)
            elif now_ms < self._now_ms:
                return self._now_ms
            self._now_ms = now_ms
            return now_ms

    def advance(self, now_ms: int) -> None:
        """Move a replay's clock."""
        self._now_ms = max(self._now_ms, now_ms)


def _report_jump(by_ms: float) -> None:
    """In a gauge, since Prometheus misses a counter's rise before its first look at a process that has just started."""
    what = "the clock was set back" if by_ms < 0 else "the clock jumped forward, or the dispatcher was stopped"
    advice = "If this machine's clock is wrong, put it right. Rides and bookings follow it without a restart"
    log.warning(what, by_s=(by_s := math.trunc(by_ms / 1000)), advice=advice)
    until = time.monotonic() + _SHOWN_FOR_S
    CLOCK_JUMP_SECONDS.set_function(lambda: by_s if time.monotonic() < until else 0)


def wall_ms() -> int:
    return time.time_ns() // 1_000_000
