"""How an accepted ride leaves its taxi, and how it ends: cancellations, and an operator's commands."""

from mtshare_core.matching.fares import Fares
from mtshare_core.matching.ledger import Ledger
from mtshare_core.matching.plan_editor import PlanEditor
from mtshare_core.model.commands import AssignRide, Cancel, EndRide
from mtshare_core.model.errors import InvalidFieldError, NotFoundError, WrongStateError
from mtshare_core.model.rides import FINAL_STATES, Reason, Ride, RideState
from mtshare_core.model.settings import MAX_TEXT_LENGTH
from mtshare_core.model.taxis import Duty

_OPERATOR_ENDINGS = RideState.CANCELLED, RideState.COMPLETED, RideState.NO_SHOW


class RideHandler:
    """Parts rides from their taxis, and ends them."""

    def __init__(self, ledger: Ledger, editor: PlanEditor, fares: Fares) -> None:
        self._ledger, self._editor, self._fares = ledger, editor, fares
        self._lead_ms = int(ledger.settings.booking_lead_s * 1000)

    def ride(self, ride_id: str) -> Ride:
        """The latest update of a ride that a command names."""
        ride = self._ledger.rides.get(ride_id)
        if ride is None:
            raise NotFoundError(f"No ride has the id {ride_id!r}.")
        return ride

    def cancel(self, command: Cancel) -> Ride:
        """A driver's cancellation leaves the ride without a taxi, for the caller to find it another."""
        ride, taxi_id = self.ride(command.ride_id), command.taxi_id
        if ride.state is RideState.CANCELLED or (taxi_id in ride.declined_by and taxi_id != ride.taxi_id):
            return ride
        if taxi_id and taxi_id != ride.taxi_id:
            raise not_its_taxi(ride, taxi_id)
        # A pickup that only GPS has shown may not have happened.
        if ride.state in FINAL_STATES or (ride.state is RideState.ABOARD and not ride.pickup_inferred):
            raise WrongStateError(f"Ride {ride.id!r} is {ride.state.value}, so it can no longer be cancelled.")
        if taxi_id:
            return self.release(ride, Reason.DRIVER_CANCELLED, declined_by=with_taxi(ride.declined_by, taxi_id))
        return self.end(ride, RideState.CANCELLED, reason=Reason.RIDER_CANCELLED)

    def end_by_operator(self, command: EndRide) -> Ride:
        """End a ride that has not ended, whatever its state."""
        if command.state not in _OPERATOR_ENDINGS:
            raise InvalidFieldError("state", "must be CANCELLED, COMPLETED or NO_SHOW")
        if not command.reason.strip() or len(command.reason) > MAX_TEXT_LENGTH:
            raise InvalidFieldError("reason", f"must say why, in at most {MAX_TEXT_LENGTH} characters")
        ride = self.ride(command.ride_id)
        if ride.state is command.state:
            return ride
        if ride.state in FINAL_STATES:
            raise WrongStateError(f"Ride {ride.id!r} has ended already, as {ride.state.value}.")
        return self.end(ride, command.state, reason=Reason.ENDED_BY_OPERATOR, detail=command.reason)

    def assign(self, command: AssignRide) -> Ride:
        """Give a ride to the taxi that an operator names. A booking that is not yet due only notes it."""
        ride, ledger = self.ride(command.ride_id), self._ledger
        taxi = ledger.taxis.get(command.taxi_id)
        if taxi is None:
            raise NotFoundError(f"No taxi has the id {command.taxi_id!r}.")
        if ride.taxi_id == taxi.id and ride.state is not RideState.SCHEDULED:
            unchanged = ride.pinned == command.pinned or ride.state in FINAL_STATES
            return ride if unchanged else self._set_pin(ride, command.pinned)
        if ride.state in FINAL_STATES or ride.state is RideState.ABOARD:
            raise WrongStateError(f"Ride {ride.id!r} is {ride.state.value}, so its taxi can no longer change.")
        not_due = ride.state is RideState.SCHEDULED and ride.earliest_ms - self._lead_ms > ledger.now_ms
        if taxi.retired or taxi.duty is Duty.BROKEN_DOWN or (taxi.duty is Duty.OFF_DUTY and not not_due):
            raise WrongStateError(f"Taxi {taxi.id!r} is {'retired' if taxi.retired else taxi.duty.value}.")
        placed = ride.but(pinned=command.pinned, declined_by=tuple(t for t in ride.declined_by if t != taxi.id))
        plans = self._editor.forced_plans(placed, taxi.number)
        if plans is None:
            raise WrongStateError(f"Taxi {taxi.id!r} lacks the seats, places or features that ride {ride.id!r} needs.")
        if not_due:
            placed = placed.but(taxi_id=taxi.id if command.pinned else "")
            return ride if placed == ride else ledger.update_ride(placed)
        self._editor.drop(ride)
        self._editor.commit(plans, placed)
        return ledger.rides[ride.id]

    def release(self, ride: Ride, reason: Reason, **fields: object) -> Ride:
        """Part a ride from its taxi."""
        self._fares.leave(ride)
        self._editor.drop(ride)
        ride = ride.but(taxi_id="", pickup_ms=None, dropoff_ms=None, accept_by_ms=None, attention=None)
        ride = ride.but(pinned=False, pickup_inferred=False)
        return self._ledger.update_ride(ride, state=RideState.SCHEDULED, reason=reason, **fields)

    def end(self, ride: Ride, state: RideState, **fields: object) -> Ride:
        """End a ride otherwise than by its taxi's next stop."""
        if state is RideState.COMPLETED:
            fields = {"fare": self._fares.alight(ride), "dropoff_ms": self._ledger.now_ms} | fields
        else:
            self._fares.leave(ride)
        self._editor.drop(ride)
        return self._ledger.update_ride(ride, state=state, at_risk=False, attention=None, accept_by_ms=None, **fields)

    def _set_pin(self, ride: Ride, pinned: bool) -> Ride:
        ride = self._ledger.update_ride(ride, pinned=pinned)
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
