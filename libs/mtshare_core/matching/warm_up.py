"""Loading, or the first time compiling, every kernel that a dispatcher calls, before anything is timed or served."""

import dataclasses
import math

import numpy as np

from mtshare_core.city import City
from mtshare_core.fleet.places import seats_in
from mtshare_core.matching.dispatcher import Dispatcher
from mtshare_core.model.commands import Confirm, ReportHail, RequestRide, Step, Tick, UpdateTaxi
from mtshare_core.model.records import MAP_PACE, NO_ORDERS, NO_PLANS, ORDER, Schedules
from mtshare_core.model.rides import Ride, RideRequest, Sighting
from mtshare_core.model.settings import DispatchSettings
from mtshare_core.policies.registry import built_in_base
from mtshare_core.roads.kerbs import SITE
from mtshare_core.routing.doors import door_to_door, kerb_beside
from mtshare_core.routing.insertion.meeting_points import write_meeting_points
from mtshare_core.routing.router import CityRouter

_START_MS = 1_700_000_000_000


def warm_up(city: City, settings: DispatchSettings) -> None:
    """Play a few rides on a dispatcher that is then thrown away. A user's policy sees none of them."""
    router, base = CityRouter(city), built_in_base(settings.policy)
    dispatcher = Dispatcher(city, dataclasses.replace(settings, policy=base), router=router)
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
    for n, ahead_ms in enumerate((3_600_000, 3_600_000, 100_000)):
        dispatcher.handle(RequestRide(RideRequest(f"b{n}", here, there, pickup_at_ms=_START_MS + ahead_ms)), _START_MS)
    dispatcher.handle(Tick(), _START_MS + 60_000)
    dispatcher.handle(Tick(), _START_MS + 3_590_000)
    inputs, nobody = dispatcher.call.inputs, Schedules(*NO_PLANS[:2])
    if inputs.params["displace"].item():
        router.improve(NO_ORDERS, nobody, inputs)
    _warm_up_meeting_points(dispatcher, router, RideRequest("kerb", here, there))
    if base is not settings.policy:
        router.bid(np.zeros(1, ORDER), nobody, inputs)
        router.route(NO_ORDERS, nobody, inputs)
        seats_in(0)
    dispatcher.drain()


def _warm_up_meeting_points(dispatcher: Dispatcher, router: CityRouter, request: RideRequest) -> None:
    """What a point in mid-street calls for: finding its kerb, and choosing the direction in which that is passed."""
    city, inputs = dispatcher.ledger.city, dispatcher.call.inputs
    door_to_door(city, request.pickup, request.dropoff, math.inf)
    kerb_beside(city, request.pickup, math.inf)
    orders, approaches = np.zeros(3, ORDER), np.zeros((1, SITE + 1), np.int32)
    write_meeting_points(city.times.index, MAP_PACE, 0, 0, 0, 0, approaches, 1, approaches, 1, orders)
    router.bid(orders, nobody := Schedules(*NO_PLANS[:2]), inputs)
    router.insert(np.zeros(1, ORDER), nobody, inputs)  # On a map with turns, the rides above all had choices.
