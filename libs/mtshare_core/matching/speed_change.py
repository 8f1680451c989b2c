"""What other speeds and closures on the same map change for a fleet, so that a switch touches nothing else."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from mtshare_core.city import City
from mtshare_core.compiled import Flags, Records
from mtshare_core.fleet.plan_table import Fleet
from mtshare_core.matching.rides.stop_finder import StopFinder
from mtshare_core.model.rides import Ride
from mtshare_core.roads.network import RoadNetwork
from mtshare_core.roads.ragged import ranks


class SpeedChange:
    """Building one is the slow part of a switch. That reads no dispatcher, so it can be done while one decides."""

    def __init__(self, old: City, new: City, stops: StopFinder, rides: Iterable[Ride]) -> None:
        """`stops` is for the new city, and `rides` are those that are under way about now."""
        self.city, self._old, self._stops = new, old, stops
        changed = ~np.isin(_edge_keys(old.roads), _edge_keys(new.roads))
        self._starts_changed_edge = np.bincount(old.roads.source[changed], minlength=len(old.roads)) > 0
        self._ends_changed_edge = np.bincount(old.roads.target[changed], minlength=len(old.roads)) > 0
        self._checked = {ride.number: (ride, stops.update_of(ride)) for ride in rides}

    def update_of(self, ride: Ride) -> Ride | None:
        """As `StopFinder.update_of`. Only a ride that has changed meanwhile costs any time."""
        checked, update = self._checked.get(ride.number, (None, None))
        return update if checked is ride else self._stops.update_of(ride)

    def outdated_taxis(self, fleet: Fleet, now_ms: int) -> list[int]:
        """Those that have yet to drive a street whose time changes, or that get a quicker way to a stop."""
        taxis = fleet.located(now_ms)
        outdated = self._drives_changed_edge(taxis, fleet.table.points) | self._has_other_leg(taxis, fleet.table.stops)
        return [int(number) for number in np.flatnonzero(outdated)]

    def _drives_changed_edge(self, taxis: Records, points: Records) -> Flags:
        taxi, step = ranks(taxis["points"] - taxis["cursor"] - 1)
        rows, vertex = (taxis["first_point"] + taxis["cursor"])[taxi] + step, points["vertex"]
        changed = self._starts_changed_edge[vertex[rows]] & self._ends_changed_edge[vertex[rows + 1]]
        return np.bincount(taxi[changed], minlength=len(taxis)) > 0

    def _has_other_leg(self, taxis: Records, stops: Records) -> Flags:
        taxi, place = ranks(taxis["stops"])
        rows, vertex = taxis["first_stop"][taxi] + place, stops["vertex"]
        sources = np.where(place > 0, vertex[rows - 1], taxis["vertex"][taxi])
        targets = np.where(stops["via"][rows] >= 0, stops["via"][rows], vertex[rows])
        changed = self._old.times.between_many(sources, targets) != self.city.times.between_many(sources, targets)
        return np.bincount(taxi[changed], minlength=len(taxis)) > 0


def _edge_keys(roads: RoadNetwork) -> NDArray[np.void]:
    """Each edge's ends and time as one value. A closure may add edges, so their numbers differ between the cities."""
    return np.column_stack((roads.source, roads.target, roads.travel_ms)).astype(np.int32).view("V12").ravel()
