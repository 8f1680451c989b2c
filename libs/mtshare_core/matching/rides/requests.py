"""Answering new requests, quotes and street hails."""

import struct
from collections.abc import Callable, Sequence
from typing import TypeAlias, TypeGuard

import numpy as np

from mtshare_core.bookings.desk import Bookings
from mtshare_core.bookings.drafts import is_booking
from mtshare_core.compiled import Records
from mtshare_core.fleet.schedule_edits import retime
from mtshare_core.matching.ledger import Ledger
from mtshare_core.matching.plan_editor import PlanEditor
from mtshare_core.matching.rides.fares import Fares
from mtshare_core.model.commands import RefuseRequest, ReportHail, RequestRide
from mtshare_core.model.errors import AlreadyExistsError, InvalidFieldError, MtShareError
from mtshare_core.model.geometry import Point
from mtshare_core.model.reasons import Reason
from mtshare_core.model.records import NO_COMMITMENTS, NOTHING_FOUND, ORDER, Plans, Proposal
from mtshare_core.model.rides import Ride, RideRequest, RideState
from mtshare_core.model.updates import RIDER, Actor, UpdateCause, driver_of
from mtshare_core.policies.context import PolicyContext, TaxiSearch
from mtshare_core.policies.matchers import Matcher, kept
from mtshare_core.policies.outcomes import BOOKING_IDLE_MS, with_proposal
from mtshare_core.policies.promises import check_id, draft

MAX_SIGHTINGS = 64
_MAX_HAIL_WAIT_MS = 7_200_000
_AT_THE_HAIL_M = 400.0
_NOT_DEMAND = Reason.EXPIRED, Reason.OUTSIDE_SERVICE_AREA, Reason.NO_STOP_NEARBY
"""No taxi should be sent toward requests that were rejected for these reasons."""
_REJECTED, _REQUEST = RideState.REJECTED, UpdateCause.REQUEST
_write_order = struct.Struct("".join(ORDER[name].char for name in ORDER.names or ())).pack_into
"""NumPy takes four times as long to write a record."""

Answer: TypeAlias = Ride | MtShareError | None
"""A request's ride, or its refusal; or None, if it is to be asked again."""


class RequestHandler:
    """Gives each new ride its first answer."""

    def __init__(
        self,
        context: PolicyContext,
        matcher: Matcher,
        ledger: Ledger,
        editor: PlanEditor,
        bookings: Bookings,
        fares: Fares,
    ) -> None:
        self._context, self._matcher, self._ledger, self._editor = context, matcher, ledger, editor
        self._bookings, self._holds = bookings, bookings.holds
        self._fares = fares
        self._places = context.places if context.places.restricted else None
        self._orders: list[tuple[bytearray, Records]] = []
        """An order for each search of a list, with its bytes, which the next list overwrites."""

    def request_all(self, commands: Sequence[RequestRide]) -> list[Answer]:
        """Search for immediate rides against one state of the fleet, and then record all the answers in order."""
        ledger = self._ledger
        searches: list[TaxiSearch] = []
        drafts: list[Ride | TaxiSearch | MtShareError] = []
        for command in commands:
            known = ledger.answers.get(command.request.id)
            if known is not None and _holds_its_id(known):
                drafts.append(known)
                continue
            try:
                drafts.append(self._draft(command, ledger.next_ride + len(drafts), searches))
            except MtShareError as error:
                drafts.append(error)
        found = self._matcher.decide(searches) if searches else []
        # Bookings, and the holds that they have, can call the router again.
        if len(drafts) > 1 and found and (self._holds.binding or len(found) < len(drafts)):
            found = kept(found)
        answers: list[Answer] = []
        for drafted in drafts:
            proposal = found.pop(0) if type(drafted) is TaxiSearch else NOTHING_FOUND
            command = commands[len(answers)]
            request = command.request
            known = ledger.rides.get(request.id)
            if known is not None and _holds_its_id(known):
                answers.append(self._repeated(request, hail=False))
            elif isinstance(drafted, MtShareError):
                answers.append(drafted)
            elif answers and not ledger.fleet.is_current(proposal.plans):
                answers.append(None)
            else:
                ride, plans = self._decide(drafted, proposal)
                if known is not None:
                    ride = ride._replace(sequence=known.sequence)
                    ledger.forget_ride(known)
                # A booking for later says nothing of the demand now.
                if ride.reason not in _NOT_DEMAND and ride.earliest_ms <= ledger.now_ms + BOOKING_IDLE_MS:
                    self._context.forecast.observe(ride.origin, False, ride.pickup_by_ms - ride.earliest_ms)
                answers.append(self._record(ride, plans, _REQUEST, command.actor or RIDER))
        return answers

    def quote(self, request: RideRequest) -> Ride:
        """The answer that a request would get. Nothing is changed."""
        searches: list[TaxiSearch] = []
        drafted = self._draft(RequestRide(request), self._ledger.next_ride, searches)
        with self._bookings.tentatively():
            ride, plans = self._decide(drafted, self._matcher.decide(searches)[0] if searches else NOTHING_FOUND)
        if plans is not None:
            pickup, dropoff = np.flatnonzero(plans.stops["ride"] == ride.number).tolist()
            first, count = plans.taxis["first_stop"], plans.taxis["stops"]
            row = np.flatnonzero((first <= pickup) & (pickup < first + count))[0]
            pickup_ms, dropoff_ms = plans.stops["arrival_ms"][[pickup, dropoff]].tolist()
            taxi_id = self._ledger.taxi_ids[plans.taxis["number"][row]]
            ride = self._fares.at_its_pickup(ride, plans).assigned(
                taxi_id, max(pickup_ms, ride.earliest_ms), ride.earliest_ms, dropoff_ms
            )
        return ride

    def hail(self, command: ReportHail, sign_of_life: Callable[[str], None]) -> Ride:
        """Give a street hail to the taxi that met it, or else to another. Only a valid, new one is a sign of life."""
        request, sighting, ledger = command.request, command.sighting, self._ledger
        known = ledger.rides.get(request.id)
        if _holds_its_id(known):
            if isinstance(answer := self._repeated(request, hail=True), MtShareError):
                raise answer
            if known.state is not RideState.REJECTED or sighting in known.sightings:
                return answer
        taxi, actor = ledger.taxi(sighting.taxi_id), command.actor or driver_of(sighting.taxi_id)
        if not 0 <= sighting.waited_ms <= _MAX_HAIL_WAIT_MS:
            raise InvalidFieldError("waited", "must be from 0 s to 2 hours")
        if is_booking(request):
            field = "arrive_by" if request.pickup_at_ms is None else "pickup_at"
            raise InvalidFieldError(field, "a street hail cannot be booked ahead")
        context, release_ms = self._context, ledger.now_ms - sighting.waited_ms
        ride, map_ms = draft(
            request, ledger.next_ride, release_ms, context.call.pace, context.city, context.settings, self._places, True
        )
        if known is None:
            sign_of_life(sighting.taxi_id)
            ride = ride._replace(sightings=(sighting,))
        else:
            sightings = (*known.sightings, sighting)[-MAX_SIGHTINGS:]
            ride = ride._replace(number=known.number, sequence=known.sequence, sightings=sightings)
        if ride.state is _REJECTED:
            return self._record(ride, None, UpdateCause.HAIL, actor)

        search = self._search_for(self._fares.priced(ride), map_ms, 0)
        proposal = self._take_on_the_spot(search, taxi.number)
        if handed_off := not len(proposal.plans.taxis) and context.settings.hand_off:
            proposal = self._bookings.matcher.decide([search])[0]
        if known is None:
            context.forecast.observe(ride.origin, True, ride.pickup_by_ms - ride.earliest_ms)
        ride, plans = with_proposal(search.ride, proposal, ledger)
        if not handed_off:  # No other taxi was looked for.
            ride = ride._replace(explanation=ride.explanation._replace(out_of_range=0))
        return self._record(ride, plans, UpdateCause.HAIL, actor)

    def refuse(self, command: RefuseRequest) -> Ride:
        """Reject a request that could not be read, unless its id is that of a ride."""
        check_id("id", command.ride_id)
        ledger, nowhere, now_ms = self._ledger, Point(0.0, 0.0), self._ledger.now_ms
        known = ledger.rides.get(command.ride_id)
        if _holds_its_id(known):
            raise AlreadyExistsError(f"The id {command.ride_id!r} belongs to another request. Choose a new one.")
        ride = ledger.rides.get(command.ride_id) or Ride(
            request=RideRequest(command.ride_id, nowhere, nowhere),
            number=ledger.next_ride,
            sequence=0,
            state=RideState.SCHEDULED,
            updated_ms=now_ms,
            release_ms=now_ms,
            origin=-1,
            destination=-1,
            direct_ms=0,
            earliest_ms=now_ms,
            pickup_by_ms=now_ms,
            deadline_ms=now_ms,
            max_aboard_ms=None,
        )
        if ride.sequence and ride.detail == command.problem:
            return ride
        return ledger.record(ride.rejected(Reason.INVALID_REQUEST, command.problem), UpdateCause.REQUEST, RIDER)

    def _draft(self, command: RequestRide, number: int, searches: list[TaxiSearch]) -> Ride | TaxiSearch:
        """A booking or a rejection; or else the search for an immediate ride, which joins `searches`."""
        request, context, now_ms = command.request, self._context, self._ledger.now_ms
        if request.pickup_at_ms is not None or request.arrive_by_ms is not None:
            return self._bookings.drafts.draft(request, number, now_ms)[0]
        ride, map_ms = draft(request, number, now_ms, context.call.pace, context.city, context.settings, self._places)
        if ride.state is _REJECTED:
            return ride
        if command.queued_ms > ride.pickup_by_ms - ride.earliest_ms:
            return ride.rejected(Reason.EXPIRED)
        if ride.max_aboard_ms is not None and ride.direct_ms > ride.max_aboard_ms:
            return ride.rejected(Reason.LIMITS_TOO_TIGHT)
        searches.append(search := self._search_for(self._fares.priced(ride), map_ms, len(searches)))
        return search

    def _search_for(self, ride: Ride, map_ms: int, place: int) -> TaxiSearch:
        if place == len(self._orders):
            self._orders.append((memory := bytearray(ORDER.itemsize), np.frombuffer(memory, ORDER)))
        memory, order = self._orders[place]
        _write_order(memory, 0, *self._ledger.encoder.order(ride, map_ms))
        return tuple.__new__(TaxiSearch, (ride, order, (), False, NO_COMMITMENTS, False))

    def _decide(self, drafted: Ride | TaxiSearch, proposal: Proposal) -> tuple[Ride, Plans | None]:
        """What a new ride is to be told, and the plans that go with that."""
        if isinstance(drafted, TaxiSearch):
            if self._holds.binding:
                return self._bookings.decide_around(drafted, proposal)
            return with_proposal(drafted.ride, proposal, self._ledger)
        return self._bookings.decide(drafted) if drafted.state is RideState.SCHEDULED else (drafted, None)

    def _repeated(self, request: RideRequest, hail: bool) -> Ride | MtShareError:
        answer = self._ledger.answers[request.id]
        # Each driver who meets a hail reports it under their own name.
        same = answer.request._replace(owner=request.owner) if hail else answer.request
        if same != request or bool(answer.sightings) != hail:
            return AlreadyExistsError(f"The id {request.id!r} belongs to another request. Choose a new one.")
        return answer

    def _record(self, ride: Ride, plans: Plans | None, cause: UpdateCause, actor: Actor) -> Ride:
        if plans is not None:
            return self._editor.assign(
                plans, self._fares.at_its_pickup(ride, plans) if ride.fare else ride, cause, actor
            )
        ride = self._ledger.record(ride, cause, actor)
        if self._ledger.unsettled:
            self._bookings.settle()
        return ride

    def _take_on_the_spot(self, search: TaxiSearch, number: int) -> Proposal:
        """The driver's word that they are at the hail counts for more than a plan that has them a little way off."""
        context, origin = self._context, search.ride.origin
        taxis, stops = schedules = context.fleet.schedules(np.array([number], np.int32), context.call.params)
        vertex, xy_m, node_of = taxis["vertex"].item(), context.city.roads.xy_m, context.city.roads.node_of
        elsewhere = node_of[vertex] != node_of[origin]
        if elsewhere and not taxis["held"].item() and np.hypot(*(xy_m[vertex] - xy_m[origin])) <= _AT_THE_HAIL_M:
            taxis["vertex"], taxis["ready_ms"], stops["leg_ms"] = origin, self._ledger.now_ms, -1
            retime(context.city.times.index, context.call.params, taxis[0], stops)
        return (self._bookings.matcher if self._holds.binding else self._matcher).decide_among(search, schedules)


def _holds_its_id(ride: Ride | None) -> TypeGuard[Ride]:
    """A request that was refused as malformed may be mended, and sent again under the same id."""
    return ride is not None and ride.reason is not Reason.INVALID_REQUEST
