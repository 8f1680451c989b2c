"""What a dispatcher hands to the journal."""

from collections.abc import Sequence
from typing import NamedTuple

from mtshare_core.model.clock import ClockJump
from mtshare_core.model.closures import Closure
from mtshare_core.model.rides import Ride
from mtshare_core.model.roster import Roster
from mtshare_core.model.standing_orders import StandingOrder
from mtshare_core.model.takings import Takings
from mtshare_core.model.taxis import Plan, Taxi


class Hold(NamedTuple):
    """A taxi is kept for one booking, or for several that it serves together."""

    id: int
    """The number of its first ride. A later hold with the same id replaces it."""
    taxi: int = 0
    """The taxi's number."""
    rank: float = 0.0
    """A taxi drives its holds in the order of their ranks."""
    rides: tuple[int, ...] = ()
    """The number of each stop's ride, so each is there twice. Empty for a hold that is given up."""


class Changes(NamedTuple):
    """Whole new values, never differences, so that applying a record twice does no harm.

    A snapshot has the same form: the changes that lead from nothing to the present.
    """

    now_ms: int
    rides: list[Ride]
    """Every update, in order: a ride may appear more than once."""
    taxis: list[Taxi]
    plans: list[Plan]
    learned: dict[str, list[float]]
    """What is learned live, by name. A reader ignores a name that it does not know."""
    holds: Sequence[Hold] = ()
    """In order."""
    clock_jump: ClockJump | None = None
    """A jump of the clock since the last changes; in a snapshot, the latest of all."""
    rosters: Sequence[Roster] = ()
    standing_orders: Sequence[StandingOrder] = ()
    closures: Sequence[Closure] = ()
    takings: Sequence[Takings] = ()
    """In order."""

    def __bool__(self) -> bool:
        return any(self[1:])
