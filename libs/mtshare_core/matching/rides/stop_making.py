"""Making a stop: the ride takes its step, and its taxi's plan and meter follow."""

from typing import NamedTuple

import numpy as np

from mtshare_core.compiled import Records
from mtshare_core.matching.evidence import Evidence
from mtshare_core.matching.ledger import Ledger
from mtshare_core.matching.plan_editor import PlanEditor
from mtshare_core.matching.rides.disputes import Disputes
from mtshare_core.matching.rides.endings import RideHandler
from mtshare_core.matching.rides.fares import Fares
from mtshare_core.matching.rides.party import pickups_fit
from mtshare_core.matching.rides.weighing import KIND_OF, Finding
from mtshare_core.model.commands import Step
from mtshare_core.model.errors import WrongStateError
from mtshare_core.model.records import Plans, copy_of
from mtshare_core.model.reports import Whereabouts
from mtshare_core.model.rides import Ride, Tap
from mtshare_core.model.stop_place import StopPlace
from mtshare_core.model.updates import DISPATCHER, Actor, UpdateCause

_ARRIVING, _PICKING_UP, _DROPPING_OFF = Step.ARRIVED, Step.PICKED_UP, Step.DROPPED_OFF
_CONFIRMATION = UpdateCause.CONFIRMATION


class Claim(NamedTuple):
    """A step that somebody says has happened."""

    step: Step
    taxi_id: str
    at_ms: int
    actor: Actor
    is_late: bool = False
    """It is too old to say where the taxi is now."""

    def as_tap(self, away_m: int = 0) -> Tap:
        """The claim as a ride records it."""
        return Tap(KIND_OF[self.step], self.taxi_id, self.at_ms, away_m)


class StopMaker:
    """Carries out the steps that have been believed, in whatever order they come."""

    def __init__(
        self,
        ledger: Ledger,
        editor: PlanEditor,
        rides: RideHandler,
        fares: Fares,
        evidence: Evidence,
        disputes: Disputes,
    ) -> None:
        self._ledger, self._fleet = ledger, ledger.fleet
        self._editor, self._rides, self._fares, self._evidence = editor, rides, fares, evidence
        self._disputes = disputes
        self.last_confirmed: dict[str, tuple[int, int, StopPlace | None]] = {}
        """The time, vertex and place of the last stop that each driver confirmed."""

    def make(self, ride: Ride, claim: Claim, finding: Finding) -> Ride:
        """Record an arrival, a pickup or a drop-off of a ride that is in its taxi's plan."""
        ledger, fleet, (step, _, at_ms, actor, _) = self._ledger, self._fleet, claim
        number, inferred = ledger.taxis[ride.taxi_id].number, actor == DISPATCHER
        first_ride, _, first_step, _, _ = fleet.stop_rows(number)[0]
        if first_ride != ride.number:
            self._bring_forward(ride, number, claim)
            first_step = 0
        if not inferred:
            self.last_confirmed[ride.taxi_id] = (
                (at_ms, ride.destination, ride.dropoff_place)
                if step is _DROPPING_OFF
                else (at_ms, ride.origin, ride.pickup_place)
            )
        if step is _ARRIVING:
            self._editor.hold(number, True)
            self._editor.restart_at(number, first_step, at_ms)
        else:
            self._editor.pass_first_stop(number, ride, at_ms)
            if not inferred and (finding.fix or claim.is_late):
                self.place_taxi(ride, claim, finding)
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
            update = self._disputes.contradicted(ride, update, claim.as_tap(finding.away_m), finding.halted_at)
        ride = ledger.record(update, UpdateCause.GPS if inferred else _CONFIRMATION, actor)
        self._editor.tell_riders(number)
        return ride

    def place_taxi(self, ride: Ride, claim: Claim, finding: Finding) -> None:
        """A taxi whose plan has just left a stop is where a fix has it, or has driven on since a late tap."""
        taxi, evidence = self._ledger.taxis[claim.taxi_id], self._evidence
        if finding.fix:
            self._editor.move_to(taxi.number, evidence.vertex_of(finding.fix), self._ledger.now_ms)
        elif claim.is_late:
            tapped = Whereabouts(claim.at_ms, self._evidence.stop_point(ride, claim.step is not _DROPPING_OFF))
            self._editor.set_out_from(taxi.number, max(tapped, evidence.last_known(taxi), key=lambda at: at.time_ms))

    def check_room(self, ride: Ride, claim: Claim, plans: Plans) -> None:
        """Raise `WrongStateError` unless a ride's stop could be made first in these plans."""
        _with_stop_first(ride, claim.taxi_id, plans.taxis, plans.stops, self._doubted_load(plans.stops, claim))

    def _bring_forward(self, ride: Ride, number: int, claim: Claim) -> None:
        """The driver is at another stop than the plan's first: go by what happened, if the seats allow it."""
        taxis, stops = self._editor.schedule(number)
        stops = _with_stop_first(ride, ride.taxi_id, taxis, stops, self._doubted_load(stops, claim))
        self._editor.hold(number, False)
        taxis["version"] = self._fleet.version(number)
        taxis["vertex"], taxis["ready_ms"] = stops["vertex"][0], self._ledger.now_ms
        self._editor.repair(taxis, stops)

    def _doubted_load(self, stops: Records, claim: Claim) -> int:
        """A driver's word that a rider got in outweighs the seats of those whom only GPS has put aboard."""
        if claim.step is not _PICKING_UP or claim.actor == DISPATCHER:
            return 0
        rides = self._ledger.under_way
        others = [(rides[number], load) for number, load in stops[["ride", "load"]].tolist()]
        return -sum(load for ride, load in others if ride.pickup_inferred and ride.taxi_id == claim.taxi_id)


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
    raise no_room(ride, taxi_id)


def no_room(ride: Ride, taxi_id: str) -> WrongStateError:
    """The refusal of a pickup for which a taxi has no seats."""
    return WrongStateError(
        f"Taxi {taxi_id!r} has no seats for {ride.id!r}. If a rider has got off, confirm that first."
    )
