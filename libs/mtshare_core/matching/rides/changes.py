"""A rider's changes to a ride that is accepted: the drop-off, the party, the booked time or the note."""

import contextlib

from mtshare_core.bookings.desk import Bookings
from mtshare_core.bookings.drafts import is_booking
from mtshare_core.bookings.stops import order_of
from mtshare_core.matching.ledger import Ledger
from mtshare_core.matching.plan_editor import PlanEditor
from mtshare_core.matching.rides.fares import Fares
from mtshare_core.matching.rides.price_list import with_discount
from mtshare_core.matching.rides.refitting import refitted
from mtshare_core.matching.rides.stop_finder import StopFinder
from mtshare_core.model.commands import UpdateRide
from mtshare_core.model.errors import InvalidFieldError, WrongStateError, check_range
from mtshare_core.model.geometry import Point
from mtshare_core.model.reasons import Reason
from mtshare_core.model.records import MAP_PACE, NO_ORDERS, Plans, copy_of
from mtshare_core.model.rides import FINAL_STATES, Ride, RideRequest, RideState
from mtshare_core.model.settings import MAX_TEXT_LENGTH
from mtshare_core.model.tariff import MAX_FARE
from mtshare_core.model.updates import RIDER, Actor, UpdateCause
from mtshare_core.policies.context import PolicyContext, TaxiSearch
from mtshare_core.policies.outcomes import BOOKING_IDLE_MS, with_proposal
from mtshare_core.policies.promises import dwell_ms, off_the_map, spare_ms
from mtshare_core.routing.doors import kerb_beside
from mtshare_core.routing.router import CityRouter

_PARTY = "passengers", "wheelchairs", "luggage"


class RideChanges:
    """Makes a change whole, with every other promise kept, or not at all."""

    def __init__(
        self, context: PolicyContext, ledger: Ledger, editor: PlanEditor, bookings: Bookings, fares: Fares
    ) -> None:
        self._context, self._ledger, self._editor = context, ledger, editor
        self._bookings, self._fares = bookings, fares
        self._router, self._stops = CityRouter(ledger.city), StopFinder(ledger.city, ledger.settings, context.places)

    def update(self, command: UpdateRide) -> Ride:
        """Change a ride, and return its latest update. Raises `WrongStateError`, with the cause, if that cannot be."""
        ledger, ride, actor = self._ledger, self._ledger.ride(command.ride_id), command.actor or RIDER
        request = changed_request(ride.request, command)
        if request == ride.request:
            return ride
        changed = self.drafted(ride, request)
        if _plans_alike(request, ride.request):
            return ledger.record(changed, UpdateCause.CHANGE, actor)
        with self._bookings.tentatively() as change:
            if ride.state is RideState.SCHEDULED:
                self._bookings.holds.release(ride.number)
                self._find_room(ride, changed, actor)
            else:
                self._change_in_taxi(ride, changed, actor)
            change.kept = True
        self._bookings.settle()
        return ledger.rides[ride.id]

    def drafted(self, ride: Ride, request: RideRequest) -> Ride:
        """A ride with the stops, the promise and the fare of another request. Nothing is planned or recorded."""
        if ride.state in FINAL_STATES:
            raise WrongStateError(f"Ride {ride.id!r} is {ride.state.value}, so it can no longer be changed.")
        if _plans_alike(request, ride.request):
            return self._with_same_trip(ride, request)
        _check_state(ride, request)
        if ride.state is RideState.ABOARD:
            return self._redirected(ride, request)
        return self._stops.measured(self._redrafted(ride, request))

    def _redrafted(self, ride: Ride, request: RideRequest) -> Ride:
        """The ride with the promise that goes with its new request. Its pickup stays where it is."""
        ledger, retimed = self._ledger, _booked_times(request) != _booked_times(ride.request)
        asked = request._replace(pickup=ride.stranded_at) if ride.stranded_at else request
        moved = request.dropoff != ride.request.dropoff
        # An arrival time sets the pickup window, for as long as the rider is not at the kerb.
        retimed |= moved and request.arrive_by_ms is not None and ride.earliest_ms > ledger.now_ms
        if retimed:
            new, _ = self._bookings.drafts.draft(asked, ride.number, ledger.now_ms)
        else:
            leaving = asked._replace(pickup_at_ms=ride.earliest_ms, arrive_by_ms=None)
            new, _ = self._bookings.drafts.draft(leaving, ride.number, min(ride.earliest_ms, ledger.now_ms))
        if new.state is RideState.REJECTED:
            raise _refusal(ride, new.advice)
        if not (moved or retimed):
            return self._with_same_trip(ride, request)
        changed = ride.changed(request)
        if moved:
            changed = changed._replace(destination=new.destination, dropoff_place=new.dropoff_place)
        fare = new.fare and with_discount(new.fare, ride.fare.discount_share if ride.fare else 0.0)
        changed = changed._replace(direct_ms=new.direct_ms, drafted_map_ms=new.drafted_map_ms, fare=fare, turn=None)
        if retimed:
            changed = changed._replace(earliest_ms=new.earliest_ms, pickup_by_ms=new.pickup_by_ms)
            return self._fares.quoted_again(changed._replace(deadline_ms=new.deadline_ms, promised_pickup_ms=None))
        # A new drop-off's deadline leaves the pickup all of its window.
        leave_ms = max(ride.pickup_by_ms, ride.pickup_ms or 0, ledger.now_ms)
        needed_ms = leave_ms + new.direct_ms + 2 * dwell_ms(ledger.settings)
        changed = changed._replace(deadline_ms=request.arrive_by_ms or max(new.deadline_ms, needed_ms))
        # The draft was that of a booking, whatever the ride is.
        return self._fares.quoted_again(changed)

    def _with_same_trip(self, ride: Ride, request: RideRequest) -> Ride:
        """The fare stays, unless an operator agrees on a lower one."""
        if request.agreed_fare is None or request.agreed_fare == ride.request.agreed_fare:
            return ride.changed(request)
        if ride.fare and request.agreed_fare > ride.fare.solo:
            raise _refusal(ride, "The agreed fare is above the one that its rider was promised.")
        return self._fares.quoted_again(ride.changed(request))

    def _redirected(self, ride: Ride, request: RideRequest) -> Ride:
        """A ride aboard, bound from where its taxi is for a new drop-off, which may be the pickup."""
        ledger, settings, places = self._ledger, self._ledger.settings, self._context.places
        dropoff = Point(*request.dropoff)
        if places.area and abs(dropoff.lon) <= 180 and abs(dropoff.lat) <= 90 and dropoff not in places.area:
            raise _refusal(ride, Reason.OUTSIDE_SERVICE_AREA.advice)
        if kerb_beside(ledger.city, dropoff, settings.max_snap_m) is None:
            raise off_the_map("dropoff", dropoff, settings.max_snap_m)
        taxi = self._editor.schedule(ledger.taxis[ride.taxi_id].number).taxis[0]
        vertex, ready_ms = int(taxi["vertex"]), max(int(taxi["ready_ms"]), ledger.now_ms)
        changed = self._fares.turned(ride.changed(request), vertex)
        destination, place = self._stops.dropoff_from(vertex, changed)
        changed = self._stops.measured(changed._replace(destination=destination, dropoff_place=place))
        if places.stops and changed.far_m[1]:
            raise _refusal(ride, Reason.NO_STOP_NEARBY.advice)
        rest_ms = ledger.city.times.between(vertex, destination) * self._context.call.pace // MAP_PACE
        direct_ms = (changed.turn.way_ms if changed.turn else 0) + rest_ms
        if ride.max_aboard_ms is not None and direct_ms > ride.max_aboard_ms:
            raise _refusal(ride, Reason.LIMITS_TOO_TIGHT.advice)
        # The rider has at least the time that a request for this drop-off would have had.
        fresh_ms = ledger.city.times.between(ride.origin, destination) * self._context.call.pace // MAP_PACE
        at_door_ms = max(
            ready_ms + rest_ms + spare_ms(settings, rest_ms), ride.earliest_ms + fresh_ms + spare_ms(settings, fresh_ms)
        )
        at_door_ms += 2 * dwell_ms(settings) + (place.walk_ms if place else 0)
        return self._fares.priced(changed._replace(direct_ms=direct_ms, deadline_ms=request.arrive_by_ms or at_door_ms))

    def _change_in_taxi(self, ride: Ride, changed: Ride, actor: Actor) -> None:
        """Keep the ride in its taxi if that can be. One put off until much later goes back to being held."""
        put_off = changed.earliest_ms > max(ride.earliest_ms, (ride.pickup_ms or 0) + BOOKING_IDLE_MS)
        if put_off:
            with contextlib.suppress(WrongStateError):
                self._find_room(ride, changed, actor)
                return
        plans = self._in_own_taxi(changed)
        if isinstance(plans, Plans):
            self._commit_in_own_taxi(changed, plans, actor)
        elif ride.state is RideState.ASSIGNED and not ride.pinned:
            self._find_room(ride, changed, actor, f"Taxi {ride.taxi_id!r} cannot do it: {plans}. ")
        else:
            raise _refusal(ride, f"Taxi {ride.taxi_id!r} cannot do it: {plans}.")

    def _in_own_taxi(self, changed: Ride) -> Plans | str:
        """Plans for the ride's taxi, or why there are none."""
        call, schedule = self._context.call, self._editor.schedule(self._ledger.taxis[changed.taxi_id].number)
        ways = refitted(self._ledger, call.params, schedule, changed)
        if isinstance(ways, str):
            return ways
        for way in ways:
            plans = self._router.route(NO_ORDERS, way, call.inputs).plans
            if self._bookings.holds.make_way(plans):
                return plans
        return "it would be late for a ride that is booked ahead"

    def _commit_in_own_taxi(self, changed: Ride, plans: Plans, actor: Actor) -> None:
        """The rider gets one update, with the change and its times."""
        own = plans.stops[plans.stops["ride"] == changed.number]["arrival_ms"].tolist()
        waits = changed.state is RideState.ASSIGNED
        pickup_ms = max(own[0], changed.earliest_ms) if waits else changed.pickup_ms
        update = changed._replace(
            pickup_ms=pickup_ms,
            promised_pickup_ms=changed.promised_pickup_ms or pickup_ms,
            dropoff_ms=own[-1],
            at_risk=changed.attention is not None or changed.is_late((pickup_ms or 0) if waits else 0, own[-1]),
        )
        self._ledger.record(update, UpdateCause.CHANGE, actor)
        if not waits:
            self._fares.turn_at(changed, plans.taxis["vertex"].item())
        self._editor.commit(plans)

    def _find_room(self, ride: Ride, changed: Ride, actor: Actor, why_not_own: str = "") -> None:
        """Give a changed ride a hold or a taxi other than its own, as if it were new."""
        ledger, bookings = self._ledger, self._bookings
        barred = [ledger.taxis[key].number for key in ride.declined_by]
        if ride.state is not RideState.SCHEDULED:
            barred.append(ledger.taxis[ride.taxi_id].number)
        free = changed.unplanned()
        search = TaxiSearch(free, order_of(ledger, free), barred, accepted=True)
        if is_booking(free.request) and free.stranded_at is None:
            answer, plans = bookings.decide(free, search)
        else:
            answer, plans = with_proposal(free, bookings.matcher.decide([search])[0], ledger, barred)
        if answer.state is RideState.REJECTED:
            raise _refusal(ride, f"{why_not_own}No other taxi can, in time." if why_not_own else answer.advice)
        plans = plans and Plans(*map(copy_of, plans))
        self._editor.drop(ride)
        if plans is None:
            ledger.record(answer, UpdateCause.CHANGE, actor)
        else:
            self._editor.assign(plans, answer, UpdateCause.CHANGE, actor)


def changed_request(request: RideRequest, command: UpdateRide) -> RideRequest:
    """What a ride would ask for after a change."""
    if command.pickup_at_ms is not None and command.arrive_by_ms is not None:
        raise InvalidFieldError("arrive_by", "cannot be given with a pickup time. Give one of the two")
    if len(command.note or "") > MAX_TEXT_LENGTH:
        raise InvalidFieldError("note", f"must be at most {MAX_TEXT_LENGTH} characters")
    given = {name: value for name in ("dropoff", "note", *_PARTY) if (value := getattr(command, name)) is not None}
    if command.pickup_at_ms is not None or command.arrive_by_ms is not None:
        given |= {"pickup_at_ms": command.pickup_at_ms, "arrive_by_ms": command.arrive_by_ms}
    # A price is agreed for one trip.
    if command.agreed_fare is not None or command.dropoff not in (None, request.dropoff):
        check_range("agreed_fare", command.agreed_fare or 0, 0, MAX_FARE)
        given["agreed_fare"] = command.agreed_fare
    return request._replace(**given)


def _plans_alike(request: RideRequest, other: RideRequest) -> bool:
    return request._replace(note=other.note, agreed_fare=other.agreed_fare) == other


def _check_state(ride: Ride, request: RideRequest) -> None:
    picked_up = ride.state is RideState.ABOARD or ride.stranded_at is not None
    if _booked_times(request) != _booked_times(ride.request):
        if ride.sightings:
            raise _refusal(ride, "A street hail cannot be booked ahead.")
        if picked_up or ride.state is RideState.ARRIVED:
            raise _refusal(ride, "Its taxi has come already, so it is too late for another time.")
    if picked_up and any(getattr(request, name) != getattr(ride.request, name) for name in _PARTY):
        raise _refusal(ride, "The party can change only until the pickup.")


def _booked_times(request: RideRequest) -> tuple[int | None, int | None]:
    return request.pickup_at_ms, request.arrive_by_ms


def _refusal(ride: Ride, cause: str) -> WrongStateError:
    return WrongStateError(f"Ride {ride.id!r} stays as it was. {cause}")
