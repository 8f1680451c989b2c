"""The life of a taxi: joining, going on and off duty, straying, falling silent, breaking down, retiring."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from mtshare_core.matching.evidence import FRESH_MS, Evidence
from mtshare_core.matching.ledger import Ledger
from mtshare_core.matching.plan_editor import PlanEditor
from mtshare_core.matching.rides.endings import RideHandler
from mtshare_core.matching.rides.taxi_finder import TaxiFinder
from mtshare_core.model.commands import RetireTaxi, UpdateTaxi
from mtshare_core.model.errors import InvalidFieldError, WrongStateError
from mtshare_core.model.geometry import Point, distance_m
from mtshare_core.model.news import TaxiSeen, TaxiSilent
from mtshare_core.model.reasons import Attention, Reason
from mtshare_core.model.rides import Ride, RideState
from mtshare_core.model.settings import MAX_SEATS
from mtshare_core.model.taxis import MAX_TAXI_SNAP_M, OFF_MAP_M, Duty, Period, Plan, Stand, Taxi
from mtshare_core.model.updates import OPERATOR, Actor, UpdateCause, driver_of
from mtshare_core.policies.promises import check_id, off_the_map
from mtshare_core.routing.doors import vertex_ahead

_LATE_MS = 15_000
"""A waiting rider who would be later than this is worth the trouble of another taxi."""
_RETRY_MS = 60_000
"""The same position again within this time is a repeated call, and not new evidence."""
_AT_THE_DROPOFF_M = 50.0
_PLACES = "seats", "wheelchair_places", "luggage_places"


class TaxiHandler:
    """Keeps each taxi's record and place, and hands its riders on when it can no longer serve them."""

    def __init__(
        self,
        ledger: Ledger,
        editor: PlanEditor,
        finder: TaxiFinder,
        rides: RideHandler,
        evidence: Evidence,
    ) -> None:
        self._ledger, self._fleet, self._city = ledger, ledger.fleet, ledger.city
        self._editor, self._finder, self._rides, self._evidence = editor, finder, rides, evidence
        self._snap_limit_m = max(MAX_TAXI_SNAP_M, ledger.settings.max_snap_m)
        self._off_map_m = max(OFF_MAP_M, ledger.settings.max_snap_m)

    def update(self, command: UpdateTaxi) -> Taxi:
        """Add a taxi or change it."""
        known, position = self._ledger.taxis.get(command.taxi_id), command.position
        taxi, vertex = self._checked(known, command)
        if known is None:
            return self._join(taxi._replace(silent=self._is_off_the_map(position)), vertex, self._ledger.now_ms)
        moved = (taxi.placed_at, taxi.placed_ms) != (known.placed_at, known.placed_ms)
        if moved and (
            (off_map := self._is_off_the_map(position)) or known.retired or self._is_off_the_map(known.placed_at)
        ):
            taxi = taxi._replace(silent=off_map)
        if taxi == known:
            return taxi
        self._ledger.put_taxi(taxi)
        if moved and vertex >= 0:
            self._place(taxi, vertex)
        if taxi.duty is Duty.BROKEN_DOWN:
            self._break_down(taxi, command.actor or driver_of(taxi.id))
        elif taxi.silent != known.silent:
            self._follow_silence(taxi)
        elif moved:
            self._rescue_late_riders(taxi)
        self.stop_if_unavailable(taxi)
        return self._ledger.taxis[taxi.id]

    def preview(self, command: UpdateTaxi) -> Taxi:
        """The taxi that a command asks for. Raises what `update` would, with the taxi's id, and changes nothing."""
        try:
            return self._checked(self._ledger.taxis.get(command.taxi_id), command)[0]
        except InvalidFieldError as error:
            raise InvalidFieldError("taxis", f"taxi {command.taxi_id!r}: {error}") from None

    def retire(self, command: RetireTaxi) -> Taxi:
        """Take a taxi out of the fleet. Its record stays, since rides name it."""
        taxi = self._ledger.taxi(command.taxi_id)
        if taxi.retired:
            return taxi
        rides = self._editor.rides_of(taxi.number)
        if aboard := [ride.id for ride in rides if ride.state is RideState.ABOARD]:
            raise WrongStateError(
                f"Taxi {taxi.id!r} has {aboard[0]!r} aboard. End that ride, or set the taxi broken down."
            )
        taxi = self._ledger.put_taxi(taxi._replace(retired=True, duty=Duty.OFF_DUTY, features=(), unresponsive=False))
        for ride in self._latest(rides):
            update = ride.released(Reason.TAXI_LOST)
            self._rides.take_out(ride, update, UpdateCause.TAXI_RETIRED, command.actor or OPERATOR)
        self.stop_if_unavailable(taxi)
        self._seek_taxis(rides)
        return taxi

    def put_back(self, taxi_id: str) -> None:
        """A vacant taxi whose driver did not follow the plan is where it was last known to be. Fresh GPS does this."""
        taxi, ledger = self._ledger.taxis[taxi_id], self._ledger
        if not self._fleet.stop_rows(taxi.number) and not self._evidence.fresh_fix(taxi_id):
            seen_ms, point = self._evidence.last_known(taxi)
            # Of a time before that, there may have been later confirmations whose rides are forgotten.
            if ledger.now_ms - seen_ms <= 1000 * ledger.settings.remember_s:
                self._place(taxi, self._city.snapper.nearest(point, math.inf))

    def stop_if_unavailable(self, taxi: Taxi) -> None:
        """End the empty move of a taxi that no longer takes rides."""
        if not self._fleet.table.taxis["available"][taxi.number] and not self._fleet.stop_rows(taxi.number):
            taxis, stops = self._editor.schedule(taxi.number)
            if taxis["cursor"].item() < taxis["points"].item() - 1:
                taxis["target"] = -1
                self._editor.repair(taxis, stops)

    def seen(self, news: TaxiSeen) -> Taxi:
        """GPS shows a taxi that is new, is heard again, or is not where its plan has it."""
        taxi = self._ledger.taxis.get(news.taxi_id)
        if taxi is None:
            check_id("taxi_id", news.taxi_id)
            return self._join(self._new_taxi(news.taxi_id), news.vertex, news.arrival_ms)
        if taxi.retired:
            return taxi
        if taxi.silent:
            self._follow_silence(taxi := self._ledger.put_taxi(taxi._replace(silent=False)))
        if news.standing_since_ms and (stops := self._fleet.stop_rows(taxi.number)):
            stand = Stand(Point(news.lon, news.lat), news.standing_since_ms, stops[0][0], stops[0][1] > 0)
            if taxi.stand is None or stand._replace(point=taxi.stand.point) != taxi.stand:
                taxi = self._ledger.put_taxi(taxi._replace(stand=stand))
        # News that was compared with an older route says nothing of this one. If it still matters, more will come.
        if news.route_version == self._fleet.table.taxis["route_version"][taxi.number]:
            set_out_ms = self._fleet.points(taxi.number)["time_ms"].item(0)
            if self._fleet.table.taxis["held"][taxi.number]:
                # The driver's word that they stand at the pickup counts for more than a report.
                self._editor.restart_at(taxi.number, 0, set_out_ms)
            elif not news.arrival_ms < set_out_ms <= self._ledger.now_ms:  # Or a confirmation has overtaken the news.
                self._editor.move_to(taxi.number, news.vertex, news.arrival_ms)
            self._editor.tell_riders(taxi.number, UpdateCause.GPS)
            self._rescue_late_riders(taxi)
        return taxi

    def silent(self, news: TaxiSilent) -> Taxi | None:
        """A taxi has stopped reporting, or has left the map."""
        taxi = self._ledger.taxis.get(news.taxi_id)
        if taxi is None or taxi.silent or taxi.retired:
            return taxi
        taxi = taxi._replace(silent=True)
        if located := news.vertex >= 0 and news.fix_ms > taxi.placed_ms:
            # The fix is journalled, since indexing may have forgotten it by the time that it is needed.
            taxi = taxi._replace(placed_at=self._city.roads.point(news.vertex), placed_ms=news.fix_ms)
        self._ledger.put_taxi(taxi)
        if located and not self._fleet.stop_rows(taxi.number):
            self._editor.move_to(taxi.number, news.vertex, self._ledger.now_ms)
        self.stop_if_unavailable(taxi)
        self._follow_silence(taxi)
        return taxi

    def _checked(self, known: Taxi | None, command: UpdateTaxi) -> tuple[Taxi, int]:
        """The taxi that a command asks for, and the vertex of its position or else -1."""
        _check(command)
        taxi, position = self._updated(known, command), command.position
        vertex = -1 if position is None else vertex_ahead(self._city, position, self._snap_limit_m)
        if known is None or known.retired:
            if position is None:
                raise InvalidFieldError("position", "is needed for a taxi that is new to the fleet, or retired")
            if vertex < 0:
                raise off_the_map("position", position, self._snap_limit_m)
        if known is not None and taxi != known:
            self._check_rides_still_fit(known, taxi)
        return taxi, vertex

    def _updated(self, known: Taxi | None, command: UpdateTaxi) -> Taxi:
        names = *_PLACES, "features", "duty", "shift", "rest", "seeks_hails", "plate", "description", "driver_id"
        given = {name: value for name in names if (value := getattr(command, name)) is not None}
        if command.rest == Period():
            given["rest"] = None
        taxi, now_ms = known or self._new_taxi(command.taxi_id), self._ledger.now_ms
        repeated = command.position == taxi.placed_at and now_ms - taxi.placed_ms < _RETRY_MS and not taxi.retired
        if command.position is not None and not repeated:
            given |= {"placed_at": Point(*command.position), "placed_ms": now_ms}
        if taxi.retired:
            given = {"retired": False, "duty": Duty.ON_DUTY} | given
        return taxi._replace(**given)

    def _check_rides_still_fit(self, known: Taxi, taxi: Taxi) -> None:
        rides = self._editor.rides_of(taxi.number)
        if rides and any(getattr(taxi, name) != getattr(known, name) for name in _PLACES):
            raise WrongStateError(f"Taxi {taxi.id!r} has rides; its seats and places can change once they are over.")
        if any(set(ride.request.features) - set(taxi.features) for ride in rides):
            raise WrongStateError(f"Taxi {taxi.id!r} has a ride that needs a feature which it would lose.")

    def _is_off_the_map(self, point: Point | None) -> bool:
        return point is not None and vertex_ahead(self._city, point, self._off_map_m) < 0

    def _new_taxi(self, taxi_id: str) -> Taxi:
        return Taxi(taxi_id, self._ledger.departures.number_for_new_taxi(self._ledger), self._ledger.settings.seats)

    def _join(self, taxi: Taxi, vertex: int, time_ms: int) -> Taxi:
        route = np.array([vertex], np.int32), np.array([time_ms], np.int64)
        # Replicas take only a plan that is newer than the last of its number. Clients see version 1 all the same.
        version = self._fleet.version(taxi.number) + 1
        return self._ledger.put_taxi(taxi, Plan(taxi.id, version, 1, self._city.roads.point(vertex), *route, (), 0))

    def _place(self, taxi: Taxi, vertex: int) -> None:
        """A taxi that stands at that place already keeps its plan, and so the time at which it arrived."""
        record, node_of = self._fleet.located(self._ledger.now_ms)[taxi.number], self._city.roads.node_of
        if node_of[record["vertex"]] != node_of[vertex] or record["ready_ms"] > self._ledger.now_ms:
            self._editor.move_to(taxi.number, vertex, self._ledger.now_ms, any_direction=True)
            self._editor.tell_riders(taxi.number, UpdateCause.GPS)

    def _follow_silence(self, taxi: Taxi) -> None:
        """Flag the riders of a taxi that has gone silent, and move those for whom a better one is at hand.

        The flags are lifted when it is heard again. Until then the watchdog goes on looking.
        """
        rides = self._editor.rides_of(taxi.number)
        for ride in self._latest(rides):
            if not taxi.silent:
                if ride.attention is Attention.TAXI_SILENT:
                    self._ledger.record(ride.flagged(None, ride.at_risk), UpdateCause.SIGN_OF_LIFE)
            elif ride.attention is None:
                self._ledger.record(ride.flagged(Attention.TAXI_SILENT, ride.at_risk), UpdateCause.TAXI_SILENT)
        for ride in self._latest(rides if taxi.silent else ()):
            if ride.state is RideState.ASSIGNED and not (ride.pinned or ride.missed):
                self._finder.replace_silent_taxi(ride)

    def _break_down(self, taxi: Taxi, actor: Actor) -> None:
        """Part all rides from a taxi. Those aboard are fetched from where it was last known to be."""
        rides, ledger, city = self._editor.rides_of(taxi.number), self._ledger, self._city
        if not rides:
            return
        seen_ms, point = self._evidence.last_known(taxi)
        here, is_fresh = city.snapper.nearest(point, math.inf), ledger.now_ms - seen_ms <= FRESH_MS
        for ride in self._latest(rides):
            if ride.state is not RideState.ABOARD:
                update = ride.released(Reason.TAXI_LOST)
            elif (
                city.roads.node_of[here] == city.roads.node_of[ride.destination]
                or distance_m(point, self._evidence.dropoff_point(ride)) <= _AT_THE_DROPOFF_M
            ):
                update = ride.dropped_off(ledger.now_ms, inferred=True)
            else:
                update = ride.released(Reason.TAXI_LOST)._replace(
                    origin=here,
                    stranded_at=city.roads.point(here),
                    pickup_place=None,
                    pickup_by_ms=max(ride.deadline_ms - city.times.between(here, ride.destination), ledger.now_ms),
                    lost_by=(),
                    attention=None if is_fresh else Attention.RIDER_STRANDED,
                )
            self._rides.take_out(ride, update, UpdateCause.BREAKDOWN, actor)
        self._editor.move_to(taxi.number, here, ledger.now_ms, any_direction=True)
        self._seek_taxis(rides)

    def _seek_taxis(self, rides: Sequence[Ride]) -> None:
        """Routing is called last: should it be down, the next tick finds these rides without a taxi."""
        for ride in rides:
            if ride.number in self._ledger.without_taxi:
                self._finder.seek(self._ledger.under_way[ride.number], UpdateCause.SEARCH)

    def _latest(self, rides: Sequence[Ride]) -> Iterator[Ride]:
        """Each ride as it is when its turn comes: taking one out of a plan gives the others new times."""
        return (self._ledger.under_way[ride.number] for ride in rides)

    def _rescue_late_riders(self, taxi: Taxi) -> None:
        frozen_ms = self._ledger.now_ms + int(self._ledger.settings.freeze_s * 1000)
        for ride in self._latest(self._editor.rides_of(taxi.number)):
            if (
                ride.state is RideState.ASSIGNED
                and not (ride.pinned or ride.missed)
                and (ride.pickup_ms or 0) > frozen_ms
            ):
                late_ms = ride.lateness_ms(ride.pickup_ms or 0, ride.dropoff_ms or 0)
                if late_ms > _LATE_MS:
                    self._finder.rescue(ride, late_ms)


def _check(command: UpdateTaxi) -> None:
    check_id("taxi_id", command.taxi_id)
    for field in _PLACES:
        if (count := getattr(command, field)) is not None and not (field == "seats") <= count <= MAX_SEATS:
            raise InvalidFieldError(field, f"must be from {int(field == 'seats')} to {MAX_SEATS}")
    if command.position is not None and not (abs(command.position[0]) <= 180 and abs(command.position[1]) <= 90):
        raise off_the_map("position", Point(*command.position), 0)
    for feature in command.features or ():
        check_id("features", feature)
    for field, period in (("shift", command.shift), ("rest", command.rest)):
        if period and period.start_ms is not None and period.end_ms is not None and period.end_ms <= period.start_ms:
            raise InvalidFieldError(field, "must end after it starts")
