"""What a policy needs of the index and the router. The simulator plugs in the objects, matching their gRPC clients.

Each call takes a list, so that requests which wait together share one round trip. Every array is of a type in
`records`, and crosses the wire as its bytes. Neither side has settings of its own: a call brings them in its `params`.
What a call returns may be overwritten by the next.
"""

from collections.abc import Sequence
from typing import Protocol

from mtshare_core.compiled import Ints, Records
from mtshare_core.fleet.plan_table import Fleet
from mtshare_core.model.records import Proposal, RoutingInputs, Schedules, Task


class TaxiIndex(Protocol):
    """Finds candidate taxis."""

    def candidates(self, searches: Sequence[Records], params: Records) -> list[Ints]:
        """For each array of orders, the numbers of the taxis that might serve any of them, each once.

        An array may instead be one order and its meeting points.
        """


class Router(Protocol):
    """Prices insertions and lays routes."""

    def solve(
        self, task: Task, orders: Sequence[Records], taxis: Sequence[Ints], fleet: Fleet, inputs: RoutingInputs
    ) -> list[Proposal]:
        """Do a task for each array of orders, with the schedules that those taxis of the fleet have now."""

    def solve_one(self, task: Task, orders: Records, schedules: Schedules, inputs: RoutingInputs) -> Proposal:
        """Do a task with schedules that the caller has packed, and may have edited."""
