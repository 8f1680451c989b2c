"""Metrics that are updated for every ride. Many updates in a row take a fraction of the time of each on its own."""

import threading
from collections import deque
from collections.abc import Callable
from weakref import WeakSet

from prometheus_client import REGISTRY, Metric
from prometheus_client.registry import Collector

_MOST_WAITING = 128


class Deferred:
    """Stands for a metric's `observe` or `inc`. A scrape shows all that it was given before. Threads may share it."""

    def __init__(self, update: Callable[[float], None]) -> None:
        self._update = update
        self._waiting: deque[float] = deque()
        with _lock:
            _all.add(self)

    def add(self, value: float = 1) -> None:
        """Observe a value, or count it."""
        self._waiting.append(value)
        if len(self._waiting) >= _MOST_WAITING:
            with _lock:
                self.flush()

    def flush(self) -> None:
        """Only with the lock held."""
        while self._waiting:
            self._update(self._waiting.popleft())

    def __del__(self) -> None:
        self.flush()


class _BeforeScrape(Collector):
    """The registry collects in the order of registration, and this module is imported before any metric is made."""

    def collect(self) -> list[Metric]:
        with _lock:
            for deferred in _all:
                deferred.flush()
        return []


_lock = threading.Lock()
_all = WeakSet[Deferred]()
REGISTRY.register(_BeforeScrape())
