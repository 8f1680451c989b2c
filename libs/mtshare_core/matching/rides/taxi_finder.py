"""Finding a taxi for a ride that is accepted already: as a booking falls due, or after its taxi has failed."""

import numpy as np

from mtshare_core.matching.ledger import Ledger
from mtshare_core.matching.plan_editor import PlanEditor, as_promised, with_more_time
from mtshare_core.matching.rides.endings import with_taxi
from mtshare_core.model.reasons import Attention
from mtshare_core.model.records import NOTHING_FOUND, ORDER, Plans
from mtshare_core.model.rides import Ride, RideState
from mtshare_core.model.updates import UpdateCause
from mtshare_core.policies.context import PolicyContext, TaxiSearch
from mtshare_core.policies.matchers import Matcher
from mtshare_core.policies.outcomes import comes_too_early, with_proposal

GIVE_UP_MS = 1_800_000
"""An accepted ride that has had no taxi for this long past its pickup deadline is cancelled."""
_GRACE_MS = 600_000
"""When a promise can no longer be kept, a taxi is sought that comes within this time."""
_WORTH_A_CHANGE_MS = 120_000


class TaxiFinder:
    """Searches again for accepted rides."""

    def __init__(self, context: PolicyContext, matcher: Matcher, ledger: Ledger, editor: PlanEditor) -> None:
        self._context, self._matcher, self._ledger, self._editor = context, matcher, ledger, editor
        self._lead_ms = int(context.settings.booking_lead_s * 1000)

    def seek_all_due(self) -> None:
        """Look for a taxi for each accepted ride that has none and is due."""
        for number in sorted(self._ledger.without_taxi):
            ride = self._ledger.under_way[number]
            if ride.earliest_ms - self._lead_ms <= self._ledger.now_ms:
                self.seek(ride, UpdateCause.SEARCH)

    def seek(self, ride: Ride, cause: UpdateCause) -> bool:
        """Give a waiting rider a taxi, other than their own, that keeps the promise or else comes soon.

        Returns whether one was found. If not, a rider who has no taxi is told, and in the end cancelled.
        """
        ledger, proposal, extra_ms = self._ledger, NOTHING_FOUND, 0
        if ride.missed:
            return False
        if ride.pinned and self._send_pinned_taxi(ride):
            return True
        if ledger.now_ms <= ride.pickup_by_ms:
            proposal = self._matcher.decide([self._search_for(ride)])[0]
        if not len(proposal.plans.taxis) and ledger.now_ms >= ride.earliest_ms:
            overdue_ms = max(ledger.now_ms - ride.pickup_by_ms, 0)
            extra_ms = max(ledger.now_ms + _GRACE_MS + overdue_ms - ride.pickup_by_ms, 0)
            proposal = self._matcher.decide([self._search_for(ride, extra_ms)])[0]
        if not len(proposal.plans.taxis) and ride.state is not RideState.SCHEDULED:
            return False
        found, plans = with_proposal(ride, proposal, ledger, self._barred(ride))
        if plans is not None and not comes_too_early(ride, plans):
            self._move(found, as_promised(plans, ride, extra_ms), cause)
            return True
        if plans is None:
            self._tell_of_no_taxi(ride, found)
        return False

    def rescue(self, ride: Ride, late_ms: int) -> None:
        """Move a waiting rider whom their taxi would make late to one that keeps the promise, or is much less late."""
        for extra_ms in sorted({0, max(late_ms - _WORTH_A_CHANGE_MS, 0)}):
            if self._move_within(ride, extra_ms, UpdateCause.GPS):
                return

    def replace_silent_taxi(self, ride: Ride) -> bool:
        """Move a waiting rider to a taxi that comes sooner than their own would, had it stood since it was heard."""
        quiet_ms = self._ledger.now_ms - self._ledger.taxis[ride.taxi_id].placed_ms
        extra_ms = min((ride.pickup_ms or 0) + quiet_ms - ride.pickup_by_ms, 0)
        return self._move_within(ride, extra_ms, UpdateCause.TAXI_SILENT)

    def _move_within(self, ride: Ride, extra_ms: int, cause: UpdateCause) -> bool:
        """Move a rider to another taxi, if one keeps their deadlines with this much added."""
        ledger, context = self._ledger, self._context
        if ride.pickup_by_ms + extra_ms < ledger.now_ms:
            return False
        search = self._search_for(ride, extra_ms)
        schedules = context.fleet.schedules(context.candidates([search])[0], context.call.params)
        proposal = self._matcher.decide_among(search, schedules) if len(schedules.taxis) else NOTHING_FOUND
        if len(proposal.plans.taxis):
            found, _ = with_proposal(ride, proposal, ledger, search.barred)
            self._move(found, as_promised(proposal.plans, ride, extra_ms), cause)
        return len(proposal.plans.taxis) > 0

    def _move(self, ride: Ride, plans: Plans, cause: UpdateCause) -> None:
        if ride.state is not RideState.SCHEDULED:
            self._editor.drop(ride)
            ride = ride._replace(lost_by=with_taxi(ride.lost_by, ride.taxi_id))
        self._editor.assign(plans, ride._replace(pinned=False), cause)

    def _send_pinned_taxi(self, booking: Ride) -> bool:
        """The taxi that an operator chose gets the booking, if it is at work when that falls due."""
        number = self._ledger.taxis[booking.taxi_id].number
        at_work = self._ledger.fleet.table.taxis["available"][number]
        if plans := self._editor.forced_plans(booking, number) if at_work else None:
            self._editor.assign(plans, booking, UpdateCause.SEARCH)
        return plans is not None

    def _tell_of_no_taxi(self, ride: Ride, rejected: Ride) -> None:
        now_ms = self._ledger.now_ms
        attention = ride.attention or (Attention.NO_TAXI if now_ms >= ride.earliest_ms else None)
        if now_ms > max(ride.pickup_by_ms, ride.updated_ms) + GIVE_UP_MS and self._ledger.trusts_clock:
            update = ride.ended(
                RideState.CANCELLED, now_ms, ride.reason or rejected.reason, _why_given_up(ride, rejected)
            )
            self._ledger.record(update._replace(explanation=rejected.explanation), UpdateCause.SEARCH)
        elif attention is not ride.attention or (ride.reason and not ride.at_risk):
            self._ledger.record(ride.flagged(attention, at_risk=True), UpdateCause.SEARCH)

    def _search_for(self, ride: Ride, extra_ms: int = 0) -> TaxiSearch:
        """A search among the taxis other than the ride's own, with this much added to its deadlines."""
        ledger, map_ms = self._ledger, self._context.city.times.between(ride.origin, ride.destination)
        own = [ledger.taxis[ride.taxi_id].number] if ride.state is not RideState.SCHEDULED else []
        barred, ride = self._barred(ride), with_more_time(ride, extra_ms)
        return TaxiSearch(ride, np.array([ledger.encoder.order(ride, map_ms, *own)], ORDER), barred, accepted=True)

    def _barred(self, ride: Ride) -> list[int]:
        """A driver who did not come gets another chance only once the promise is broken anyway."""
        own = (ride.taxi_id,) if ride.state is not RideState.SCHEDULED else ()
        failed = ride.declined_by + (ride.lost_by if self._ledger.now_ms <= ride.pickup_by_ms else ())
        return [self._ledger.taxis[taxi_id].number for taxi_id in own + failed]


def _why_given_up(ride: Ride, rejected: Ride) -> str:
    """The first sentence of a reason's advice is its cause, and the rest is what to do."""
    cause = (ride if ride.reason else rejected).advice.partition(". ")[0]
    return f"{cause}. No {'other ' if ride.reason else ''}taxi was found for the ride. Request a new one."
