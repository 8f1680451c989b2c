"""The way out for a ride whose driver does not accept it, does not come, or never confirms."""

import numpy as np

from mtshare_core.compiled import Ints, entry_kernel
from mtshare_core.intrinsics import prefetch
from mtshare_core.matching.ledger import Ledger
from mtshare_core.matching.plan_editor import PlanEditor
from mtshare_core.matching.rides.endings import RideHandler
from mtshare_core.matching.rides.taxi_finder import GIVE_UP_MS, TaxiFinder
from mtshare_core.model.commands import UpdateTaxi
from mtshare_core.model.geometry import Point, distance_m
from mtshare_core.model.news import TaxiStalled
from mtshare_core.model.reasons import Attention, Reason
from mtshare_core.model.records import Plans, with_room
from mtshare_core.model.rides import Ride, RideState
from mtshare_core.model.taxis import Stand
from mtshare_core.model.updates import UpdateCause

_BEHIND_MS = 30_000
"""A stop that is unconfirmed this long after it was due delays the taxi's later stops, whose riders are told."""
_SAME_PLACE_M = 50.0
_AHEAD = 16
"""How many taxis ahead their stops are prefetched."""


class Watchdog:
    """Moves the riders of unresponsive drivers to other taxis, and flags those whom it cannot move."""

    def __init__(self, ledger: Ledger, editor: PlanEditor, rides: RideHandler, finder: TaxiFinder) -> None:
        self._ledger, self._fleet = ledger, ledger.fleet
        self._editor, self._rides, self._finder = editor, rides, finder
        self._overdue_ms = int(ledger.settings.overdue_s * 1000)
        self._no_show_ms = int(ledger.settings.no_show_s * 1000)
        self._stall_ms = int(ledger.settings.stall_s * 1000)
        self._found: Ints = np.empty(0, np.int32)

    def restore(self) -> None:
        """Take up the rides of a ledger that has just been filled from the journal."""
        self._editor.unaccepted = {ride.number for ride in self._ledger.under_way.values() if ride.accept_by_ms}

    def tick(self) -> None:
        """Look at each taxi that is behind with a stop, and each ride that is yet to be accepted."""
        self._found = with_room(self._found, len(self._fleet))
        count = _taxis_to_look_at(self._fleet.table, len(self._fleet), self._ledger.now_ms, self._found)
        if not (count or self._editor.unaccepted):
            return
        taxis = [(number, self._is_overdue(number)) for number in self._found[:count].tolist()]
        unaccepted = [number for number in sorted(self._editor.unaccepted) if self._is_unaccepted(number)]
        # All are marked first, so that no rider is moved from one of them to another.
        for number, overdue in taxis:
            if overdue:
                self._mark_unresponsive(self._ledger.taxi_ids[number])
        for number in unaccepted:
            self._mark_unresponsive(self._ledger.under_way[number].taxi_id)
        for number, overdue in taxis:
            self._check_taxi(number, overdue)
        for number in unaccepted:
            self._check_acceptance(number)

    def stalled(self, news: TaxiStalled) -> None:
        """GPS shows that a taxi comes no nearer to its next stop."""
        ride = self._ledger.rides.get(news.ride_id)
        if (
            ride
            and ride.taxi_id == news.taxi_id
            and ride.state in (RideState.ASSIGNED, RideState.ARRIVED, RideState.ABOARD)
        ):
            self._give_up_on_driver(self._ledger.taxis[news.taxi_id].number)
            if news.never_came and ride.state is RideState.ARRIVED and not ride.pinned:
                self._take_away(self._ledger.under_way[ride.number])

    def taxi_updated(self, command: UpdateTaxi) -> None:
        """The call is a sign of life, unless all that it says is that the taxi still stands where it stalled."""
        ledger, position = self._ledger, command.position
        taxi = ledger.taxis[command.taxi_id]
        has_stayed = taxi.stand and position and distance_m(taxi.stand.point, position) <= _SAME_PLACE_M
        if has_stayed and taxi.unresponsive and command == UpdateTaxi(taxi.id, position):
            return
        self.sign_of_life(taxi.id)
        taxi, stand = ledger.taxis[taxi.id], position and self._new_stand(taxi.number, position)
        if stand and taxi.stand and has_stayed and (taxi.stand.ride, taxi.stand.pickup) == (stand.ride, stand.pickup):
            stand = taxi.stand
        if stand != taxi.stand:
            ledger.put_taxi(taxi._replace(stand=stand))
        if stand and ledger.now_ms - stand.since_ms > self._stall_ms:
            self._give_up_on_driver(taxi.number)

    def sign_of_life(self, taxi_id: str) -> None:
        """The driver has spoken, or the taxi is being driven, so it gets rides again."""
        taxi = self._ledger.taxis.get(taxi_id)
        if taxi is not None and taxi.unresponsive:
            self._ledger.put_taxi(taxi._replace(unresponsive=False, stand=None))
            for ride in self._editor.rides_of(taxi.number):
                if ride.attention is Attention.DRIVER_UNRESPONSIVE:
                    self._ledger.record(ride.flagged(None, ride.at_risk), UpdateCause.SIGN_OF_LIFE)

    def _new_stand(self, number: int, position: Point) -> Stand | None:
        """None for a taxi that need not be driving: it has no stop, is at its stop, or is early for a booking."""
        if not (stops := self._fleet.stop_rows(number)):
            return None
        ride_number, load, _, arrival_ms, earliest_ms = stops[0]
        goal = self._ledger.city.roads.point(self._fleet.stops(number)["vertex"].item(0))
        if arrival_ms < earliest_ms or distance_m(position, goal) <= _SAME_PLACE_M:
            return None
        return Stand(Point(*position), self._ledger.now_ms, ride_number, load > 0)

    def _is_overdue(self, number: int) -> bool:
        ride_number, _, _, arrival_ms, earliest_ms = self._fleet.stop_rows(number)[0]
        waited_ms = self._no_show_ms if self._ledger.under_way[ride_number].state is RideState.ARRIVED else 0
        return self._ledger.now_ms > max(arrival_ms, earliest_ms) + waited_ms + self._overdue_ms

    def _check_taxi(self, number: int, overdue: bool) -> None:
        ledger, stops = self._ledger, self._fleet.stops(number)
        if not len(stops):
            return
        ride_number, _, step, arrival_ms, earliest_ms = self._fleet.stop_rows(number)[0]
        first, now_ms, due_ms = ledger.under_way[ride_number], ledger.now_ms, max(arrival_ms, earliest_ms)
        if now_ms > due_ms + _BEHIND_MS:
            self._delay_later_stops(number, step, arrival_ms)
        if overdue:
            if first.state is not RideState.ASSIGNED:
                self._flag(ride_number, Attention.STOP_UNCONFIRMED)
            self._give_up_on_driver(number)
        stops = self._fleet.stops(number)
        long_past = now_ms > np.maximum(stops["deadline_ms"], stops["earliest_ms"]) + GIVE_UP_MS
        for ride_number in stops["ride"][long_past].tolist():
            self._flag(ride_number, Attention.STOP_UNCONFIRMED)
        for ride in self._editor.rides_of(number):
            if not ride.at_risk and ride.is_late(now_ms if ride.state is RideState.ASSIGNED else 0, now_ms):
                ledger.record(ride.flagged(ride.attention, at_risk=True), UpdateCause.STOP_OVERDUE)
        for ride in self._editor.rides_of(number):
            if ride.attention is Attention.DRIVER_UNRESPONSIVE:
                self._find_another_taxi(ride.number)
        if not overdue and ledger.taxis[ledger.taxi_ids[number]].silent:
            self._replace_silent_taxi(number, behind=now_ms > due_ms + _BEHIND_MS)

    def _replace_silent_taxi(self, number: int, behind: bool) -> None:
        """It may be driving on unheard. Once it has missed a stop, any taxi that comes is better."""
        for ride in (self._ledger.under_way[each.number] for each in self._editor.rides_of(number)):
            if ride.state is RideState.ASSIGNED and not (ride.pinned or ride.missed):
                if behind:
                    self._finder.seek(ride, UpdateCause.TAXI_SILENT)
                else:
                    self._finder.replace_silent_taxi(ride)

    def _delay_later_stops(self, number: int, step: int, arrival_ms: int) -> None:
        rows, times_ms = self._fleet.stop_rows(number), self._fleet.points(number)["time_ms"]
        if len(rows) > 1:
            onward_ms = rows[1][3] if rows[1][2] == step else times_ms.item(step + 1)
            if onward_ms + _BEHIND_MS < self._ledger.now_ms:
                self._editor.restart_at(number, step, arrival_ms)
                self._editor.tell_riders(number, UpdateCause.STOP_OVERDUE)

    def _give_up_on_driver(self, number: int) -> None:
        self._mark_unresponsive(self._ledger.taxi_ids[number])
        for ride in self._editor.rides_of(number):
            if ride.attention is not Attention.DRIVER_UNRESPONSIVE:
                self._find_another_taxi(ride.number)

    def _find_another_taxi(self, ride_number: int) -> None:
        """Until one is found, the ride stays with its driver, who may yet come."""
        ride = self._ledger.under_way[ride_number]
        if ride.state is not RideState.ASSIGNED or ride.pinned or ride.missed:
            self._flag(ride_number, Attention.DRIVER_UNRESPONSIVE)
        elif not self._finder.seek(ride, UpdateCause.DRIVER_UNRESPONSIVE):
            if self._ledger.now_ms > ride.pickup_by_ms + GIVE_UP_MS and self._ledger.trusts_clock:
                update = ride.ended(RideState.CANCELLED, self._ledger.now_ms, Reason.DRIVER_UNRESPONSIVE)
                self._rides.take_out(ride, update, UpdateCause.DRIVER_UNRESPONSIVE)
            else:
                self._flag(ride_number, Attention.DRIVER_UNRESPONSIVE)

    def _is_unaccepted(self, number: int) -> bool:
        """Whether a ride's time to be accepted has run out. One that no longer waits for that is forgotten."""
        ride = self._ledger.under_way.get(number)
        if ride is None or ride.accept_by_ms is None:
            self._editor.unaccepted.discard(number)
            return False
        return self._ledger.now_ms > ride.accept_by_ms

    def _check_acceptance(self, number: int) -> None:
        if not self._is_unaccepted(number):  # It has just been moved, for another reason.
            return
        self._editor.unaccepted.discard(number)
        ride = self._ledger.under_way[number]
        if ride.pinned or ride.missed:
            self._flag(number, Attention.DRIVER_UNRESPONSIVE)
        else:
            self._take_away(ride)

    def _take_away(self, ride: Ride) -> None:
        released = self._rides.take_away(ride, Reason.DRIVER_UNRESPONSIVE, UpdateCause.DRIVER_UNRESPONSIVE)
        self._finder.seek(released, UpdateCause.SEARCH)

    def _mark_unresponsive(self, taxi_id: str) -> None:
        if not (taxi := self._ledger.taxis[taxi_id]).unresponsive:
            self._ledger.put_taxi(taxi._replace(unresponsive=True))

    def _flag(self, ride_number: int, attention: Attention) -> None:
        """The first reason stands until it is settled."""
        ride: Ride = self._ledger.under_way[ride_number]
        if ride.attention is None:
            overdue = attention is Attention.STOP_UNCONFIRMED
            cause = UpdateCause.STOP_OVERDUE if overdue else UpdateCause.DRIVER_UNRESPONSIVE
            self._ledger.record(ride.flagged(attention, at_risk=True), cause)


@entry_kernel
def _taxis_to_look_at(table: Plans, count: int, now_ms: int, found: Ints) -> int:
    """Write the taxis that are behind with their first stop, are past any deadline, or have stops and get no rides."""
    written = 0
    for number in range(count):
        taxi = table.taxis[number]
        prefetch(table.stops, table.taxis[min(number + _AHEAD, count - 1)].first_stop)
        if taxi.stops > 0:
            stop = table.stops[taxi.first_stop]
            due_ms = max(stop.arrival_ms, stop.earliest_ms) + _BEHIND_MS
            for place in range(taxi.first_stop, taxi.first_stop + taxi.stops):
                due_ms = min(due_ms, table.stops[place].deadline_ms)
            if now_ms > due_ms or not taxi.available:
                found[written] = number
                written += 1
    return written
