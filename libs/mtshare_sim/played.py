"""What a run's tables and figures are made from: a simulated world, or a day from the archive."""

from collections.abc import Set
from typing import Protocol

from mtshare_core.compiled import Ints, Records
from mtshare_sim.distances import RideDistances
from mtshare_sim.events import EventLog
from mtshare_sim.riders import Riders


class Played(Protocol):
    """Trips that have been played to their end."""

    start_ms: int
    trip_ids: frozenset[str]
    log: EventLog
    riders: Riders
    distances: RideDistances

    @property
    def speed_factor(self) -> float:
        """The multiple of the map's times that the dispatcher expected at the end."""

    @property
    def starts(self) -> Ints:
        """The vertex at which each taxi began."""

    @property
    def odometers(self) -> Records:
        """Each taxi's `driven_ms`, `empty_ms`, `driven_m` and `empty_m`."""

    def track(self) -> Records:
        """The edges that the tracked taxis drove, as `TRACK_STEP`."""

    def really_delivered(self, recorded: set[str]) -> Set[str]:
        """The rides that reached their drop-off in the street, given those that the dispatcher says did."""
