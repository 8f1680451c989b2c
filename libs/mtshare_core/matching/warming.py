"""Loading, or the first time compiling, every kernel that a dispatcher calls, before anything is timed or served."""

import numpy as np

from mtshare_core.city import City
from mtshare_core.matching.commands import Confirm, ReportHail, RequestRide, Step, Tick, UpdateTaxi
from mtshare_core.matching.conditions import Conditions
from mtshare_core.matching.dispatcher import Dispatcher
from mtshare_core.matching.rides import Ride, RideRequest, Sighting
from mtshare_core.records import NO_ORDERS, NO_PLANS, Schedules
from mtshare_core.routing.router import CityRouter
from mtshare_core.settings import DispatchSettings

_START_MS = 1_700_000_000_000


def warm_up(city: City, settings: DispatchSettings) -> None:
    """Play a few rides on a dispatcher that is then thrown away."""
    router = CityRouter(city)
    dispatcher = Dispatcher(city, settings, router=router)
    corners = np.flatnonzero(city.roads.stoppable)
    here, there = city.roads.point(corners[0]), city.roads.point(corners[-1])
    if here == there:
        return
    for number, position in enumerate((here, there, there)):
        dispatcher.handle(UpdateTaxi(f"t{number}", position), _START_MS)
    dispatcher.handle(Tick(), _START_MS)
    rides = [dispatcher.handle(RequestRide(RideRequest(f"r{n}", here, there)), _START_MS) for n in range(8)]
    if isinstance(rides[0], Ride) and rides[0].taxi_id:
        first = dispatcher.ledger.plan(rides[0].taxi_id).stops[0]
        dispatcher.handle(Confirm(first.ride_id, rides[0].taxi_id, Step.PICKED_UP), _START_MS)
    dispatcher.handle(ReportHail(RideRequest("hail", here, there), Sighting("t0", 0)), _START_MS)
    dispatcher.handle(Tick(), _START_MS + 60_000)
    if settings.policy == "mt-share-plus":
        router.improve(NO_ORDERS, Schedules(*NO_PLANS[:2]), Conditions(settings, len(city.partitions)).outlook)
    dispatcher.drain()
