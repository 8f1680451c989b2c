"""Run RidePy's compiled dispatcher on a JSON problem, and write its figures as JSON.

It runs under the Python that has RidePy, and so imports nothing of this project.
"""

import json
import sys
import time
from pathlib import Path
from typing import Any

from ridepy.data_structures_cython import TransportationRequest
from ridepy.fleet_state import SlowSimpleFleetState
from ridepy.util.dispatchers_cython import BruteForceTotalTravelTimeMinimizingDispatcher
from ridepy.util.spaces_cython import Graph
from ridepy.vehicle_state_cython import VehicleState


def solve(problem: dict[str, Any]) -> dict[str, Any]:
    space = Graph(range(problem["vertices"]), problem["edges"], problem["seconds"])
    fleet = SlowSimpleFleetState(
        initial_locations=dict(enumerate(problem["starts"])),
        vehicle_state_class=VehicleState,
        space=space,
        dispatcher=BruteForceTotalTravelTimeMinimizingDispatcher(space.loc_type),
        seat_capacities=problem["seats"],
    )
    # RidePy caches a search from each vertex. Those from the taxis' starts are made before the clock runs.
    for start in problem["starts"]:
        space.t(start, 0)
    served, response_ns, began = 0, [], time.perf_counter_ns()
    for number, (release_s, origin, destination) in enumerate(problem["requests"]):
        fleet.t = release_s
        fleet.fast_forward(release_s)
        arrived = time.perf_counter_ns()
        deadline_s = release_s + problem["flex"] * space.t(origin, destination)
        request = TransportationRequest(number, release_s, origin, destination, delivery_timewindow_max=deadline_s)
        answer = fleet.handle_transportation_request(request)
        response_ns.append(time.perf_counter_ns() - arrived)
        served += answer["event_type"] == "RequestAcceptanceEvent"
    return {"served": served, "response_ns": response_ns, "total_ns": time.perf_counter_ns() - began}


if __name__ == "__main__":
    Path(sys.argv[2]).write_text(json.dumps(solve(json.loads(Path(sys.argv[1]).read_text()))))
