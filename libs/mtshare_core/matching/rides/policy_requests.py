"""Answering requests under a user's policy, which may decide them in batches and discount their fares."""

import contextlib
from collections.abc import Sequence
from typing import cast

import numpy as np

from mtshare_core.bookings.desk import Bookings
from mtshare_core.matching.ledger import Ledger
from mtshare_core.matching.plan_editor import PlanEditor
from mtshare_core.matching.rides.fares import Fares
from mtshare_core.matching.rides.price_list import with_discount
from mtshare_core.matching.rides.requests import Answer, RequestHandler
from mtshare_core.model.commands import RequestBatch, RequestRide
from mtshare_core.model.errors import MtShareError
from mtshare_core.model.records import BID, Plans, Proposal
from mtshare_core.model.rides import Ride, RideRequest, RideState
from mtshare_core.model.updates import Actor, UpdateCause
from mtshare_core.policies.context import PolicyContext, TaxiSearch
from mtshare_core.policies.guarded_policy import GuardedPolicy
from mtshare_core.policies.matchers import Matcher


class PolicyRequests(RequestHandler):
    """It is apart from `RequestHandler` so that a built-in policy pays for none of this."""

    def __init__(
        self,
        context: PolicyContext,
        matcher: Matcher,
        ledger: Ledger,
        editor: PlanEditor,
        bookings: Bookings,
        fares: Fares,
        policy: GuardedPolicy,
    ) -> None:
        super().__init__(context, matcher, ledger, editor, bookings, fares)
        self._policy = policy
        self._waited_ms: dict[str, int] = {}
        """By id, for the batch that is being decided."""

    def request_all(self, commands: Sequence[RequestRide]) -> list[Answer]:
        """As `RequestHandler.request_all`."""
        answers = super().request_all(commands)
        self._policy.tell_events()
        return answers

    def request_batch(self, batch: RequestBatch) -> list[Ride | MtShareError]:
        """Answer every request, in as many rounds as it takes. A failure is the answer of all that are still open."""
        waiting, answers = dict(enumerate(batch.requests)), dict[int, Ride | MtShareError]()
        for command, waited_ms in zip(batch.requests, batch.waited_ms, strict=True):
            self._waited_ms.setdefault(command.request.id, waited_ms)
        try:
            while waiting:
                self._hold_round(waiting, answers)
        except MtShareError as error:
            answers |= dict.fromkeys(waiting, error)
        finally:
            self._waited_ms.clear()
        return [answers[place] for place in range(len(batch.requests))]

    def quote(self, request: RideRequest) -> Ride:
        """As `RequestHandler.quote`."""
        with self._policy.quoting():
            return super().quote(request)

    def _hold_round(self, waiting: dict[int, RequestRide], answers: dict[int, Ride | MtShareError]) -> None:
        """Let the policy choose for all that need a taxi, and move the requests that are settled to `answers`."""
        ledger, searches, place_of, others = self._ledger, list[TaxiSearch](), dict[str, int](), []

        def answer(place: int) -> None:
            answers[place] = cast(Ride | MtShareError, self.request_all([waiting[place]])[0])
            del waiting[place]

        for place, command in waiting.items():
            if (key := command.request.id) in place_of:  # A retry waits for the answer that it is to repeat.
                continue
            if key not in ledger.rides:
                with contextlib.suppress(MtShareError):
                    self._draft(command, ledger.next_ride + len(searches), searches)
            if len(searches) > len(place_of):
                place_of[key] = place
            else:
                others.append(place)
        if searches:
            chosen = self._policy.choose_batch([search.ride for search in searches], self._matcher.bids(searches))
            versions = ledger.fleet.versions()
            for key, number in chosen.items():
                # A taxi that has just got another ride of the batch bids anew in the next round.
                if number is None or ledger.fleet.version(number) == versions[number]:
                    with self._policy.having_chosen(key, number):
                        answer(place_of[key])
        for place in others:
            answer(place)

    def _search_for(self, ride: Ride, map_ms: int, place: int) -> TaxiSearch:
        """The time for which a request was gathered counts against its promise, and is not added to it."""
        if waited_ms := self._waited_ms.get(ride.id):
            ride = ride._replace(
                earliest_ms=ride.earliest_ms - waited_ms,
                pickup_by_ms=ride.pickup_by_ms - waited_ms,
                deadline_ms=ride.deadline_ms - waited_ms,
            )
        return super()._search_for(ride, map_ms, place)

    def _decide(self, drafted: Ride | TaxiSearch, proposal: Proposal) -> tuple[Ride, Plans | None]:
        ride, plans = super()._decide(drafted, proposal)
        return self._discounted(ride, plans), plans

    def _record(self, ride: Ride, plans: Plans | None, cause: UpdateCause, actor: Actor) -> Ride:
        return super()._record(
            self._discounted(ride, plans) if cause is UpdateCause.HAIL else ride, plans, cause, actor
        )

    def _discounted(self, ride: Ride, plans: Plans | None) -> Ride:
        negotiable = ride.state is not RideState.REJECTED and ride.request.agreed_fare is None
        if not (self._policy.discounts and negotiable and ride.fare):
            return ride
        share = self._policy.discount(ride, np.array([self._winning_bid(ride, plans)], BID))
        return ride._replace(fare=with_discount(ride.fare, share))

    def _winning_bid(self, ride: Ride, plans: Plans | None) -> tuple[int, ...]:
        """As a row of `BID`, from the plans that serve a ride or else from its hold. Its price is the added driving."""
        if plans is None:
            number, added_ms = self._bookings.held[ride.number].taxi, ride.direct_ms
            pickup_ms, dropoff_ms = ride.earliest_ms, ride.earliest_ms + ride.direct_ms
        else:
            own, first = np.flatnonzero(plans.stops["ride"] == ride.number), plans.taxis["first_stop"]
            number = plans.taxis["number"][(first <= own[0]) & (own[0] < first + plans.taxis["stops"])].item()
            (pickup_ms, dropoff_ms), added_ms = plans.stops["arrival_ms"][own].tolist(), ride.explanation.added_ms
        walk_m = sum(place.walk_m for place in (ride.pickup_place, ride.dropoff_place) if place)
        rides = len(self._editor.rides_of(number))
        return max(pickup_ms, ride.earliest_ms), dropoff_ms, added_ms, added_ms, number, rides, walk_m
