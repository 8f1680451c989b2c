"""Serves the core's router."""

from collections.abc import Callable, Mapping
from functools import partial

import numpy as np

from mtshare_api.city_download import CityFollower
from mtshare_api.city_source import CitySource
from mtshare_api.packing import city_of_caller, read_schedules, unpack, write_plans
from mtshare_api.v1 import routing_service_pb2 as wire
from mtshare_api.v1.records_pb2 import PackedPlans
from mtshare_core.city import City
from mtshare_core.fleet.record_checks import check_inputs, check_orders, check_schedules
from mtshare_core.fleet.shared_schedules import Selector
from mtshare_core.model.errors import InvalidFieldError
from mtshare_core.model.records import CALL_PARAMS, NO_PLANS, ORDER, RoutingInputs, Schedules, Task
from mtshare_core.policies.registry import schemes_to_expect
from mtshare_core.routing.router import CityRouter
from mtshare_routing.warm_up import warm_up_router
from mtshare_runtime.process import tune_garbage_collector
from mtshare_runtime.rpc.channels import Credentials
from mtshare_runtime.rpc.methods import Context
from mtshare_runtime.rpc.server import Server
from mtshare_runtime.settings import ServerSettings

_TASKS = {wire.RoutingTask.Value(f"ROUTING_TASK_{task.name}"): task for task in Task}
_NO_SCHEDULES = Schedules(NO_PLANS.taxis, NO_PLANS.stops)


class Routing:
    """Calls run on the event loop, one at a time: a replica is one core's worth of routing."""

    def __init__(self, cities: Callable[[], Mapping[str, City]]) -> None:
        self._cities = cities
        self._routers: dict[City, CityRouter] = {}
        self._selector = Selector()
        self.follow_cities()

    def follow_cities(self) -> None:
        """Keep a router for each city that is loaded, and for no other."""
        self._routers = {city: self._routers.get(city) or CityRouter(city) for city in self._cities().values()}

    def Propose(self, request: wire.ProposeRequest, context: Context) -> wire.ProposeResponse:
        city = city_of_caller("routing", self._cities(), request.footing)
        answer, router, inputs = wire.ProposeResponse(), self._routers[city], None
        shared = _checked_schedules(city, request.schedules) if request.HasField("schedules") else _NO_SCHEDULES
        for problem in request.problems:
            if (task := _TASKS.get(problem.task)) is None:
                raise InvalidFieldError("task", "is not one that this release knows")
            if inputs is None or problem.terms:
                inputs = RoutingInputs(unpack(problem.terms, CALL_PARAMS), unpack(problem.values, np.float64))
                check_inputs(city, inputs)
            check_orders(city, orders := unpack(problem.orders, ORDER), task)
            if rows := problem.rows:
                schedules = self._selector.select(shared, unpack(rows, np.int32))
            else:
                schedules = _checked_schedules(city, problem.schedules)
            plans, tally, displaced, bids, _ = router.solve_one(task, orders, schedules, inputs)
            message = answer.proposals.add(tally=tally.tobytes(), displaced=displaced.tobytes(), bids=bids.tobytes())
            write_plans(message.plans, plans)
        return answer


def _checked_schedules(city: City, message: PackedPlans) -> Schedules:
    check_schedules(city, schedules := read_schedules(message))
    return schedules


async def serve(source: CitySource, policy: str, settings: ServerSettings) -> None:
    """Run the service until it is cancelled."""
    cities = CityFollower(source.partitioning, Credentials.of_service(settings), source.cache_dir)
    cities.prepare = partial(warm_up_router, planners={scheme.planner for scheme in schemes_to_expect(policy)})
    routing = Routing(lambda: cities.loaded)
    cities.loaded_changed = routing.follow_cities
    server = Server(settings)
    server.add(wire.DESCRIPTOR.services_by_name["RoutingService"], routing)
    async with server:
        await cities.start()
        tune_garbage_collector()
        server.set_ready(True)
        await cities.follow()
