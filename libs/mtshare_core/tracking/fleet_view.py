"""What the tracker reads of a dispatcher's state."""

from typing import Protocol

from mtshare_core.fleet.plan_table import Fleet
from mtshare_core.model.rides import Ride
from mtshare_core.model.settings import DispatchSettings
from mtshare_core.model.taxis import Taxi


class FleetView(Protocol):
    """The taxis and their plans: the dispatcher's own ledger, or a replica that follows the journal."""

    settings: DispatchSettings
    fleet: Fleet
    taxis: dict[str, Taxi]
    taxi_ids: list[str]
    """By taxi number."""
    taxis_forgotten: int
    under_way: dict[int, Ride]
    """The rides that have not ended, by the number that their stops carry."""
    learned: dict[str, list[float]]
