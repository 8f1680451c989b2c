"""Routing and indexing refuse records that would take a kernel outside its arrays."""

import numpy as np
import pytest

from mtshare_api import packing
from mtshare_api.v1.indexing_service_pb2 import FindCandidatesRequest
from mtshare_api.v1.routing_service_pb2 import ROUTING_TASK_INSERT, ProposeRequest
from mtshare_core.model.errors import InvalidFieldError
from mtshare_core.model.records import ORDER, Pricing
from mtshare_indexing.candidates import Candidates
from mtshare_routing.service import Routing
from tests.mtshare_core.street_scene import Scene, square_town


@pytest.fixture
def arrays():
    """One taxi with one ride, and the same ride as an order."""
    scene = Scene([0])
    ride, inputs = scene.book(1, 5), scene.dispatcher.call.inputs
    plans = scene.ledger.fleet.export(np.zeros(1, np.int32))
    orders = np.array([scene.ledger.encoder.order(ride._replace(number=1), ride.direct_ms)], ORDER)
    return plans._asdict() | {"orders": orders, "params": inputs.params.copy(), "values": inputs.values}


def route(arrays):
    request = ProposeRequest(footing=packing.compatibility_key(square_town().version))
    data = {name: array.tobytes() for name, array in arrays.items()}
    request.problems.add(
        task=ROUTING_TASK_INSERT,
        orders=data["orders"],
        terms=data["params"],
        values=data["values"],
        schedules={"taxis": data["taxis"], "stops": data["stops"]},
    )
    return Routing(lambda: {square_town().version: square_town()}).Propose(request, None).proposals[0]


def search(arrays, index=None, **fields):
    data = {name: array.tobytes() for name, array in arrays.items()}
    plans, searches = (
        {name: data[name] for name in ("taxis", "stops", "points")},
        [{"orders": data["orders"], "terms": data["params"]}],
    )
    request = FindCandidatesRequest(**{"whole_fleet": True, "plans": plans, "searches": searches} | fields)
    return (index or Candidates(square_town())).find(square_town(), request)


def test_sound_records_are_served(arrays):
    assert route(arrays).plans.taxis
    assert search(arrays).candidates == [np.int32(0).tobytes()]


@pytest.mark.parametrize("serve", [route, search])
@pytest.mark.parametrize(
    ("array", "field", "value"),
    [
        ("orders", "origin", 64),
        ("orders", "destination", -1),
        ("taxis", "vertex", 2**30),
        ("taxis", "target", 64),
        ("taxis", "number", -1),
        ("taxis", "stops", 3),
        ("taxis", "first_stop", 2**31 - 1),
        ("stops", "vertex", 64),
        ("stops", "other", -5),
        ("params", "pace", 0),
        ("params", "pricing", len(Pricing)),
        ("params", "displace", 1000),
    ],
)
def test_a_field_out_of_range_is_refused(arrays, serve, array, field, value):
    arrays[array][field] = value
    with pytest.raises(InvalidFieldError):
        serve(arrays)


@pytest.mark.parametrize(
    ("array", "field"), [("taxis", "cursor"), ("taxis", "points"), ("stops", "step"), ("points", "vertex")]
)
def test_indexing_refuses_a_route_out_of_range(arrays, array, field):
    arrays[array][field] = 64
    with pytest.raises(InvalidFieldError, match="route"):
        search(arrays)


@pytest.mark.parametrize("array", ["orders", "params", "values", "stops"])
@pytest.mark.parametrize("size", [0, 7])
def test_routing_refuses_an_array_of_the_wrong_size(arrays, array, size):
    with pytest.raises(InvalidFieldError):
        route(arrays | {array: np.zeros(size, np.uint8)})


def test_an_index_that_has_missed_a_call_asks_for_the_whole_fleet(arrays):
    search(arrays, index := Candidates(square_town()), number=1)
    assert not search(arrays, index, whole_fleet=False, number=2, last_answered=1).needs_whole_fleet
    assert search(arrays, index, whole_fleet=False, number=4, last_answered=3).needs_whole_fleet


def route_among_shared(rows):
    """A new order, for some rows of three taxis' schedules: sent once for all problems, and with the problem."""
    scene = Scene([0, 9, 18])
    ride = [scene.book(origin, origin + 4) for origin in (1, 10, 19)][-1]
    inputs, fleet = scene.dispatcher.call.inputs, scene.ledger.fleet
    orders = np.array([scene.ledger.encoder.order(ride._replace(number=9), ride.direct_ms)], ORDER)

    def packed(numbers):
        taxis, stops = fleet.schedules(np.array(numbers), inputs.params)
        return {"taxis": taxis.tobytes(), "stops": stops.tobytes()}

    problem = {"task": ROUTING_TASK_INSERT, "orders": orders.tobytes()}
    request = ProposeRequest(footing=packing.compatibility_key(square_town().version), schedules=packed([0, 1, 2]))
    request.problems.add(
        **problem, terms=inputs.params.tobytes(), values=inputs.values.tobytes(), rows=np.int32(rows).tobytes()
    )
    request.problems.add(**problem, schedules=packed([row % 3 for row in rows]))
    return Routing(lambda: {square_town().version: square_town()}).Propose(request, None).proposals


@pytest.mark.parametrize("rows", [[2], [2, 0], [0, 1, 2]])
def test_shared_schedules_give_the_same_plan_as_a_problems_own(rows):
    shared, own = (packing.read_plans(proposal.plans) for proposal in route_among_shared(rows))
    assert len(own.taxis) == 1
    assert [records.tolist() for records in shared] == [records.tolist() for records in own]


@pytest.mark.parametrize("rows", [[3], [-1], [0, 1, 2] * 2])
def test_rows_beyond_the_shared_schedules_are_refused(rows):
    with pytest.raises(InvalidFieldError, match="rows"):
        route_among_shared(rows)
