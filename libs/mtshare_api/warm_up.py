"""Loading a service's kernels before it reports ready, so that no call waits for the compiler."""

import dataclasses
from collections.abc import Iterable

import numpy as np

from mtshare_core.city import City
from mtshare_core.fleet.places import fits, seats_in
from mtshare_core.fleet.record_checks import check_orders, check_plans
from mtshare_core.fleet.schedule_edits import retime
from mtshare_core.fleet.shared_schedules import Selector
from mtshare_core.matching.dispatcher import Dispatcher
from mtshare_core.matching.warm_up import warm_up
from mtshare_core.model.commands import UpdateTaxi
from mtshare_core.model.errors import MtShareError
from mtshare_core.model.records import NO_ORDERS, ORDER
from mtshare_core.model.settings import POLICIES, SERVICE_DEFAULTS, DispatchSettings
from mtshare_core.policies.registry import built_in_base
from mtshare_core.routing.router import CityRouter


def warm_up_service(city: City, settings: Iterable[DispatchSettings]) -> None:
    """Load every kernel that a service calls under any of these settings."""
    for each in settings:
        warm_up(city, each)
        _warm_up_rare_calls(city, dataclasses.replace(each, policy=built_in_base(each.policy)))
    city.roads.line(np.zeros(1, np.int32))
    city.times.between(0, 0)
    city.times.between_many(np.zeros(1, np.int32), np.zeros(1, np.int32))
    city.times.path(0, 0)
    fits(0, 0)
    seats_in(0)


def settings_to_expect(policy: str) -> list[DispatchSettings]:
    """Those of one policy. For none, or for one that only matching has installed, those of all built-in ones."""
    try:
        names = [built_in_base(policy)]
    except MtShareError:
        names = list(POLICIES)
    return [dataclasses.replace(SERVICE_DEFAULTS, policy=name) for name in names]


def _warm_up_rare_calls(city: City, settings: DispatchSettings) -> None:
    """What a late taxi, a cancellation, an empty move, a hail a little way off and a user's policy call for."""
    dispatcher, router = Dispatcher(city, settings), CityRouter(city)
    dispatcher.handle(UpdateTaxi("taxi", city.roads.point(int(np.argmax(city.roads.stoppable)))), 0)
    fleet, numbers, inputs = dispatcher.ledger.fleet, np.zeros(1, np.int32), dispatcher.call.inputs
    fleet.located(0)
    fleet.restart_at(0, 0, 0, inputs.params)
    check_plans(city, fleet.export(numbers))
    check_orders(city, order := np.zeros(1, ORDER))
    schedules = fleet.schedules(numbers, inputs.params)
    Selector().select(schedules, numbers)
    retime(city.times.index, inputs.params, schedules.taxis[0], schedules.stops)
    router.bid(order, schedules, inputs)
    router.route(NO_ORDERS, schedules, inputs)
