"""How often idle taxis are moved, and how many at once."""

from mtshare_core.policies.context import PolicyContext

MOST_MOVES = 400
"""At one tick, during which requests wait."""
_SHORTEST_MS, _LONGEST_MS = 15_000, 600_000
_HOUR_MS = 3_600_000


class RebalanceTimer:
    """A round every 15 s, and more seldom while less than one request is expected in that time."""

    def __init__(self, context: PolicyContext) -> None:
        self._call, self._forecast = context.call, context.forecast
        self.last_ms = -_LONGEST_MS

    @property
    def number(self) -> int:
        return self._call.now_ms // _SHORTEST_MS

    def begin(self) -> bool:
        """Whether a round is due, which then counts as held."""
        since_ms = self._call.now_ms - self.last_ms
        if since_ms < _SHORTEST_MS:
            return False
        expected = self._forecast.per_hour.sum() * since_ms / _HOUR_MS
        if expected <= 0 or (expected < 1 and since_ms < _LONGEST_MS):
            return False
        self.last_ms = self._call.now_ms
        return True

    def repeat_at_next_tick(self) -> None:
        """Hold the next round at the next tick."""
        self.last_ms = -_LONGEST_MS
