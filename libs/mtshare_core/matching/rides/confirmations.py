"""A ride's steps, as its driver confirms them or GPS shows them: on time, late or out of order."""

from itertools import takewhile
from typing import NamedTuple

import numpy as np

from mtshare_core.compiled import Records
from mtshare_core.matching.evidence import FRESH_MS, Evidence
from mtshare_core.matching.ledger import Ledger
from mtshare_core.matching.plan_editor import PlanEditor
from mtshare_core.matching.rides.disputes import Disputes
from mtshare_core.matching.rides.endings import RideHandler, not_its_taxi
from mtshare_core.matching.rides.fares import Fares
from mtshare_core.matching.rides.party import pickups_fit
from mtshare_core.matching.rides.weighing import (
    KIND_OF,
    NEAR_M,
    UNOPPOSED,
    Finding,
    Weighing,
    not_at_the_pickup,
    time_of,
)
from mtshare_core.model.commands import Confirm, Step
from mtshare_core.model.errors import WrongStateError
from mtshare_core.model.geometry import Point, distance_m
from mtshare_core.model.news import StopMade
from mtshare_core.model.records import copy_of
from mtshare_core.model.reports import Whereabouts
from mtshare_core.model.rides import FINAL_STATES, WAITING_STATES, Attention, Ride, RideState, Tap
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
_UNCONFIRMED = Attention.STOP_UNCONFIRMED
_LATE_MS = 10_000
"""A tap that is older than this no longer says where its taxi is now."""


class _Claim(NamedTuple):
    """A step that somebody says has happened."""

    step: Step
    taxi_id: str
    at_ms: int
    actor: Actor
    is_late: bool = False

    def as_tap(self, away_m: int = 0) -> Tap:
        return Tap(KIND_OF[self.step], self.taxi_id, self.at_ms, away_m)


class Confirmations:
    """Records what happened at a stop. The plan follows."""

    def __init__(
        self, ledger: Ledger, call: CallParams, editor: PlanEditor, rides: RideHandler, fares: Fares, evidence: Evidence
    ) -> None:
        self._ledger, self._fleet, self._params = ledger, ledger.fleet, call.params
        self._editor, self._rides, self._fares, self._evidence = editor, rides, fares, evidence
        self._weighing = Weighing(ledger, evidence)
        self.disputes = Disputes(ledger, evidence, self._weighing)
        self._no_show_ms = int(ledger.settings.no_show_s * 1000)
        self._confirmed_at: dict[str, Whereabouts] = {}
        """The last stop that each driver confirmed."""

    def confirm(self, command: Confirm) -> Ride:
        """Take a driver's word for a step, as far as GPS and the ride's record allow."""
        ride, step = self._ledger.ride(command.ride_id), command.step
        at_ms, actor = self._time_of(ride, command), command.actor or driver_of(command.taxi_id)
        claim = _Claim(step, command.taxi_id, at_ms, actor, self._ledger.now_ms - at_ms > _LATE_MS)
        if not command.taxi_id or ride.taxi_id != command.taxi_id:
            return self._confirm_lost_ride(ride, claim)
        if ride.state in _ALLOWED_IN[step]:
            finding = self._weigh(ride, claim)
            if not (finding.away_m or claim.is_late):
                self._infer_pickups_before(ride, claim)
            return self._make_stop(self._ledger.rides[ride.id], claim, finding)
        if ride.state in _DONE_IN[step]:
            return self._confirm_again(ride, step, claim.actor)
        if step is Step.NO_SHOW and (ride.state is _ARRIVED or (ride.state is _ABOARD and ride.pickup_inferred)):
            return self._no_show(ride, claim)
        if step is _DROPPING_OFF and ride.state in (_ASSIGNED, _ARRIVED) and _could_be_delivered(ride, claim):
            return self._deliver_without_pickup(ride, claim)
        if _disputes_own_ending(ride, claim):
            return self.disputes.conflict(ride, claim.as_tap(), claim.actor)
        raise WrongStateError(f"Ride {ride.id!r} is {ride.state.value}, so it cannot be marked {step.value}.")

    def infer(self, news: StopMade) -> Ride | None:
        """Record a stop that GPS has shown, unless it has been confirmed since."""
        ride, step = self._ledger.rides.get(news.ride_id), Step.PICKED_UP if news.pickup else Step.DROPPED_OFF
        if ride is None or ride.taxi_id != news.taxi_id or ride.state not in _ALLOWED_IN[step]:
            return None
        if ride.undone_tap and news.left_ms <= ride.undone_tap.time_ms:
            return None
        # GPS alone does not complete a ride whose rider may never have got in.
        if ride.pickup_inferred and (ride.attention is _UNCONFIRMED or self._stopped_for_another(ride, news)):
            if ride.attention is not _UNCONFIRMED and ride.attention is not Attention.CONFLICTING_TAP:
                self._ledger.record(ride.flagged(_UNCONFIRMED, ride.at_risk), UpdateCause.GPS)
            return None
        number, now_ms = self._ledger.taxis[ride.taxi_id].number, self._ledger.now_ms
        is_unclear = ride.state is _ASSIGNED and self._stopped_for_another(ride, news)
        try:
            ride = self._make_stop(ride, _Claim(step, ride.taxi_id, min(news.left_ms, now_ms), DISPATCHER), UNOPPOSED)
        except WrongStateError:
            return None
        if is_unclear:
            self._ledger.record(ride.flagged(_UNCONFIRMED, ride.at_risk), UpdateCause.GPS)
        self._editor.move_to(number, news.vertex, max(news.arrival_ms, now_ms))
        self._editor.tell_riders(number, UpdateCause.GPS)
        return self._ledger.rides[ride.id]

    def _stopped_for_another(self, ride: Ride, news: StopMade) -> bool:
        """Whether the last stop that the driver confirmed explains why the taxi stood at a ride's."""
        confirmed = self._confirmed_at.get(ride.taxi_id)
        if confirmed is None or (news.pickup and confirmed.time_ms < news.left_ms - FRESH_MS):
            return False
        return distance_m(confirmed.point, self._stop_of(ride, _PICKING_UP if news.pickup else _DROPPING_OFF)) <= NEAR_M

    def _stop_of(self, ride: Ride, step: Step) -> Point:
        return self._evidence.dropoff_point(ride) if step is _DROPPING_OFF else self._evidence.pickup_point(ride)

    def _infer_pickups_before(self, ride: Ride, claim: _Claim) -> None:
        """A taxi that has driven on from a rider's door to the next stop of its plan has that rider aboard.

        The tracker concludes the same, but only once the taxi is well away. Without GPS, nothing is concluded.
        """
        ledger, node_of = self._ledger, self._ledger.city.roads.node_of
        stops = self._fleet.stop_rows(ledger.taxis[ride.taxi_id].number)
        if stops[0][0] == ride.number:
            return
        before = [ledger.under_way[stop[0]] for stop in takewhile(lambda stop: stop[0] != ride.number, stops)]
        here = node_of[ride.destination if claim.step is _DROPPING_OFF else ride.origin]
        has_left_all = all(
            other.state is _ARRIVED and other.earliest_ms <= claim.at_ms and node_of[other.origin] != here
            for other in before
        )
        if (
            has_left_all
            and len({other.id for other in before}) == len(before)
            and self._evidence.fresh_fix(ride.taxi_id)
        ):
            for other in before:
                inferred = _Claim(_PICKING_UP, ride.taxi_id, ledger.now_ms, DISPATCHER)
                self._make_stop(ledger.rides[other.id], inferred, UNOPPOSED)

    def _time_of(self, ride: Ride, command: Confirm) -> int:
        """A tap counts as no earlier than the request, and than the same driver's last step."""
        at_ms, undone = time_of(command, self._ledger.now_ms), ride.undone_tap
        if command.time_ms is None:
            return at_ms
        if undone and undone[:2] == (KIND_OF.get(command.step), command.taxi_id) and at_ms < undone.time_ms:
            raise WrongStateError(
                f"That step of {ride.id!r} has been undone since. Confirm it anew if it has happened."
            )
        own = ride.last_step if ride.taxi_id == command.taxi_id and ride.state not in FINAL_STATES else None
        return min(max(at_ms, ride.release_ms, own.time_ms if own else 0), self._ledger.now_ms)

    def _weigh(self, ride: Ride, claim: _Claim) -> Finding:
        """An arrival that GPS contradicts is refused. Only the driver can see who gets in or out, so that is taken."""
        finding = self._weighing.weigh(ride, claim.taxi_id, claim.step, claim.at_ms)
        if finding.away_m and claim.step is _ARRIVING:
            raise not_at_the_pickup(ride, claim.taxi_id, finding.away_m)
        return finding

    def _make_stop(self, ride: Ride, claim: _Claim, finding: Finding) -> Ride:
        ledger, fleet, (step, _, at_ms, actor, _) = self._ledger, self._fleet, claim
        number, inferred = ledger.taxis[ride.taxi_id].number, actor == DISPATCHER
        first_ride, _, first_step, _, _ = fleet.stop_rows(number)[0]
        if first_ride != ride.number:
            self._bring_forward(ride, number, claim)
            first_step = 0
        if not inferred:
            self._confirmed_at[ride.taxi_id] = Whereabouts(at_ms, self._stop_of(ride, step))
        if step is _ARRIVING:
            fleet.set_fields(number, held=True)
            fleet.restart_at(number, first_step, at_ms, self._params)
        else:
            fleet.pass_first_stop(number, self._params)
            if ride.max_aboard_ms and at_ms < ledger.now_ms:  # The plan has counted that limit from now.
                stops = fleet.stops(number)
                own = stops["ride"] == ride.number
                stops["deadline_ms"][own] = stops["deadline_ms"][own].clip(max=at_ms + ride.max_aboard_ms)
            if not inferred:
                self._place_taxi(ride, claim, finding)
        if step is _DROPPING_OFF:
            update = ride.dropped_off(at_ms, inferred)
            update = self._rides.with_final_fare(ride, update) if ride.fare else update
        else:
            if ride.fare and step is _PICKING_UP:
                self._fares.board(ride)
            dropoff_ms = [stop[3] for stop in fleet.stop_rows(number) if stop[0] == ride.number][-1]
            update = (
                ride.arrived(at_ms, dropoff_ms) if step is _ARRIVING else ride.picked_up(at_ms, dropoff_ms, inferred)
            )
        if finding.away_m:
            update = self._marked(ride, update, claim, finding)
        ride = ledger.record(update, UpdateCause.GPS if inferred else UpdateCause.CONFIRMATION, actor)
        self._editor.tell_riders(number)
        return ride

    def _place_taxi(self, ride: Ride, claim: _Claim, finding: Finding) -> None:
        """A taxi whose plan has just left a stop is where a fix has it, or has driven on since a late tap."""
        taxi, evidence = self._ledger.taxis[claim.taxi_id], self._evidence
        if finding.fix:
            self._editor.move_to(taxi.number, evidence.vertex_of(finding.fix), self._ledger.now_ms)
        elif claim.is_late:
            tapped = Whereabouts(claim.at_ms, self._stop_of(ride, claim.step))
            self._editor.set_out_from(taxi.number, max(tapped, evidence.last_known(taxi), key=lambda at: at.time_ms))

    def _marked(self, ride: Ride, update: Ride, claim: _Claim, finding: Finding) -> Ride:
        """Flag a step that GPS contradicts. A taxi that has carried its rider and halted has let them out early."""
        if claim.step is _DROPPING_OFF and finding.halted_at:
            update = update._replace(dropped_off_at=finding.halted_at)
            was_carried = ride.state is _ABOARD and ride.disputed_tap is None
            if was_carried and self._weighing.away_m(ride, True, finding.halted_at) > NEAR_M:
                return update
        return self.disputes.contradicted(update, claim.as_tap(finding.away_m))

    def _confirm_again(self, ride: Ride, step: Step, actor: Actor) -> Ride:
        """The step is done, but the driver's word may still be news."""
        if step is Step.ACCEPTED and ride.accept_by_ms is not None:
            return self._ledger.record(ride.accepted(), UpdateCause.CONFIRMATION, actor)
        if step is Step.PICKED_UP and ride.pickup_inferred and ride.state is _ABOARD:
            return self._ledger.record(ride.pickup_confirmed(), UpdateCause.CONFIRMATION, actor)
        return ride

    def _confirm_lost_ride(self, ride: Ride, claim: _Claim) -> Ride:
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
            raise _no_room(ride, taxi.id)
        _with_stop_first(ride, taxi.id, plans.taxis, plans.stops, self._doubted_load(plans.stops, claim))
        if ride.state is _ABOARD:
            self._rides.take_out(ride, ride.released(None), UpdateCause.CONFIRMATION, claim.actor)
            placed = placed._replace(sequence=ride.sequence + 1)
        else:
            self._editor.drop(ride)
        return self._make_stop(
            self._editor.assign(plans, placed, UpdateCause.CONFIRMATION, claim.actor), claim, finding
        )

    def _deliver_without_pickup(self, ride: Ride, claim: _Claim) -> Ride:
        finding, number = self._weigh(ride, claim), self._ledger.taxis[claim.taxi_id].number
        has_arrived = ride.state is _ARRIVED and ride.taxi_id == claim.taxi_id
        pickup_ms = ride.pickup_ms if has_arrived else max(claim.at_ms - ride.direct_ms, ride.earliest_ms)
        update = _waiting(ride).delivered_without_pickup(claim.taxi_id, pickup_ms or 0, claim.at_ms)
        if finding.away_m:
            update = self.disputes.contradicted(update, claim.as_tap(finding.away_m))
        self._fares.leave(ride)
        update = self._rides.take_out(ride, update, UpdateCause.CONFIRMATION, claim.actor)
        self._editor.move_to(number, ride.destination, self._ledger.now_ms)
        self._place_taxi(ride, claim, finding)
        self._editor.tell_riders(number)
        return update

    def _no_show(self, ride: Ride, claim: _Claim) -> Ride:
        if ride.state is _ARRIVED:
            self._weighing.check_has_waited(ride, claim.at_ms)
        # GPS showed the taxi at the pickup until `pickup_ms`, and took its leaving for a pickup.
        elif (ride.pickup_ms or 0) < max(ride.earliest_ms, ride.promised_pickup_ms or 0) + self._no_show_ms:
            raise WrongStateError(f"Taxi {ride.taxi_id!r} did not wait long enough for {ride.id!r}. Give it back.")
        update = ride.ended(RideState.NO_SHOW, claim.at_ms)._replace(pickup_inferred=False, picked_up_ms=None)
        return self._rides.take_out(ride, update, UpdateCause.CONFIRMATION, claim.actor)

    def _bring_forward(self, ride: Ride, number: int, claim: _Claim) -> None:
        """The driver is at another stop than the plan's first: go by what happened, if the seats allow it."""
        taxis, stops = self._editor.schedule(number)
        stops = _with_stop_first(ride, ride.taxi_id, taxis, stops, self._doubted_load(stops, claim))
        self._fleet.set_fields(number, held=False)
        taxis["version"] = self._fleet.version(number)
        taxis["vertex"], taxis["ready_ms"] = stops["vertex"][0], self._ledger.now_ms
        self._editor.repair(taxis, stops)

    def _doubted_load(self, stops: Records, claim: _Claim) -> int:
        """A driver's word that a rider got in outweighs the seats of those whom only GPS has put aboard."""
        if claim.step is not _PICKING_UP or claim.actor == DISPATCHER:
            return 0
        rides = self._ledger.under_way
        others = [(rides[number], load) for number, load in stops[["ride", "load"]].tolist()]
        return -sum(load for ride, load in others if ride.pickup_inferred and ride.taxi_id == claim.taxi_id)


def _could_be_delivered(ride: Ride, claim: _Claim) -> bool:
    """Whether there has been time for the trip. Sooner than that, a drop-off without a pickup is a slip."""
    return claim.at_ms >= max(ride.earliest_ms, ride.promised_pickup_ms or 0) + ride.direct_ms // 2


def _disputes_own_ending(ride: Ride, claim: _Claim) -> bool:
    """Whether a driver who cannot have known how a ride ended reports something else. Any other is simply told."""
    if ride.state is _COMPLETED:
        return claim.step is Step.NO_SHOW and ride.pickup_inferred and ride.dropoff_inferred
    if ride.state not in FINAL_STATES or claim.step not in (_PICKING_UP, _DROPPING_OFF):
        return False
    return _could_be_delivered(ride, claim) if claim.step is _DROPPING_OFF else claim.is_late


def _waiting(ride: Ride) -> Ride:
    """A ride without the pickup that GPS has shown of it, if there is one."""
    return ride.released(None) if ride.state is _ABOARD else ride


def _with_stop_first(ride: Ride, taxi_id: str, taxis: Records, stops: Records, doubted: int) -> Records:
    """A taxi's stops with the ride's next one first. If seats then run short, those aboard get off next.

    `doubted` is the load that need not leave room for this stop, since it may not be aboard at all.
    """
    place = int(np.flatnonzero(stops["ride"] == ride.number)[0])
    others = [other for other in range(len(stops)) if other != place]
    waiting = set(stops["ride"][others][stops["load"][others] > 0].tolist())
    before, after = copy_of(taxis), copy_of(taxis)
    before["load"] -= doubted
    after["load"] += stops["load"][place]
    if pickups_fit(before, stops[[place]]):
        for rest in others, sorted(others, key=lambda other: stops["ride"][other] in waiting):
            if pickups_fit(after, stops[rest]):
                reordered: Records = stops[[place, *rest]]
                return reordered
    raise _no_room(ride, taxi_id)


def _no_room(ride: Ride, taxi_id: str) -> WrongStateError:
    return WrongStateError(
        f"Taxi {taxi_id!r} has no seats for {ride.id!r}. If a rider has got off, confirm that first."
    )
