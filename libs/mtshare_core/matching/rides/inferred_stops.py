"""Stops that GPS shows and no driver has confirmed."""

from itertools import takewhile

from mtshare_core.matching.evidence import FRESH_MS, Evidence
from mtshare_core.matching.ledger import Ledger
from mtshare_core.matching.plan_editor import PlanEditor
from mtshare_core.matching.rides.stop_making import Claim, StopMaker
from mtshare_core.matching.rides.weighing import NEAR_M, UNOPPOSED
from mtshare_core.model.commands import Step
from mtshare_core.model.errors import WrongStateError
from mtshare_core.model.geometry import distance_m
from mtshare_core.model.news import StopMade
from mtshare_core.model.reasons import Attention
from mtshare_core.model.rides import Ride, RideState
from mtshare_core.model.updates import DISPATCHER, UpdateCause


class InferredStops:
    """Records them where the evidence is clear, and flags the ride where another rider's stop explains it too."""

    def __init__(self, ledger: Ledger, editor: PlanEditor, evidence: Evidence, stops: StopMaker) -> None:
        self._ledger, self._fleet, self._editor = ledger, ledger.fleet, editor
        self._evidence, self._stops = evidence, stops

    def infer(self, news: StopMade) -> Ride | None:
        """Record a stop that GPS has shown, unless it has been confirmed since."""
        ride, step = self._ledger.rides.get(news.ride_id), Step.PICKED_UP if news.pickup else Step.DROPPED_OFF
        states = (RideState.ASSIGNED, RideState.ARRIVED) if news.pickup else (RideState.ABOARD,)
        if ride is None or ride.taxi_id != news.taxi_id or ride.state not in states:
            return None
        if ride.undone_tap and news.left_ms <= ride.undone_tap.time_ms:
            return None
        # GPS alone does not complete a ride whose rider may never have got in.
        if ride.pickup_inferred and (
            ride.attention is Attention.STOP_UNCONFIRMED or self._stopped_for_another(ride, news)
        ):
            if ride.attention is not Attention.STOP_UNCONFIRMED and ride.attention is not Attention.CONFLICTING_TAP:
                self._ledger.record(ride.flagged(Attention.STOP_UNCONFIRMED, ride.at_risk), UpdateCause.GPS)
            return None
        number, now_ms = self._ledger.taxis[ride.taxi_id].number, self._ledger.now_ms
        is_unclear = ride.state is RideState.ASSIGNED and self._stopped_for_another(ride, news)
        try:
            ride = self._stops.make(ride, Claim(step, ride.taxi_id, min(news.left_ms, now_ms), DISPATCHER), UNOPPOSED)
        except WrongStateError:
            return None
        if is_unclear:
            self._ledger.record(ride.flagged(Attention.STOP_UNCONFIRMED, ride.at_risk), UpdateCause.GPS)
        self._editor.move_to(number, news.vertex, max(news.arrival_ms, now_ms))
        self._editor.tell_riders(number, UpdateCause.GPS)
        return self._ledger.rides[ride.id]

    def infer_pickups_before(self, ride: Ride, claim: Claim) -> None:
        """A taxi that has driven on from a rider's door to the next stop of its plan has that rider aboard.

        The tracker concludes the same, but only once the taxi is well away. Without GPS, nothing is concluded.
        """
        ledger, node_of = self._ledger, self._ledger.city.roads.node_of
        stops = self._fleet.stop_rows(ledger.taxis[ride.taxi_id].number)
        if stops[0][0] == ride.number:
            return
        before = [ledger.under_way[stop[0]] for stop in takewhile(lambda stop: stop[0] != ride.number, stops)]
        here = node_of[ride.destination if claim.step is Step.DROPPED_OFF else ride.origin]
        has_left_all = all(
            other.state is RideState.ARRIVED and other.earliest_ms <= claim.at_ms and node_of[other.origin] != here
            for other in before
        )
        if (
            has_left_all
            and len({other.id for other in before}) == len(before)
            and self._evidence.fresh_fix(ride.taxi_id)
        ):
            for other in before:
                inferred = Claim(Step.PICKED_UP, ride.taxi_id, ledger.now_ms, DISPATCHER)
                self._stops.make(ledger.rides[other.id], inferred, UNOPPOSED)

    def _stopped_for_another(self, ride: Ride, news: StopMade) -> bool:
        """Whether the last stop that the driver confirmed explains why the taxi stood at a ride's."""
        at_ms, vertex, place = self._stops.last_confirmed.get(ride.taxi_id, (0, -1, None))
        if vertex < 0 or (news.pickup and at_ms < news.left_ms - FRESH_MS):
            return False
        point = place.point if place else self._ledger.city.roads.point(vertex)
        return distance_m(point, self._evidence.stop_point(ride, news.pickup)) <= NEAR_M
