"""Loading indexing's kernels before it reports ready, so that no call waits for one."""

from collections.abc import Iterable

import numpy as np

from mtshare_core.city import City
from mtshare_core.fleet.record_checks import check_orders, check_plans
from mtshare_core.indexing.index import FleetIndex
from mtshare_core.matching.ledger import Ledger
from mtshare_core.matching.tracker_warm_up import warm_up_tracker
from mtshare_core.model.changes import Changes
from mtshare_core.model.records import CALL_PARAMS, MAP_PACE, NO_PLANS, ORDER, Search
from mtshare_core.model.settings import SERVICE_DEFAULTS
from mtshare_core.model.taxis import Plan, Taxi


def warm_up_indexing(city: City, searches: Iterable[Search]) -> None:
    """Follow and search a fleet of one taxi, which is then thrown away."""
    ledger, order = Ledger(city, SERVICE_DEFAULTS), np.zeros(1, ORDER)
    plan = Plan("taxi", 1, 1, city.roads.point(0), np.zeros(1, np.int32), np.zeros(1, np.int64), (), 0)
    ledger.apply(Changes(0, [], [Taxi("taxi", 0, 1)], [plan], {}))
    check_orders(city, order)
    check_plans(city, NO_PLANS)
    for search in searches:
        index, params = FleetIndex(city, ledger.fleet), np.zeros(1, CALL_PARAMS)
        params["search"], params["now_ms"], params["pace"] = search, 1, MAP_PACE
        index.search(order, params)
        index.clusters()
    city.times.between(0, 0)
    warm_up_tracker(city)
