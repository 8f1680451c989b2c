"""How an accepted ride leaves its taxi, and how it ends: cancellations, and an operator's commands."""

from mtshare_core.matching.ledger import Ledger
from mtshare_core.matching.plan_editor import PlanEditor
from mtshare_core.matching.rides.fares import Fares
from mtshare_core.model.commands import AssignRide, Cancel, EndRide
from mtshare_core.model.errors import InvalidFieldError, WrongStateError
from mtshare_core.model.reasons import Attention, Reason
from mtshare_core.model.records import Plans
from mtshare_core.model.rides import ENDINGS, FINAL_STATES, Ride, RideState
from mtshare_core.model.settings import MAX_TEXT_LENGTH
from mtshare_core.model.taxis import Duty, Taxi
from mtshare_core.model.updates import DISPATCHER, OPERATOR, RIDER, Actor, ActorRole, UpdateCause, driver_of

_HOW_LOST = {
    UpdateCause.BREAKDOWN: "The taxi broke down.",
    UpdateCause.TAXI_SILENT: "The taxi stopped reporting its position, or left the map.",
    UpdateCause.TAXI_RETIRED: "The taxi was taken out of the fleet.",
}
_IF_NO_OTHER = "If no other taxi is found, request a new ride."


class RideHandler:
    """Parts rides from their taxis, and ends them."""

    def __init__(self, ledger: Ledger, editor: PlanEditor, fares: Fares) -> None:
        self._ledger, self._editor, self._fares = ledger, editor, fares
        self._lead_ms = int(ledger.settings.booking_lead_s * 1000)

    def cancel(self, command: Cancel) -> Ride:
        """A driver's cancellation leaves the ride without a taxi, for the caller to find it another."""
        ride, taxi_id = self._ledger.ride(command.ride_id), command.taxi_id
        if ride.state is RideState.CANCELLED or (taxi_id in ride.declined_by and taxi_id != ride.taxi_id):
            return ride
        if taxi_id and taxi_id != ride.taxi_id:
            raise not_its_taxi(ride, taxi_id)
        # A pickup that only GPS has shown, or that GPS contradicts, may not have happened.
        is_doubtful = ride.pickup_inferred or ride.attention is Attention.TAP_CONTRADICTED
        if ride.state in FINAL_STATES or (ride.state is RideState.ABOARD and not is_doubtful):
            raise WrongStateError(f"Ride {ride.id!r} is {ride.state.value}, so it can no longer be cancelled.")
        actor, now_ms = command.actor or (driver_of(taxi_id) if taxi_id else RIDER), self._ledger.now_ms
        if taxi_id:
            update = ride.released(Reason.DRIVER_CANCELLED)._replace(declined_by=with_taxi(ride.declined_by, taxi_id))
            if actor.role is ActorRole.OPERATOR:
                update = update._replace(detail=f"The fleet's operator took the ride from its taxi. {_IF_NO_OTHER}")
        elif actor.role is ActorRole.OPERATOR:
            detail = "The fleet's operator cancelled the ride."
            update = ride.ended(RideState.CANCELLED, now_ms, Reason.ENDED_BY_OPERATOR, detail)
        else:
            update = ride.ended(RideState.CANCELLED, now_ms, Reason.RIDER_CANCELLED)
        return self.take_out(ride, update, UpdateCause.CANCELLATION, actor)

    def end_by_operator(self, command: EndRide) -> Ride:
        """End a ride that has not ended, whatever its state, or settle a disputed one that has."""
        if command.state not in ENDINGS:
            raise InvalidFieldError("state", "must be CANCELLED, COMPLETED or NO_SHOW")
        if not command.reason.strip() or len(command.reason) > MAX_TEXT_LENGTH:
            raise InvalidFieldError("reason", f"must say why, in at most {MAX_TEXT_LENGTH} characters")
        ride = self._ledger.ride(command.ride_id)
        if ride.state in FINAL_STATES and (tap := ride.disputed_tap):
            stands = ride.state is command.state
            update = ride.undisputed() if stands else ride.settled(command.state, tap, command.reason)
            return self._ledger.record(update, UpdateCause.OPERATOR_COMMAND, command.actor or OPERATOR)
        if ride.state is command.state:
            return ride
        if ride.state in FINAL_STATES:
            raise WrongStateError(f"Ride {ride.id!r} has ended already, as {ride.state.value}.")
        update = ride.ended(command.state, self._ledger.now_ms, Reason.ENDED_BY_OPERATOR, command.reason)
        return self.take_out(ride, update, UpdateCause.OPERATOR_COMMAND, command.actor or OPERATOR)

    def assign(self, command: AssignRide) -> Ride:
        """Give a ride to the taxi that an operator names. A booking that is not yet due only notes it."""
        ledger, actor = self._ledger, command.actor or OPERATOR
        ride, taxi = ledger.ride(command.ride_id), ledger.taxi(command.taxi_id)
        if ride.taxi_id == taxi.id and ride.state is not RideState.SCHEDULED:
            unchanged = ride.pinned == command.pinned or ride.state in FINAL_STATES
            return ride if unchanged else self._set_pin(ride, command.pinned, actor)
        placed = ride._replace(pinned=command.pinned, declined_by=tuple(t for t in ride.declined_by if t != taxi.id))
        plans = self._plans_in(taxi, placed)
        if not self._is_due(ride):
            update = placed.with_pin(taxi.id, command.pinned)
            unchanged = update._replace(kind=ride.kind) == ride
            return ride if unchanged else ledger.record(update, UpdateCause.OPERATOR_COMMAND, actor)
        self._editor.drop(ride)
        return self._editor.assign(plans, placed, UpdateCause.OPERATOR_COMMAND, actor)

    def if_assigned(self, command: AssignRide) -> Ride:
        """The ride with the taxi and the times that `assign` would give it, or its refusal. Nothing is changed."""
        ride, taxi = self._ledger.ride(command.ride_id), self._ledger.taxi(command.taxi_id)
        if ride.taxi_id == taxi.id:
            return ride
        stops = self._plans_in(taxi, ride).stops
        if not self._is_due(ride):
            return ride.with_pin(taxi.id, pinned=True)
        pickup_ms, dropoff_ms = stops["arrival_ms"][stops["ride"] == ride.number].tolist()
        return ride.assigned(taxi.id, max(pickup_ms, ride.earliest_ms), ride.earliest_ms, dropoff_ms)

    def take_out(self, ride: Ride, update: Ride, cause: UpdateCause, actor: Actor = DISPATCHER) -> Ride:
        """Take a ride out of its taxi's plan and off its meter, and record the update that releases or ends it."""
        if update.state is RideState.COMPLETED:
            update = self.with_final_fare(ride, update)
        else:
            self._fares.leave(ride)
        if update.reason is Reason.TAXI_LOST and cause in _HOW_LOST:
            update = update._replace(detail=f"{_HOW_LOST[cause]} {_IF_NO_OTHER}")
        self._editor.drop(ride)
        return self._ledger.record(update, cause, actor)

    def with_final_fare(self, ride: Ride, update: Ride) -> Ride:
        """Settle the fare of a ride that an update completes, and keep the meter for an undo."""
        meter = self._ledger.taxis[ride.taxi_id].meter if ride.taxi_id else None
        return update._replace(fare=self._fares.alight(ride), meter_before=meter)

    def take_away(self, ride: Ride, reason: Reason, cause: UpdateCause) -> Ride:
        """Release a ride whose taxi does not come. If it comes after all, its driver's pickup still counts."""
        return self.take_out(ride, ride.released(reason)._replace(lost_by=with_taxi(ride.lost_by, ride.taxi_id)), cause)

    def _plans_in(self, taxi: Taxi, ride: Ride) -> Plans:
        """Plans that give a ride to a taxi. Raises `WrongStateError` if that taxi cannot take it."""
        if ride.state in FINAL_STATES or ride.state is RideState.ABOARD:
            raise WrongStateError(f"Ride {ride.id!r} is {ride.state.value}, so its taxi can no longer change.")
        if taxi.retired or taxi.duty is Duty.BROKEN_DOWN or (taxi.duty is Duty.OFF_DUTY and self._is_due(ride)):
            raise WrongStateError(f"Taxi {taxi.id!r} is {'retired' if taxi.retired else taxi.duty.value}.")
        if (plans := self._editor.forced_plans(ride, taxi.number)) is None:
            raise WrongStateError(f"Taxi {taxi.id!r} lacks the seats, places or features that ride {ride.id!r} needs.")
        return plans

    def _is_due(self, ride: Ride) -> bool:
        return ride.state is not RideState.SCHEDULED or ride.earliest_ms - self._lead_ms <= self._ledger.now_ms

    def _set_pin(self, ride: Ride, pinned: bool, actor: Actor) -> Ride:
        ride = self._ledger.record(ride.with_pin(ride.taxi_id, pinned), UpdateCause.OPERATOR_COMMAND, actor)
        taxis, stops = self._editor.schedule(number := self._ledger.taxis[ride.taxi_id].number)
        stops["movable"][stops["ride"] == ride.number] = not (pinned or ride.declined_by)
        self._editor.repair(taxis, stops)
        self._editor.tell_riders(number)
        return self._ledger.rides[ride.id]


def not_its_taxi(ride: Ride, taxi_id: str) -> WrongStateError:
    """The refusal of a driver who speaks of another's ride."""
    return WrongStateError(f"Ride {ride.id!r} is not assigned to taxi {taxi_id!r}.")


def with_taxi(taxi_ids: tuple[str, ...], taxi_id: str) -> tuple[str, ...]:
    """Some taxis, and one more if it is not among them."""
    return taxi_ids if taxi_id in taxi_ids else (*taxi_ids, taxi_id)
