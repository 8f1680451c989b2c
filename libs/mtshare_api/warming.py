"""Loading a service's kernels before it reports ready, so that no call waits for the compiler."""

import dataclasses
from collections.abc import Iterable

import numpy as np

from mtshare_core.city import City
from mtshare_core.matching.commands import UpdateTaxi
from mtshare_core.matching.conditions import Conditions
from mtshare_core.matching.dispatcher import Dispatcher
from mtshare_core.matching.warming import warm_up
from mtshare_core.records import NO_ORDERS
from mtshare_core.routing.editing import measure
from mtshare_core.routing.router import CityRouter
from mtshare_core.settings import POLICIES, SERVICE_DEFAULTS, DispatchSettings


def warm_up_service(city: City, settings: Iterable[DispatchSettings]) -> None:
    for each in settings:
        warm_up(city, each)
        _warm_up_repairs(city, each)
    city.roads.line(np.zeros(1, np.int32))
    city.times.between(0, 0)


def settings_to_expect(policy: str) -> list[DispatchSettings]:
    """Those of one policy, or else of all."""
    return [dataclasses.replace(SERVICE_DEFAULTS, policy=name) for name in ([policy] if policy else POLICIES)]


def _warm_up_repairs(city: City, settings: DispatchSettings) -> None:
    """What a late taxi, a cancellation, an empty move and a hail a little way off call for."""
    dispatcher, outlook = Dispatcher(city, settings), Conditions(settings, len(city.partitions)).outlook
    dispatcher.handle(UpdateTaxi("taxi", city.roads.point(int(np.argmax(city.roads.stoppable)))), 0)
    fleet, numbers = dispatcher.ledger.fleet, np.zeros(1, np.int32)
    fleet.restart_at(0, 0, 0, outlook.terms)
    fleet.export(numbers)
    schedules = fleet.schedules(numbers, outlook.terms)
    measure(city.times.index, outlook.terms, schedules.taxis[0], schedules.stops)
    CityRouter(city).route(NO_ORDERS, schedules, outlook)
