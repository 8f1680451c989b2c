"""Taking back a ride's last step, with its taxi's plan, seats and meter put right."""

from mtshare_core.bookings.stops import joined, stops_of
from mtshare_core.compiled import Records
from mtshare_core.matching.evidence import Evidence
from mtshare_core.matching.ledger import Ledger
from mtshare_core.matching.plan_editor import PlanEditor
from mtshare_core.matching.rides.endings import not_its_taxi
from mtshare_core.matching.rides.fares import Fares
from mtshare_core.matching.rides.party import pickups_fit
from mtshare_core.matching.rides.refitting import refitted
from mtshare_core.matching.rides.taxi_finder import TaxiFinder
from mtshare_core.matching.rides.weighing import AT_THE_KERB_M, KIND_OF, time_of
from mtshare_core.model.commands import Confirm
from mtshare_core.model.errors import InvalidFieldError, WrongStateError
from mtshare_core.model.geometry import distance_m
from mtshare_core.model.reasons import Attention, Reason
from mtshare_core.model.rides import Ride, RideState, Tap
from mtshare_core.model.taxis import Duty, Taxi
from mtshare_core.model.updates import OPERATOR, Actor, ActorRole, UpdateCause, UpdateKind, driver_of
from mtshare_core.policies.call_params import CallParams

DRIVER_UNDO_MS, OPERATOR_UNDO_MS = 300_000, 3_600_000
"""For how long after a step it can be taken back."""
_NOT_YET_GONE_MS = 60_000
"""Without GPS, a taxi is taken to be at the pickup still if a step there is undone within this time."""
_STAGE = {UpdateKind.ARRIVED: 0, UpdateKind.PICKED_UP: 1, UpdateKind.NO_SHOW: 2, UpdateKind.COMPLETED: 2}


class Undo:
    """Puts a ride back to where it stood before its last step, under the same id."""

    def __init__(
        self, ledger: Ledger, call: CallParams, editor: PlanEditor, finder: TaxiFinder, fares: Fares, evidence: Evidence
    ) -> None:
        self._ledger, self._fleet, self._params = ledger, ledger.fleet, call.params
        self._editor, self._finder, self._fares, self._evidence = editor, finder, fares, evidence

    def undo(self, command: Confirm) -> None:
        """Take back the step that a command names. Asking again changes nothing."""
        ride, at_ms = self._ledger.ride(command.ride_id), time_of(command, self._ledger.now_ms)
        if (kind := KIND_OF.get(command.step)) is None:
            raise InvalidFieldError("step", "an acceptance cannot be undone. Give the ride back with CancelRide")
        actor = command.actor or (driver_of(command.taxi_id) if command.taxi_id else OPERATOR)
        step, undone = ride.last_step, ride.undone_tap
        if ride.attention is Attention.CONFLICTING_TAP and _names(command, kind, ride.disputed_tap):
            update = ride.undisputed()._replace(undone_tap=Tap(kind, command.taxi_id or ride.taxi_id, at_ms))
            self._ledger.record(update, UpdateCause.CONFIRMATION, actor)
        elif step and _names(command, kind, step):
            # An undo that is older than the step was meant for an earlier tap.
            if not (_names(command, kind, undone) and at_ms < step.time_ms):
                self._check_allowed(ride, step, at_ms, actor.role is ActorRole.OPERATOR or not command.taxi_id)
                self._take_back(ride, step, max(at_ms, step.time_ms), actor)
        elif command.taxi_id not in ("", ride.taxi_id):
            if not _names(command, kind, undone):
                raise not_its_taxi(ride, command.taxi_id)
        elif not _names(command, kind, undone) or (step and _STAGE[step.kind] > _STAGE[kind]):
            raise WrongStateError(
                f"Ride {ride.id!r} is {ride.state.value}, so {command.step.value} is not its last step. "
                "Only the last can be undone."
            )

    def _check_allowed(self, ride: Ride, step: Tap, at_ms: int, by_operator: bool) -> None:
        if not by_operator and ride.reason is Reason.ENDED_BY_OPERATOR:
            raise WrongStateError(f"An operator ended ride {ride.id!r}, and only an operator can undo that.")
        if at_ms - step.time_ms > (limit_ms := OPERATOR_UNDO_MS if by_operator else DRIVER_UNDO_MS):
            way_out = "Request a new ride." if by_operator else "Ask an operator."
            raise WrongStateError(f"That step of {ride.id!r} is over {limit_ms // 60_000} minutes old. {way_out}")
        if ride.undone(at_ms).state is RideState.ABOARD and _is_gone(self._ledger.taxis[ride.taxi_id]):
            raise WrongStateError(f"Taxi {ride.taxi_id!r} is broken down or retired. Request a new ride for the rider.")

    def _take_back(self, ride: Ride, step: Tap, at_ms: int, actor: Actor) -> None:
        taxi, before = self._ledger.taxis[ride.taxi_id], ride.undone(at_ms)
        if ride.state is RideState.ARRIVED:
            self._editor.hold(taxi.number, False)
            self._return_to_evidence(taxi, before)
        elif before.state is RideState.ABOARD:
            self._restore_dropoff(taxi, before)
            self._restore_meter(taxi, ride)
        else:
            self._fares.leave(ride)
            at_the_pickup = self._find_taxi(taxi, before, step, at_ms)
            if not self._restore_pickup(taxi, ride, before, at_the_pickup):
                released = before.released(None)._replace(kind=UpdateKind.UNDONE)
                self._finder.seek(self._ledger.record(released, UpdateCause.CONFIRMATION, actor), UpdateCause.SEARCH)
                return
            first_ride, _, first_step, _, _ = self._fleet.stop_rows(taxi.number)[0]
            if at_the_pickup and ride.arrived_ms and (first_ride, first_step) == (ride.number, 0):
                self._editor.hold(taxi.number, True)
                before = ride.undone(at_ms, taxi_waits=True)
        self._record(taxi, before, actor)

    def _record(self, taxi: Taxi, ride: Ride, actor: Actor) -> None:
        """One update says what was undone, and has the new times. A rider who would be late may change taxis."""
        own = [stop[3] for stop in self._fleet.stop_rows(taxi.number) if stop[0] == ride.number]
        waits = ride.state is RideState.ASSIGNED
        pickup_ms = max(own[0], ride.earliest_ms) if waits else ride.pickup_ms or 0
        is_late = ride.is_late(pickup_ms if waits else 0, own[-1])
        update = ride._replace(pickup_ms=pickup_ms, dropoff_ms=own[-1], at_risk=is_late)
        ride = self._ledger.record(update, UpdateCause.CONFIRMATION, actor)
        self._editor.tell_riders(taxi.number)
        if is_late and waits and not ride.pinned and pickup_ms > self._ledger.now_ms + _NOT_YET_GONE_MS:
            self._finder.rescue(ride, ride.lateness_ms(pickup_ms, own[-1]))

    def _return_to_evidence(self, taxi: Taxi, ride: Ride) -> None:
        """The step that is undone no longer says where the taxi is."""
        if fix := self._evidence.fresh_fix(taxi.id):
            self._editor.move_to(taxi.number, self._evidence.vertex_of(fix), self._ledger.now_ms)
        else:
            self._editor.set_out_from(taxi.number, self._evidence.last_known(taxi, instead=ride))

    def _find_taxi(self, taxi: Taxi, ride: Ride, step: Tap, at_ms: int) -> bool:
        """Put a taxi where it is, and say whether that is at the ride's pickup."""
        ledger, fix = self._ledger, self._evidence.fresh_fix(taxi.id)
        if step.kind is UpdateKind.COMPLETED:
            self._return_to_evidence(taxi, ride)
            return False
        if fix:
            is_there = distance_m(fix.point, self._evidence.pickup_point(ride)) <= AT_THE_KERB_M
        else:
            is_latest = self._evidence.last_known(taxi, instead=ride).time_ms <= step.time_ms
            is_there = is_latest and at_ms - step.time_ms <= _NOT_YET_GONE_MS
        if is_there or fix:
            vertex = self._evidence.vertex_of(fix) if fix and not is_there else ride.origin
            self._editor.move_to(taxi.number, vertex, ledger.now_ms)
        return is_there

    def _restore_pickup(self, taxi: Taxi, ride: Ride, before: Ride, at_the_pickup: bool) -> bool:
        """Give a taxi a ride's pickup again, if it can still make it. If not, the ride is left in no plan."""
        editor = self._editor
        if ride.state is RideState.ABOARD:
            taxis, stops = editor.schedule(taxi.number)
            own = stops_of(self._ledger, (before, before), taxis)
            stops = joined(own[:1], stops)
            stops["deadline_ms"][stops["ride"] == ride.number] = own["deadline_ms"]
            taxis["load"] = -stops["load"].sum()
            if at_the_pickup and pickups_fit(taxis, stops):
                editor.repair(taxis, stops)
                return True
            editor.drop(ride)
        plans = None if _is_gone(taxi) else editor.forced_plans(before, taxi.number)
        if plans is None:
            editor.tell_riders(taxi.number)
            return False
        self._editor.take(plans)
        return True

    def _restore_dropoff(self, taxi: Taxi, ride: Ride) -> None:
        """The drop-off goes first, which frees its seats for all who come after, and then to its best place."""
        ledger, editor = self._ledger, self._editor
        taxis, stops = editor.schedule(taxi.number)
        dropoff = stops_of(ledger, (ride, ride), taxis)[1:]
        if ride.max_aboard_ms and ride.pickup_ms is not None:
            dropoff["deadline_ms"] = min(dropoff["deadline_ms"].item(), ride.pickup_ms + ride.max_aboard_ms)
        taxis["load"] -= dropoff["load"]
        # A rider at whose door the taxi stands gets on first, if there is room.
        waits = len(stops) > 0 and ledger.under_way[stops["ride"].item(0)].state is RideState.ARRIVED
        after_pickup = joined(stops[:1], dropoff, stops[1:])
        if waits and pickups_fit(taxis, after_pickup):
            editor.repair(taxis, after_pickup)
        else:
            self._lay(taxi, taxis, joined(dropoff, stops))
            self._return_to_evidence(taxi, ride)
        if not isinstance(ways := refitted(ledger, self._params, editor.schedule(taxi.number), ride), str):
            editor.repair(*ways[0])

    def _lay(self, taxi: Taxi, taxis: Records, stops: Records) -> None:
        self._editor.hold(taxi.number, False)
        taxis["held"], taxis["target"], taxis["version"] = False, -1, self._fleet.version(taxi.number)
        taxis["ready_ms"] = max(taxis["ready_ms"].item(), self._ledger.now_ms)
        self._editor.repair(taxis, stops)

    def _restore_meter(self, taxi: Taxi, ride: Ride) -> None:
        """Put back the meter as it was. If others have got on or off since, only this ride's part is put back."""
        before, meter = ride.meter_before, self._ledger.taxis[taxi.id].meter
        if ride.fare is None:
            return
        boarded, now = dict(before.boarded_m if before else ()), dict(meter.boarded_m if meter else ())
        if before and ride.id in boarded and boarded.keys() - {ride.id} == now.keys():
            meter = before
        elif meter and ride.id in boarded and boarded.keys() & now.keys():
            meter = meter._replace(
                settled_solo=meter.settled_solo - ride.fare.in_stretch,
                settled_discount=meter.settled_discount - ride.fare.discount,
                boarded_m=(*meter.boarded_m, (ride.id, boarded[ride.id])),
            )
        else:
            self._fares.board(ride)
            return
        self._ledger.put_taxi(self._ledger.taxis[taxi.id]._replace(meter=meter))


def _names(command: Confirm, kind: UpdateKind, tap: Tap | None) -> bool:
    """Whether a command is about this tap. An operator need not name the taxi."""
    return tap is not None and tap.kind is kind and command.taxi_id in ("", tap.taxi_id)


def _is_gone(taxi: Taxi) -> bool:
    return taxi.retired or taxi.duty is Duty.BROKEN_DOWN
