"""A ride's steps, as its driver confirms them: on time, late or out of order."""

from mtshare_core.matching.evidence import Evidence
from mtshare_core.matching.ledger import Ledger
from mtshare_core.matching.plan_editor import PlanEditor
from mtshare_core.matching.rides.disputes import Disputes
from mtshare_core.matching.rides.endings import RideHandler, not_its_taxi
from mtshare_core.matching.rides.fares import Fares
from mtshare_core.matching.rides.inferred_stops import InferredStops
from mtshare_core.matching.rides.stop_making import Claim, StopMaker, no_room
from mtshare_core.matching.rides.weighing import KIND_OF, UNOPPOSED, Finding, Weighing, not_at_the_pickup, time_of
from mtshare_core.model.commands import Confirm, Step
from mtshare_core.model.errors import WrongStateError
from mtshare_core.model.rides import FINAL_STATES, WAITING_STATES, Ride, RideState
from mtshare_core.model.taxis import Duty
from mtshare_core.model.updates import Actor, UpdateCause, driver_of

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
_LATE_MS = 10_000
"""A tap that is older than this no longer says where its taxi is now."""


class Confirmations:
    """Decides what a tap means for its ride."""

    def __init__(
        self, ledger: Ledger, editor: PlanEditor, rides: RideHandler, fares: Fares, evidence: Evidence
    ) -> None:
        self._ledger, self._editor, self._rides, self._fares = ledger, editor, rides, fares
        self._weighing = Weighing(ledger, evidence)
        self.disputes = Disputes(ledger, evidence, self._weighing)
        self._stops = StopMaker(ledger, editor, rides, fares, evidence, self.disputes)
        self.inferred = InferredStops(ledger, editor, evidence, self._stops)
        self._no_show_ms = int(ledger.settings.no_show_s * 1000)

    def confirm(self, command: Confirm) -> Ride:
        """Take a driver's word for a step, as far as GPS and the ride's record allow."""
        ride, step, taxi_id = self._ledger.ride(command.ride_id), command.step, command.taxi_id
        now_ms = self._ledger.now_ms
        at_ms = now_ms if command.time_ms is None else self._time_of(ride, command)
        claim = tuple.__new__(
            Claim, (step, taxi_id, at_ms, command.actor or driver_of(taxi_id), now_ms - at_ms > _LATE_MS)
        )
        if not taxi_id or ride.taxi_id != taxi_id:
            return self._confirm_lost_ride(ride, claim)
        if ride.state in _ALLOWED_IN[step]:
            finding = self._weigh(ride, claim)
            if not (finding is UNOPPOSED or finding.away_m or claim.is_late):
                self.inferred.infer_pickups_before(ride, claim)
            return self._stops.make(self._ledger.under_way[ride.number], claim, finding)
        if ride.state in _DONE_IN[step]:
            return self._confirm_again(ride, step, claim.actor)
        if step is Step.NO_SHOW and (ride.state is _ARRIVED or (ride.state is _ABOARD and ride.pickup_inferred)):
            return self._no_show(ride, claim)
        if step is _DROPPING_OFF and ride.state in (_ASSIGNED, _ARRIVED) and _could_be_delivered(ride, claim):
            return self._deliver_without_pickup(ride, claim)
        if _disputes_own_ending(ride, claim):
            return self.disputes.conflict(ride, claim.as_tap(), claim.actor)
        raise WrongStateError(f"Ride {ride.id!r} is {ride.state.value}, so it cannot be marked {step.value}.")

    def _time_of(self, ride: Ride, command: Confirm) -> int:
        """A tap counts as no earlier than the request, and than the same driver's last step."""
        at_ms, undone = time_of(command, self._ledger.now_ms), ride.undone_tap
        if undone and undone[:2] == (KIND_OF.get(command.step), command.taxi_id) and at_ms < undone.time_ms:
            raise WrongStateError(
                f"That step of {ride.id!r} has been undone since. Confirm it anew if it has happened."
            )
        own = ride.last_step if ride.taxi_id == command.taxi_id and ride.state not in FINAL_STATES else None
        return min(max(at_ms, ride.release_ms, own.time_ms if own else 0), self._ledger.now_ms)

    def _weigh(self, ride: Ride, claim: Claim) -> Finding:
        """An arrival that GPS contradicts is refused. Only the driver can see who gets in or out, so that is taken."""
        finding = self._weighing.weigh(ride, claim.taxi_id, claim.step, claim.at_ms)
        if finding.away_m and claim.step is _ARRIVING:
            raise not_at_the_pickup(ride, claim.taxi_id, finding.away_m)
        return finding

    def _confirm_again(self, ride: Ride, step: Step, actor: Actor) -> Ride:
        """The step is done, but the driver's word may still be news."""
        if step is Step.ACCEPTED and ride.accept_by_ms is not None:
            return self._ledger.record(ride.accepted(), UpdateCause.CONFIRMATION, actor)
        if step is Step.PICKED_UP and ride.pickup_inferred and ride.state is _ABOARD:
            return self._ledger.record(ride.pickup_confirmed(), UpdateCause.CONFIRMATION, actor)
        return ride

    def _confirm_lost_ride(self, ride: Ride, claim: Claim) -> Ride:
        """A driver who lost a ride turns out to have come. What happened in the street outranks the new plan."""
        taxi, carried = self._ledger.taxis.get(claim.taxi_id), claim.step in (_PICKING_UP, _DROPPING_OFF)
        if taxi is None or taxi.id not in ride.lost_by:
            raise not_its_taxi(ride, claim.taxi_id)
        # That another taxi has the rider aboard is no surer than this driver's word, if only GPS has shown it.
        if ride.state not in WAITING_STATES and not (carried and ride.state is _ABOARD and ride.pickup_inferred):
            if not carried:
                raise not_its_taxi(ride, taxi.id)
            return self.disputes.conflict(ride, claim.as_tap(), claim.actor)
        if claim.step is _DROPPING_OFF and _could_be_delivered(ride, claim):
            return self._deliver_without_pickup(ride, claim)
        is_first = claim.step is _ARRIVING and ride.state is not _ARRIVED and not ride.pinned
        if not (claim.step is _PICKING_UP or is_first) or taxi.duty is Duty.BROKEN_DOWN or taxi.retired:
            raise not_its_taxi(ride, taxi.id)
        finding, lost_by = self._weigh(ride, claim), tuple(other for other in ride.lost_by if other != taxi.id)
        placed = _waiting(ride)._replace(pinned=False, lost_by=lost_by)
        plans = self._editor.forced_plans(placed, taxi.number)
        if plans is None:
            raise no_room(ride, taxi.id)
        self._stops.check_room(ride, claim, plans)
        if ride.state is _ABOARD:
            self._rides.take_out(ride, ride.released(None), UpdateCause.CONFIRMATION, claim.actor)
            placed = placed._replace(sequence=ride.sequence + 1)
        else:
            self._editor.drop(ride)
        return self._stops.make(
            self._editor.assign(plans, placed, UpdateCause.CONFIRMATION, claim.actor), claim, finding
        )

    def _deliver_without_pickup(self, ride: Ride, claim: Claim) -> Ride:
        finding, number = self._weigh(ride, claim), self._ledger.taxis[claim.taxi_id].number
        has_arrived = ride.state is _ARRIVED and ride.taxi_id == claim.taxi_id
        pickup_ms = ride.pickup_ms if has_arrived else max(claim.at_ms - ride.direct_ms, ride.earliest_ms)
        update = _waiting(ride).delivered_without_pickup(claim.taxi_id, pickup_ms or 0, claim.at_ms)
        if finding.away_m:
            update = self.disputes.contradicted(ride, update, claim.as_tap(finding.away_m), None)
        self._fares.leave(ride)
        update = self._rides.take_out(ride, update, UpdateCause.CONFIRMATION, claim.actor)
        self._editor.move_to(number, ride.destination, self._ledger.now_ms)
        self._stops.place_taxi(ride, claim, finding)
        self._editor.tell_riders(number)
        return update

    def _no_show(self, ride: Ride, claim: Claim) -> Ride:
        if ride.state is _ARRIVED:
            self._weighing.check_has_waited(ride, claim.at_ms)
        # GPS showed the taxi at the pickup until `pickup_ms`, and took its leaving for a pickup.
        elif (ride.pickup_ms or 0) < max(ride.earliest_ms, ride.promised_pickup_ms or 0) + self._no_show_ms:
            raise WrongStateError(f"Taxi {ride.taxi_id!r} did not wait long enough for {ride.id!r}. Give it back.")
        update = ride.ended(RideState.NO_SHOW, claim.at_ms)._replace(pickup_inferred=False, picked_up_ms=None)
        return self._rides.take_out(ride, update, UpdateCause.CONFIRMATION, claim.actor)


def _could_be_delivered(ride: Ride, claim: Claim) -> bool:
    """Whether there has been time for the trip. Sooner than that, a drop-off without a pickup is a slip."""
    return claim.at_ms >= max(ride.earliest_ms, ride.promised_pickup_ms or 0) + ride.direct_ms // 2


def _disputes_own_ending(ride: Ride, claim: Claim) -> bool:
    """Whether a driver who cannot have known how a ride ended reports something else. Any other is simply told."""
    if ride.state is _COMPLETED:
        return claim.step is Step.NO_SHOW and ride.pickup_inferred and ride.dropoff_inferred
    if ride.state not in FINAL_STATES or claim.step not in (_PICKING_UP, _DROPPING_OFF):
        return False
    return _could_be_delivered(ride, claim) if claim.step is _DROPPING_OFF else claim.is_late


def _waiting(ride: Ride) -> Ride:
    """A ride without the pickup that GPS has shown of it, if there is one."""
    return ride.released(None) if ride.state is _ABOARD else ride
