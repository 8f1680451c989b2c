"""Correcting the size of a party that is in the taxi already. The count is taken even if it exceeds the seats."""

import dataclasses
from collections.abc import Callable

from mtshare_core.bookings.stops import stops_of
from mtshare_core.compiled import Records
from mtshare_core.fleet.places import stops_fit
from mtshare_core.matching.ledger import Ledger
from mtshare_core.matching.plan_editor import PlanEditor
from mtshare_core.matching.rides.endings import RideHandler
from mtshare_core.matching.rides.taxi_finder import TaxiFinder
from mtshare_core.model.commands import UpdateRide
from mtshare_core.model.records import copy_of
from mtshare_core.model.rides import Ride, RideState
from mtshare_core.model.updates import RIDER, Actor, UpdateCause
from mtshare_core.policies.promises import check_party


class PartyCorrections:
    """Takes the party's part of a change to a ride that is aboard, and leaves all else to `change`."""

    def __init__(
        self,
        ledger: Ledger,
        editor: PlanEditor,
        rides: RideHandler,
        finder: TaxiFinder,
        change: Callable[[UpdateRide], Ride],
    ) -> None:
        self._ledger, self._editor, self._rides, self._finder, self._change = ledger, editor, rides, finder, change

    def update(self, command: UpdateRide) -> Ride:
        """Change a ride. The party is corrected last, since that cannot be refused."""
        ride = self._ledger.ride(command.ride_id)
        if ride.state is not RideState.ABOARD:
            return self._change(command)
        counts = {name: count for name in UpdateRide.PARTY if (count := getattr(command, name)) is not None}
        check_party(ride.request._replace(**counts))
        ride = self._change(dataclasses.replace(command, passengers=None, wheelchairs=None, luggage=None))
        if (request := ride.request._replace(**counts)) != ride.request:
            self._recount(ride.changed(request), command.actor or RIDER)
        return self._ledger.rides[ride.id]

    def _recount(self, ride: Ride, actor: Actor) -> None:
        ledger, editor, number = self._ledger, self._editor, self._ledger.taxis[ride.taxi_id].number
        ledger.record(ride, UpdateCause.CHANGE, actor)
        taxis, stops = editor.schedule(number)
        dropoff = stops_of(ledger, (ride, ride), taxis)[1]
        for field in "load", "places":
            stops[field][stops["ride"] == ride.number] = dropoff[field]
        taxis["load"] = -stops["load"].sum()
        editor.repair(taxis, stops)
        editor.tell_riders(number)
        unseated = []
        while not pickups_fit(*(schedule := editor.schedule(number))):
            taxis, stops = schedule
            first = next(place for place in range(len(stops)) if not pickups_fit(taxis, stops[: place + 1]))
            waiting = ledger.under_way[stops["ride"].item(first)]
            unseated.append(self._rides.take_out(waiting, waiting.unplanned(), UpdateCause.REPLANNING))
        for waiting in unseated:
            self._finder.seek(ledger.under_way[waiting.number], UpdateCause.SEARCH)


def pickups_fit(taxis: Records, stops: Records) -> bool:
    """Whether one taxi has room for each party that it picks up. Those aboard may be more than it has seats for."""
    first = next((place for place, load in enumerate(stops["load"].tolist()) if load > 0), len(stops))
    relieved = copy_of(taxis)
    relieved["load"] += stops["load"][:first].sum()
    return stops_fit(relieved, stops[first:])
