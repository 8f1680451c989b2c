"""Loading routing's kernels before it reports ready, so that no call waits for one."""

from collections.abc import Iterable

import numpy as np

from mtshare_core.city import City
from mtshare_core.fleet.record_checks import check_orders, check_schedules
from mtshare_core.fleet.shared_schedules import Selector
from mtshare_core.model.records import CALL_PARAMS, NO_ORDERS, NO_PLANS, ORDER, Planner, RoutingInputs, Schedules
from mtshare_core.routing.router import CityRouter


def warm_up_router(city: City, planners: Iterable[Planner]) -> None:
    """Give a router that is then thrown away each kind of work, with no taxi."""
    router, nobody, order = CityRouter(city), Schedules(*NO_PLANS[:2]), np.zeros(1, ORDER)
    inputs = RoutingInputs(np.zeros(1, CALL_PARAMS), np.zeros(2 * len(city.partitions)))
    check_orders(city, order)
    check_schedules(city, nobody)
    Selector().select(nobody, np.zeros(0, np.int32))
    router.bid(order, nobody, inputs)
    for planner in planners:
        inputs.params["planner"] = planner
        router.route(NO_ORDERS, nobody, inputs)
        router.improve(NO_ORDERS, nobody, inputs)
