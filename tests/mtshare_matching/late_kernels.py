"""Print the kernels that the busy services would load, or compile, only after they had reported ready."""

import dataclasses
import sys
from pathlib import Path

import numpy as np
from numba.core.dispatcher import Dispatcher

from mtshare_api.taxis import plan_message
from mtshare_core.matching.ledger import Ledger
from mtshare_core.model.records import Planner, Search
from mtshare_core.model.settings import POLICIES, SERVICE_DEFAULTS
from mtshare_indexing.warm_up import warm_up_indexing
from mtshare_io.city.store import load_city
from mtshare_io.generated.demand import generate_trips
from mtshare_matching.warm_up import warm_up_matching
from mtshare_routing.warm_up import warm_up_router
from mtshare_sim.dispatch import LocalDispatch
from mtshare_sim.scenario import Scenario, random_taxis
from mtshare_sim.troubles import Troubles
from mtshare_sim.world import World


def note_loads(names):
    """Of the kernels that Python calls. Those that they call in turn come with them."""
    load, under_way = Dispatcher.compile, []

    def noting(kernel, signature):
        if not under_way and kernel.py_func.__module__.startswith("mtshare_core"):
            names.add(f"{kernel.py_func.__module__}.{kernel.py_func.__name__}")
        under_way.append(kernel)
        try:
            return load(kernel, signature)
        finally:
            under_way.pop()

    Dispatcher.compile = noting


def play(city, trips, taxis, settings):
    troubles = Troubles(gps_noise=10, slowdown=1.3, cancel_share=0.1, breakdown_share=0.1, report_s=20)
    dispatch = LocalDispatch(city, settings)
    World(Scenario(city, trips, taxis, settings, troubles, 0), dispatch).run(lambda *_: None)
    state, replica = dispatch.dispatcher.ledger.snapshot(), Ledger(city, settings)
    replica.apply(state)
    replica.fleet.adopt(replica.fleet.export(np.arange(len(taxis), dtype=np.int32)))
    plan_message(state.plans[0], city.roads, city.place_name)


if __name__ == "__main__":
    city = load_city(Path(sys.argv[1]))
    trips, taxis = generate_trips(city, 150, minutes=5, hail_share=0.3), random_taxis(city, 25, 0)
    expected = [dataclasses.replace(SERVICE_DEFAULTS, policy=name) for name in POLICIES]
    note_loads(loaded := set())
    warm_up_router(city, Planner)
    warm_up_indexing(city, Search)
    for settings in expected:
        warm_up_matching(city, settings)
    assert loaded
    loaded.clear()
    for settings in expected:
        play(city, trips, taxis, settings)
    print(*sorted(loaded))
