"""A ride's steps, as its driver confirms them or GPS shows them: on time, late or out of order."""

import numpy as np

from mtshare_core.compiled import Records
from mtshare_core.fleet.places import stops_fit
from mtshare_core.matching.evidence import Evidence
from mtshare_core.matching.ledger import Ledger
from mtshare_core.matching.plan_editor import PlanEditor
from mtshare_core.matching.rides.endings import RideHandler, not_its_taxi
from mtshare_core.matching.rides.fares import Fares
from mtshare_core.model.commands import Confirm, Step
from mtshare_core.model.errors import WrongStateError
from mtshare_core.model.news import StopMade
from mtshare_core.model.rides import WAITING_STATES, Attention, Ride, RideState
from mtshare_core.model.taxis import Duty
from mtshare_core.model.updates import DISPATCHER, Actor, UpdateCause, driver_of
from mtshare_core.policies.call_params import CallParams

_ASSIGNED, _ARRIVED, _ABOARD, _COMPLETED = RideState.ASSIGNED, RideState.ARRIVED, RideState.ABOARD, RideState.COMPLETED
_ARRIVING, _PICKING_UP, _DROPPING_OFF = Step.ARRIVED, Step.PICKED_UP, Step.DROPPED_OFF
_ALLOWED_IN = {
    Step.ACCEPTED: (),
    Step.ARRIVED: (_ASSIGNED,),
    Step.PICKED_UP: (_ASSIGNED, _ARRIVED),
    Step.DROPPED_OFF: (_ABOARD,),
    Step.NO_SHOW: (),
}
"""The states in which a step is simply the taxi's next stop."""
_DONE_IN = {
    Step.ACCEPTED: (_ASSIGNED, _ARRIVED, _ABOARD, _COMPLETED, RideState.NO_SHOW),
    Step.ARRIVED: (_ARRIVED, _ABOARD, _COMPLETED, RideState.NO_SHOW),
    Step.PICKED_UP: (_ABOARD, _COMPLETED),
    Step.DROPPED_OFF: (_COMPLETED,),
    Step.NO_SHOW: (RideState.NO_SHOW,),
}
_AT_THE_PICKUP_M = 250.0
"""A taxi that GPS shows farther away than this has not waited for the rider."""


class Confirmations:
    """Records what happened at a stop. The plan follows."""

    def __init__(
        self, ledger: Ledger, call: CallParams, editor: PlanEditor, rides: RideHandler, fares: Fares, evidence: Evidence
    ) -> None:
        self._ledger, self._fleet, self._params = ledger, ledger.fleet, call.params
        self._editor, self._rides, self._fares, self._evidence = editor, rides, fares, evidence
        self._no_show_ms = int(ledger.settings.no_show_s * 1000)
        self._confirmed_at: dict[str, int] = {}
        """The vertex of the last stop that each driver confirmed."""

    def confirm(self, command: Confirm) -> Ride:
        """Take a driver's word for a step."""
        ride, step = self._ledger.ride(command.ride_id), command.step
        actor = command.actor or driver_of(command.taxi_id)
        if not command.taxi_id or ride.taxi_id != command.taxi_id:
            return self._confirm_lost_ride(ride, command, actor)
        if ride.state in _ALLOWED_IN[step]:
            self._confirmed_at[ride.taxi_id] = ride.destination if step is _DROPPING_OFF else ride.origin
            return self._make_stop(ride, step, self._ledger.now_ms, actor)
        if ride.state in _DONE_IN[step]:
            return self._confirm_again(ride, step, actor)
        if step is Step.NO_SHOW and (ride.state is _ARRIVED or (ride.state is _ABOARD and ride.pickup_inferred)):
            return self._no_show(ride, actor)
        if step is Step.DROPPED_OFF and ride.state in (_ASSIGNED, _ARRIVED) and self._could_be_delivered(ride):
            return self._deliver_without_pickup(ride, ride.taxi_id, actor)
        raise WrongStateError(f"Ride {ride.id!r} is {ride.state.value}, so it cannot be marked {step.value}.")

    def infer(self, news: StopMade) -> Ride | None:
        """Record a stop that GPS has shown, unless it has been confirmed since."""
        ride, step = self._ledger.rides.get(news.ride_id), Step.PICKED_UP if news.pickup else Step.DROPPED_OFF
        if ride is None or ride.taxi_id != news.taxi_id or ride.state not in _ALLOWED_IN[step]:
            return None
        if ride.pickup_inferred and self._stopped_for_another(ride):
            if ride.attention is None:
                self._ledger.record(ride.flagged(Attention.STOP_UNCONFIRMED, ride.at_risk), UpdateCause.GPS)
            return None
        number, now_ms = self._ledger.taxis[ride.taxi_id].number, self._ledger.now_ms
        # The plan counts a limit on the time aboard from now, and a replica counts it from the ride's pickup.
        at_ms = now_ms if news.pickup and ride.max_aboard_ms else min(news.left_ms, now_ms)
        try:
            self._make_stop(ride, step, at_ms, DISPATCHER)
        except WrongStateError:
            return None
        self._editor.move_to(number, news.vertex, max(news.arrival_ms, now_ms))
        self._editor.tell_riders(number, UpdateCause.GPS)
        return self._ledger.rides[ride.id]

    def _stopped_for_another(self, ride: Ride) -> bool:
        """Whether another rider's stop explains why the taxi stood at a ride's drop-off."""
        vertex, node_of = self._confirmed_at.get(ride.taxi_id), self._ledger.city.roads.node_of
        return vertex is not None and bool(node_of[vertex] == node_of[ride.destination])

    def _make_stop(self, ride: Ride, step: Step, at_ms: int, actor: Actor) -> Ride:
        ledger, fleet, inferred = self._ledger, self._fleet, actor == DISPATCHER
        number = ledger.taxis[ride.taxi_id].number
        first_ride, _, first_step, _, _ = fleet.stop_rows(number)[0]
        if first_ride != ride.number:
            self._bring_forward(ride, number)
            first_step = 0
        if step is _ARRIVING:
            fleet.set_fields(number, held=True)
            fleet.restart_at(number, first_step, ledger.now_ms, self._params)
        else:
            fleet.pass_first_stop(number, self._params)
        if step is _DROPPING_OFF:
            update = ride.dropped_off(at_ms, inferred)
            update = update._replace(fare=self._fares.alight(ride)) if ride.fare else update
        else:
            if ride.fare and step is _PICKING_UP:
                self._fares.board(ride)
            dropoff_ms = [stop[3] for stop in fleet.stop_rows(number) if stop[0] == ride.number][-1]
            update = (
                ride.arrived(at_ms, dropoff_ms) if step is _ARRIVING else ride.picked_up(at_ms, dropoff_ms, inferred)
            )
        ride = ledger.record(update, UpdateCause.GPS if inferred else UpdateCause.CONFIRMATION, actor)
        self._editor.tell_riders(number)
        return ride

    def _confirm_again(self, ride: Ride, step: Step, actor: Actor) -> Ride:
        """The step is done, but the driver's word may still be news."""
        if step is Step.ACCEPTED and ride.accept_by_ms is not None:
            return self._ledger.record(ride.accepted(), UpdateCause.CONFIRMATION, actor)
        if step is Step.PICKED_UP and ride.pickup_inferred and ride.state is _ABOARD:
            return self._ledger.record(ride.pickup_confirmed(), UpdateCause.CONFIRMATION, actor)
        return ride

    def _confirm_lost_ride(self, ride: Ride, command: Confirm, actor: Actor) -> Ride:
        """A driver who lost a ride turns out to have come. What happened in the street outranks the new plan."""
        taxi = self._ledger.taxis.get(command.taxi_id)
        if taxi is None or taxi.id not in ride.lost_by or ride.state not in WAITING_STATES:
            raise not_its_taxi(ride, command.taxi_id)
        if command.step is Step.DROPPED_OFF and self._could_be_delivered(ride):
            return self._deliver_without_pickup(ride, taxi.id, actor)
        is_first = command.step is Step.ARRIVED and ride.state is not _ARRIVED and not ride.pinned
        if not (command.step is Step.PICKED_UP or is_first) or taxi.duty is Duty.BROKEN_DOWN or taxi.retired:
            raise not_its_taxi(ride, taxi.id)
        placed = ride._replace(pinned=False, lost_by=tuple(other for other in ride.lost_by if other != taxi.id))
        plans = self._editor.forced_plans(placed, taxi.number)
        if plans is None:
            raise _no_room(ride, taxi.id)
        _with_stop_first(ride, taxi.id, plans.taxis, plans.stops)
        self._editor.drop(ride)
        placed = self._editor.assign(plans, placed, UpdateCause.CONFIRMATION, actor)
        return self._make_stop(placed, command.step, self._ledger.now_ms, actor)

    def _could_be_delivered(self, ride: Ride) -> bool:
        """Whether there has been time for the trip. Sooner than that, a drop-off without a pickup is a slip."""
        return self._ledger.now_ms >= max(ride.earliest_ms, ride.promised_pickup_ms or 0) + ride.direct_ms // 2

    def _deliver_without_pickup(self, ride: Ride, taxi_id: str, actor: Actor) -> Ride:
        now_ms, number = self._ledger.now_ms, self._ledger.taxis[taxi_id].number
        pickup_ms = ride.pickup_ms if ride.state is _ARRIVED else max(now_ms - ride.direct_ms, ride.earliest_ms)
        update = ride.delivered_without_pickup(taxi_id, pickup_ms or 0, now_ms)
        ride = self._rides.take_out(ride, update, UpdateCause.CONFIRMATION, actor)
        self._editor.move_to(number, ride.destination, now_ms)
        self._editor.tell_riders(number)
        return ride

    def _no_show(self, ride: Ride, actor: Actor) -> Ride:
        self._check_has_waited(ride)
        update = ride.ended(RideState.NO_SHOW, self._ledger.now_ms)._replace(pickup_inferred=False, picked_up_ms=None)
        return self._rides.take_out(ride, update, UpdateCause.CONFIRMATION, actor)

    def _check_has_waited(self, ride: Ride) -> None:
        if ride.state is _ABOARD:
            # GPS showed the taxi at the pickup until `pickup_ms`, and took its leaving for a pickup.
            if (ride.pickup_ms or 0) < max(ride.earliest_ms, ride.promised_pickup_ms or 0) + self._no_show_ms:
                raise WrongStateError(f"Taxi {ride.taxi_id!r} did not wait long enough for {ride.id!r}. Give it back.")
            return
        left_ms = max(ride.pickup_ms or 0, ride.earliest_ms) + self._no_show_ms - self._ledger.now_ms
        if left_ms > 0:
            raise WrongStateError(f"The rider of {ride.id!r} has {-(-left_ms // 1000)} s more to turn up.")
        away_m = self._evidence.fresh_distance_m(ride.taxi_id, self._evidence.pickup_point(ride))
        if away_m is not None and away_m > _AT_THE_PICKUP_M:
            raise WrongStateError(f"GPS shows taxi {ride.taxi_id!r} {away_m:.0f} m from the pickup of {ride.id!r}.")

    def _bring_forward(self, ride: Ride, number: int) -> None:
        """The driver is at another stop than the plan's first: go by what happened, if the seats allow it."""
        taxis, stops = self._editor.schedule(number)
        stops = _with_stop_first(ride, ride.taxi_id, taxis, stops)
        self._fleet.set_fields(number, held=False)
        taxis["version"] = self._fleet.version(number)
        taxis["vertex"], taxis["ready_ms"] = stops["vertex"][0], self._ledger.now_ms
        self._editor.repair(taxis, stops)


def _with_stop_first(ride: Ride, taxi_id: str, taxis: Records, stops: Records) -> Records:
    """A taxi's stops with the ride's next one first. If seats then run short, those aboard get off next."""
    place = int(np.flatnonzero(stops["ride"] == ride.number)[0])
    others = [other for other in range(len(stops)) if other != place]
    waiting = set(stops["ride"][others][stops["load"][others] > 0].tolist())
    for rest in others, sorted(others, key=lambda other: stops["ride"][other] in waiting):
        reordered: Records = stops[[place, *rest]]
        if stops_fit(taxis, reordered):
            return reordered
    raise _no_room(ride, taxi_id)


def _no_room(ride: Ride, taxi_id: str) -> WrongStateError:
    return WrongStateError(
        f"Taxi {taxi_id!r} has no seats for {ride.id!r}. If a rider has got off, confirm that first."
    )
