"""What counts as a jump of the dispatcher's clock. A long stop looks like a jump forward, and is treated as one."""

from typing import NamedTuple

MOST_SKEW_MS = 30_000
"""After a step back of no more than this, as between two machines, time stands still until the clock has caught up."""
LONG_STOP_MS = 1_800_000
"""As long as a taxi is sought for a late rider anyway. After a shorter stop the dispatcher simply catches up."""
GRACE_MS = 600_000
"""For this long after a jump, the dispatcher ends and forgets no ride: the clock may yet turn out to be wrong."""


class ClockJump(NamedTuple):
    """The times of two inputs, one straight after the other."""

    from_ms: int
    to_ms: int

    @property
    def by_ms(self) -> int:
        """Below 0 if the clock was set back."""
        return self.to_ms - self.from_ms


def is_jump(before_ms: int, now_ms: int) -> bool:
    """Whether the clock has jumped between two readings. `before_ms` is 0 for a clock that was never read."""
    return before_ms != 0 and not -MOST_SKEW_MS <= now_ms - before_ms <= LONG_STOP_MS
