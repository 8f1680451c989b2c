"""Limits on how often each of many callers may do something."""

import time
from collections.abc import Hashable

_PRUNE_EVERY_S = 60


class TokenBuckets:
    """A bucket for each key, which holds `burst` and fills by `per_second`."""

    def __init__(self, per_second: float, burst: float) -> None:
        self._per_second = per_second
        self._filling_s = burst / per_second
        self._full_at: dict[Hashable, float] = {}
        self._pruned_at = time.monotonic()

    def take(self, key: Hashable, amount: int = 1) -> bool:
        """Take so much from a key's bucket, unless that is empty. It may go into debt."""
        now = time.monotonic()
        if now - self._pruned_at > _PRUNE_EVERY_S:  # Keys come and go without end.
            self._full_at = {each: full_at for each, full_at in self._full_at.items() if full_at > now}
            self._pruned_at = now
        full_at = max(self._full_at.get(key, now), now)
        if full_at - now >= self._filling_s:
            return False
        self._full_at[key] = full_at + amount / self._per_second
        return True
