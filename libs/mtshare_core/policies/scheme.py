"""A scheme: a way of dispatching, as a value built from parts."""

from collections.abc import Callable
from dataclasses import dataclass

from mtshare_core.model.records import Planner, Pricing, Search
from mtshare_core.policies.context import PeriodicTask, PolicyContext
from mtshare_core.policies.cruising import Cruising
from mtshare_core.policies.guarded_policy import GuardedPolicy
from mtshare_core.policies.matchers import Matcher
from mtshare_core.policies.meeting_points import MeetingPointMatcher


@dataclass(frozen=True)
class Scheme:
    """The parts of one way of dispatching."""

    summary: str
    """What it does, in one sentence for people."""
    search: Search
    """How candidates are found."""
    pricing: Pricing
    """How their bids are priced."""
    planner: Planner
    """How routes are laid, unless the settings name another planner."""
    shares: bool = True
    """Whether a taxi that has a ride may get another."""
    takes_first: bool = False
    """Whether the first candidate that can take a ride gets it, whatever the others would bid."""
    chooser: Callable[[PolicyContext], Matcher] = Matcher
    """Which bid wins."""
    tasks: tuple[Callable[[PolicyContext], PeriodicTask], ...] = (Cruising,)
    """What runs at each tick, in this order. A task that the settings switch off says so in `enabled`."""
    forecast_every_ms: int = 30_000
    policy: GuardedPolicy | None = None
    """The user's own, if the scheme is built around one."""

    def matcher(self, context: PolicyContext) -> Matcher:
        """What finds each ride its taxi, and with it the ends at which that taxi stops."""
        return MeetingPointMatcher(context, self.chooser(context))
