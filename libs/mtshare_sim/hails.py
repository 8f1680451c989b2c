"""Street hails, who wait at their corner unknown to the dispatcher until a taxi meets them."""

import heapq

from mtshare_core.compiled import Ints


class Hails:
    """Hails are known by their row in the trips."""

    def __init__(self, hails_at: Ints) -> None:
        self._hails_at = hails_at
        self._waiting: dict[int, list[int]] = {}
        self._leaving: list[tuple[int, int, int]] = []

    def __bool__(self) -> bool:
        return bool(self._waiting)

    @property
    def next_leaving_ms(self) -> int | None:
        return self._leaving[0][0] + 1 if self._leaving else None

    def add(self, row: int, vertex: int, until_ms: int) -> None:
        self._waiting.setdefault(vertex, []).append(row)
        self._hails_at[vertex] += 1
        heapq.heappush(self._leaving, (until_ms, row, vertex))

    def at(self, vertex: int) -> list[int]:
        return list(self._waiting.get(vertex, ()))

    def remove(self, row: int, vertex: int) -> None:
        if row in self._waiting.get(vertex, ()):
            self._waiting[vertex].remove(row)
            self._hails_at[vertex] -= 1
            if not self._waiting[vertex]:
                del self._waiting[vertex]

    def give_up(self, now_ms: int) -> None:
        """Those whose time is over leave."""
        while self._leaving and self._leaving[0][0] < now_ms:
            self.remove(*heapq.heappop(self._leaving)[1:])
