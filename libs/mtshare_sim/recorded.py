"""A day that really happened, in the form from which a run's figures and report are made."""

from collections.abc import Iterable, Iterator, Set
from typing import NamedTuple

import numpy as np

from mtshare_core.compiled import Ints, Records
from mtshare_core.model.rides import FINAL_STATES, Ride, RideState
from mtshare_sim.distances import RideDistances
from mtshare_sim.driving import TRACK_STEP
from mtshare_sim.events import EventLog
from mtshare_sim.riders import Riders
from mtshare_sim.scenario import Scenario

_ODOMETER = np.dtype([("driven_ms", "i8"), ("empty_ms", "i8"), ("driven_m", "f8"), ("empty_m", "f8")])


class _Update(NamedTuple):
    time_ms: int
    rank: int
    """At one moment, a taxi sets down before it picks up."""
    ride: Ride


class RecordedDay:
    """Has what `Played` asks for. Taxis are taken to drive the quickest way from each stop to the next."""

    speed_factor = 1.0

    def __init__(self, scenario: Scenario, rides: Iterable[Ride], tracked: Ints) -> None:
        """`rides` are the last updates of the trips. Their vertices are not read, since the map may have changed."""
        self.start_ms, self.trip_ids = scenario.start_ms, frozenset(scenario.trips.ids)
        self.log, self.riders = EventLog(), Riders(scenario)
        self.odometers: Records = np.zeros(len(scenario.taxis), _ODOMETER)
        self.starts: Ints = scenario.city.snapper.nearest_many(scenario.taxis.points, np.inf)
        self._city, self._tracked = scenario.city, set(tracked.tolist())
        self._lead_ms = round(1000 * scenario.settings.booking_lead_s)
        self._rows = {taxi_id: row for row, taxi_id in enumerate(scenario.taxis.ids)}
        self.distances = RideDistances(lambda taxi_id: self.odometers["driven_m"].item(self._rows[taxi_id]))
        self._places = [(vertex, 0) for vertex in self.starts.tolist()]
        """Each taxi's last stop, and when it was made."""
        self._aboard: dict[str, set[str]] = {taxi_id: set() for taxi_id in self._rows}
        self._steps = [np.empty(0, TRACK_STEP)]
        roads = scenario.city.roads
        self._edges = {
            ends: edge for edge, ends in enumerate(zip(roads.source.tolist(), roads.target.tolist(), strict=True))
        }
        trips = {trip_id: row for row, trip_id in enumerate(scenario.trips.ids)}
        updates = [update for ride in rides if ride.id in trips for update in self._updates(ride, trips[ride.id])]
        for time_ms, _, ride in sorted(updates, key=lambda update: update[:2]):
            self._play(max(time_ms - self.start_ms, 0), ride._replace(updated_ms=time_ms))
        for ride in self.log.rides.values():
            self.log.left_open(ride)

    def track(self) -> Records:
        """The edges that the tracked taxis drove."""
        return np.concatenate(self._steps)

    def really_delivered(self, recorded: Set[str]) -> set[str]:
        """Nothing is known but the record."""
        return set(recorded)

    def _updates(self, last: Ride, row: int) -> Iterator[_Update]:
        """A ride's answer, pickup and end."""
        places = (last.pickup_place, self.riders.origins), (last.dropoff_place, self.riders.destinations)
        origin, destination = (
            self._city.snapper.nearest(place.point, np.inf) if place else own.item(row) for place, own in places
        )
        last = last._replace(origin=origin, destination=destination)
        if last.state is not RideState.REJECTED:
            first = last._replace(state=RideState.ASSIGNED if last.taxi_id else RideState.SCHEDULED, reason=None)
            # The record does not say when a booking's taxi was sent, only that it was not needed before this.
            sent_ms = min(last.earliest_ms - self._lead_ms, last.pickup_ms or last.updated_ms)
            if sent_ms > last.release_ms:
                yield _Update(last.release_ms, 0, first._replace(state=RideState.SCHEDULED, taxi_id=""))
            yield _Update(max(sent_ms, last.release_ms), 0, first)
            if last.pickup_ms is not None and last.taxi_id in self._rows:
                yield _Update(last.pickup_ms, 2, first._replace(state=RideState.ABOARD))
        if last.state in FINAL_STATES:
            yield _Update(last.updated_ms, 3 if last.updated_ms == last.pickup_ms else 1, last)

    def _play(self, time_ms: int, ride: Ride) -> None:
        aboard = self._aboard.get(ride.taxi_id, set())
        if ride.state is RideState.ABOARD:
            self._drive(self._rows[ride.taxi_id], ride.origin, time_ms, bool(aboard))
            aboard.add(ride.id)
        elif ride.id in aboard:
            if ride.state is RideState.COMPLETED:
                self._drive(self._rows[ride.taxi_id], ride.destination, time_ms, True)
            aboard.remove(ride.id)
        self.distances.on_update(ride)
        self.log.ride(time_ms, ride)

    def _drive(self, taxi: int, vertex: int, arrival_ms: int, loaded: bool) -> None:
        """With riders it takes all the time between the stops. Empty, it sets out as late as it can."""
        (start, since_ms), self._places[taxi] = self._places[taxi], (vertex, arrival_ms)
        vertices, times_ms = self._city.times.path(start, vertex)
        if len(vertices) < 2:
            return
        took_ms = arrival_ms - since_ms if loaded else min(int(times_ms[-1]), arrival_ms - since_ms)
        edges = [self._edges[ends] for ends in zip(vertices[:-1].tolist(), vertices[1:].tolist(), strict=True)]
        for kind in ("driven",) if loaded else ("driven", "empty"):
            self.odometers[f"{kind}_ms"][taxi] += took_ms
            self.odometers[f"{kind}_m"][taxi] += self._city.roads.length_m[edges].sum()
        if taxi in self._tracked:
            steps, at_ms = (
                np.empty(len(edges), TRACK_STEP),
                arrival_ms - took_ms * (1 - times_ms / max(times_ms[-1], 1)),
            )
            steps["left_ms"], steps["reached_ms"] = at_ms[:-1], at_ms[1:]
            steps["taxi"], steps["edge"], steps["loaded"] = taxi, edges, loaded
            self._steps.append(steps)
