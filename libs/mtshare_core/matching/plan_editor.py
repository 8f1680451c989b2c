"""Changing plans, so that the rides in them always say what the plans do."""

import math

import numpy as np

from mtshare_core.compiled import Records
from mtshare_core.matching.ledger import Ledger
from mtshare_core.model.reasons import Attention
from mtshare_core.model.records import NEVER_MS, NO_ORDERS, ORDER, UNKNOWN_WAY, Plans, Pricing, Schedules, copy_of
from mtshare_core.model.reports import Whereabouts
from mtshare_core.model.rides import NOTICEABLE_MS, Ride, RideState
from mtshare_core.model.updates import DISPATCHER, Actor, UpdateCause
from mtshare_core.policies.call_params import CallParams
from mtshare_core.routing.router import CityRouter

_SCHEDULED, _ASSIGNED, _ARRIVED = RideState.SCHEDULED, RideState.ASSIGNED, RideState.ARRIVED
_REPLANNING = UpdateCause.REPLANNING
_FORCED_DELAYS_MS = 0, 120_000, 300_000, 600_000, 1_200_000, 3_600_000, 86_400_000
"""By how much a ride that must go to one taxi may be late, tried in turn."""


class PlanEditor:
    """A repair after a cancellation or a wrong turn is routed here, not by the routing service, so it cannot fail."""

    def __init__(self, ledger: Ledger, call: CallParams) -> None:
        self._ledger, self._fleet, self._call = ledger, ledger.fleet, call
        self._router = CityRouter(ledger.city)
        self._accept_ms = int(1000 * (ledger.settings.accept_s or 0))
        self.unaccepted: set[int] = set()
        """The numbers of the rides that may be waiting for their driver to accept them."""

    def commit(self, plans: Plans) -> None:
        """Take in plans that bring no new ride, and tell their riders."""
        for number in self._fleet.commit(plans):
            self.tell_riders(number)

    def hold(self, number: int, held: bool) -> None:
        """Keep a taxi at its first stop, so that no other is put before it; or let it go."""
        self._fleet.set_fields(number, held=held)

    def restart_at(self, number: int, step: int, time_ms: int) -> None:
        """Time a taxi's route anew from a point on it, no later than its first stop. Its riders are not told."""
        self._fleet.restart_at(number, step, time_ms, self._call.params)

    def pass_first_stop(self, number: int, ride: Ride, at_ms: int) -> None:
        """A taxi has made its first stop, which was this ride's, and leaves it now. Its riders are not told."""
        self._fleet.pass_first_stop(number, self._call.params)
        if ride.max_aboard_ms and at_ms < self._ledger.now_ms:  # The plan has counted that limit from now.
            stops = self._fleet.stops(number)
            own = stops["ride"] == ride.number
            stops["deadline_ms"][own] = stops["deadline_ms"][own].clip(max=at_ms + ride.max_aboard_ms)

    def take(self, plans: Plans) -> None:
        """Take in plans without telling their riders yet."""
        self._fleet.commit(plans)

    def assign(self, plans: Plans, ride: Ride, cause: UpdateCause, actor: Actor = DISPATCHER) -> Ride:
        """Take in plans that give a ride a taxi, and return its update. Other riders are told of a replanning."""
        for number in self._fleet.commit(plans):
            self._tell_riders(number, _REPLANNING, (ride, cause, actor))
        return self._ledger.under_way[ride.number]

    def tell_riders(self, number: int, cause: UpdateCause = UpdateCause.REPLANNING) -> None:
        """Update each of a taxi's rides that is new to it, or whose times have moved."""
        self._tell_riders(number, cause, None)

    def rides_of(self, number: int) -> list[Ride]:
        """The rides in a taxi's plan, in the order of their drop-offs."""
        return [self._ledger.under_way[ride] for ride, load, *_ in self._fleet.stop_rows(number) if load < 0]

    def schedule(self, number: int) -> Schedules:
        """One taxi's schedule at this moment, to be edited and given to `repair`."""
        return Schedules(*map(copy_of, self._fleet.schedules(np.array([number], np.int32), self._call.params)))

    def repair(self, taxis: Records, stops: Records) -> None:
        """Give one taxi these stops, from the vertex in its record, without telling its riders yet."""
        taxis["stops"], stops["leg_ms"] = len(stops), -1
        self.take(self._router.route(NO_ORDERS, Schedules(taxis, stops), self._call.inputs).plans)

    def move_to(self, number: int, vertex: int, arrival_ms: int, any_direction: bool = False) -> None:
        """Time a taxi's route anew from a vertex, if that lies on it, or else lay another. Its riders are not told.

        With `any_direction`, every vertex at the same place on the map counts as that one.
        """
        stops, node_of = self._fleet.stops(number), self._ledger.city.roads.node_of
        leg = self._fleet.points(number)[: stops["step"][0] + 1 if len(stops) else None]
        steps = np.flatnonzero(node_of[leg["vertex"]] == node_of[vertex] if any_direction else leg["vertex"] == vertex)
        if len(steps):
            step = steps[np.abs(leg["time_ms"][steps] - arrival_ms).argmin()]
            self.restart_at(number, int(step), arrival_ms)
            return
        self.hold(number, False)
        taxis, stops = self.schedule(number)
        # A vacant taxi that has left its empty move has a driver with plans of their own.
        taxis["vertex"], taxis["ready_ms"], taxis["target"] = vertex, max(arrival_ms, self._ledger.now_ms), -1
        taxis["came_from"] = UNKNOWN_WAY
        self.repair(taxis, stops)

    def set_out_from(self, number: int, seen: Whereabouts) -> None:
        """A taxi was at a point some time ago. It has followed its plan since, at most as far as its first stop."""
        now_ms = self._ledger.now_ms
        self.move_to(number, self._ledger.city.snapper.nearest(seen.point, math.inf), now_ms, any_direction=True)
        for _, _, _, arrival_ms, _ in self._fleet.stop_rows(number)[:1]:
            self.restart_at(number, 0, max(seen.time_ms, now_ms - (arrival_ms - now_ms)))

    def drop(self, ride: Ride) -> None:
        """Take a ride's stops out of its taxi's plan, if it is in one."""
        if ride.state is _SCHEDULED:
            return
        number = self._ledger.taxis[ride.taxi_id].number
        if self._fleet.stops(number)["ride"][0] == ride.number:
            self.hold(number, False)
        taxis, stops = self.schedule(number)
        if stops["ride"][0] == ride.number:
            taxis["ready_ms"] = max(taxis["ready_ms"].item(), self._ledger.now_ms)
        kept = stops[stops["ride"] != ride.number]
        taxis["load"] = -kept["load"].sum()
        self.repair(taxis, kept)
        self.tell_riders(number)

    def forced_plans(self, ride: Ride, number: int) -> Plans | None:
        """Plans that give a ride to one taxi, on duty or not, as little late as can be; None if it does not fit.

        No other rider is made late. Nothing is committed.
        """
        ledger, inputs = self._ledger, self._call.inputs._replace(params=self._call.params.copy())
        inputs.params["pricing"], inputs.params["shares"], inputs.params["displace"] = Pricing.LEAST_DRIVING, True, 0
        taxis, stops = self.schedule(number)
        taxis["available"], taxis["until_ms"] = True, NEVER_MS
        map_ms = ledger.city.times.between(ride.origin, ride.destination)
        for delay_ms in _FORCED_DELAYS_MS:
            extra_ms = delay_ms + max(ledger.now_ms - ride.pickup_by_ms, 0)
            order = np.array([ledger.encoder.order(with_more_time(ride, extra_ms), map_ms)], ORDER)
            plans = self._router.insert(order, Schedules(taxis, stops), inputs).plans
            if len(plans.taxis):
                return as_promised(plans, ride, extra_ms)
        return None

    def _tell_riders(self, number: int, cause: UpdateCause, placed: tuple[Ride, UpdateCause, Actor] | None) -> None:
        ledger, taxi_id, stop_rows = self._ledger, self._ledger.taxi_ids[number], self._fleet.stop_rows(number)
        pickups = {}
        for ride_number, load, _, arrival_ms, earliest_ms in stop_rows:
            if load > 0:
                pickups[ride_number] = max(arrival_ms, earliest_ms), earliest_ms
                continue
            is_placed = placed is not None and placed[0].number == ride_number
            ride, why, actor = placed if placed and is_placed else (ledger.under_way[ride_number], cause, DISPATCHER)
            if ride.taxi_id != taxi_id or ride.state is _SCHEDULED:
                if not is_placed and ride.state is not _SCHEDULED:  # Its driver may not hear of this in time.
                    ride = ride._replace(lost_by=(*(key for key in ride.lost_by if key != ride.taxi_id), ride.taxi_id))
                ride = ride.assigned(taxi_id, *pickups[ride_number], arrival_ms)
                ledger.record(self._offered(ride) if self._accept_ms else ride, why, actor)
                continue
            has_left = ride.state is _ARRIVED and not self._still_there(number, ride, stop_rows)
            is_coming = has_left or ride.state is _ASSIGNED
            pickup_ms = pickups[ride_number][0] if is_coming else ride.pickup_ms or 0
            moved_ms = max(abs((ride.dropoff_ms or 0) - arrival_ms), abs((ride.pickup_ms or 0) - pickup_ms))
            if has_left or moved_ms >= NOTICEABLE_MS:
                late = ride.is_late(max(pickup_ms, ledger.now_ms) if is_coming else 0, arrival_ms)
                at_risk = late or ride.attention is Attention.DRIVER_UNRESPONSIVE
                transition = ride.left_pickup if has_left else ride.retimed
                ledger.record(transition(pickup_ms, arrival_ms, at_risk), why, actor)

    def _offered(self, ride: Ride) -> Ride:
        """A driver who met a hail has agreed to take it."""
        if ride.sightings and ride.sightings[-1].taxi_id == ride.taxi_id:
            return ride._replace(accept_by_ms=None)
        self.unaccepted.add(ride.number)
        return ride._replace(accept_by_ms=self._ledger.now_ms + self._accept_ms)

    def _still_there(self, number: int, ride: Ride, stop_rows: list[tuple[int, int, int, int, int]]) -> bool:
        """Whether a taxi still stands at a pickup where it has arrived. If that is its first stop, it is held there."""
        if stop_rows[0][0] == ride.number and stop_rows[0][2] == 0:
            self.hold(number, True)
        return any(stop[0] == ride.number and stop[2] == 0 for stop in stop_rows)


def with_more_time(ride: Ride, extra_ms: int) -> Ride:
    """A ride with later deadlines, to search by. Its promise stays as it was."""
    return ride._replace(pickup_by_ms=ride.pickup_by_ms + extra_ms, deadline_ms=ride.deadline_ms + extra_ms)


def as_promised(plans: Plans, ride: Ride, extra_ms: int) -> Plans:
    """A copy of plans that were found `with_more_time`, in which later riders cannot use up that time."""
    plans = Plans(*map(copy_of, plans))
    plans.stops["deadline_ms"][plans.stops["ride"] == ride.number] -= extra_ms
    return plans
