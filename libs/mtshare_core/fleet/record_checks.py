"""Checks on records from another process. Kernels do not check their indices, so a bad one could crash the service."""

import numpy as np

from mtshare_core.city import City
from mtshare_core.compiled import Records, entry_kernel
from mtshare_core.model.errors import InvalidFieldError
from mtshare_core.model.records import (
    ANY_WAY,
    MAX_DISPLACED,
    MAX_MEETING_POINTS,
    MAX_TAXIS,
    Planner,
    Plans,
    Pricing,
    RoutingInputs,
    Schedules,
    Search,
    Task,
)
from mtshare_core.model.settings import DAY_S

_MAX_PACE = 1_000_000
_PARAM_RANGES = {
    "second_of_day": (0, DAY_S - 1),
    "pace": (1, _MAX_PACE),
    "search": (0, len(Search) - 1),
    "pricing": (0, len(Pricing) - 1),
    "planner": (0, len(Planner) - 1),
    "displace": (0, MAX_DISPLACED),
    "nearest": (0, 2**31),
    "horizon_ms": (0, 2**31),
}
_ORDER_COUNTS = {Task.INSERT: (1, 1), Task.BID: (1, 1), Task.MAKE_ROOM: (1, MAX_DISPLACED + 1), Task.ROUTE: (0, 0)}


def check_params(params: Records) -> None:
    """Refuse anything but one `CALL_PARAMS` record whose values this release knows."""
    if len(params) != 1:
        raise InvalidFieldError("params", f"must be one record, not {len(params)}")
    values = dict(zip(params.dtype.names or (), params.item(), strict=True))
    for name, (low, high) in _PARAM_RANGES.items():
        if not low <= values[name] <= high:
            raise InvalidFieldError(f"params.{name}", f"{values[name]} is not between {low} and {high}")


def check_inputs(city: City, inputs: RoutingInputs) -> None:
    """Refuse a call's parameters, or values that are not two numbers for each partition."""
    check_params(inputs.params)
    if len(inputs.values) != 2 * len(city.partitions) or not np.isfinite(inputs.values).all():
        raise InvalidFieldError("values", f"must be {2 * len(city.partitions)} finite numbers")


def check_orders(city: City, orders: Records, task: Task | None = None) -> None:
    """Refuse orders that name no vertex of the city, or that are too few or too many for a task."""
    low, high = _ORDER_COUNTS.get(task, (0, 2**31)) if task else (0, 2**31)
    pickups, dropoffs = (orders["pickups"].item(0), orders["dropoffs"].item(0)) if len(orders) else (0, 0)
    if (pickups or dropoffs) and not (0 < pickups <= MAX_MEETING_POINTS and 0 < dropoffs <= MAX_MEETING_POINTS):
        raise InvalidFieldError("orders[0]", f"must have no meeting points, or 1 to {MAX_MEETING_POINTS} at each end")
    count = len(orders) - pickups - dropoffs
    if not max(low, pickups > 0) <= count <= high:
        raise InvalidFieldError("orders", f"this task takes from {low} to {high}, not {count}")
    if (row := _bad_order(orders, len(city.roads))) >= 0:
        raise InvalidFieldError(f"orders[{row}]", "names a vertex that the city does not have")


def check_schedules(city: City, schedules: Schedules | Plans) -> None:
    """Refuse taxis whose stops lie outside the arrays or off the map."""
    if (row := _bad_schedule(schedules.taxis, schedules.stops, len(city.roads))) >= 0:
        raise InvalidFieldError(f"taxis[{row}]", "has a number, a vertex or stops out of range")


def check_plans(city: City, plans: Plans) -> None:
    """As `check_schedules`, and refuse routes that lie outside the array or off the map."""
    check_schedules(city, plans)
    if (row := _bad_route(*plans, len(city.roads))) >= 0:
        raise InvalidFieldError(f"taxis[{row}]", "has a route out of range")


@entry_kernel
def _bad_order(orders: Records, vertices: int) -> int:
    for row in range(len(orders)):
        order = orders[row]
        if not (0 <= order.origin < vertices and 0 <= order.destination < vertices):
            return row
        if not (ANY_WAY <= order.origin_via < vertices and ANY_WAY <= order.destination_via < vertices):
            return row
    return -1


@entry_kernel
def _bad_schedule(taxis: Records, stops: Records, vertices: int) -> int:
    # Buffers are sized by the length of `stops`, so the taxis together may not claim more than that.
    unclaimed = len(stops)
    for row in range(len(taxis)):
        taxi = taxis[row]
        if not (0 <= taxi.number < MAX_TAXIS and 0 <= taxi.vertex < vertices and -1 <= taxi.target < vertices):
            return row
        if not (0 <= taxi.stops <= unclaimed and 0 <= taxi.first_stop <= len(stops) - taxi.stops):
            return row
        unclaimed -= taxi.stops
        for place in range(taxi.first_stop, taxi.first_stop + taxi.stops):
            stop = stops[place]
            if not (0 <= stop.vertex < vertices and 0 <= stop.other < vertices and ANY_WAY <= stop.via < vertices):
                return row
    return -1


@entry_kernel
def _bad_route(taxis: Records, stops: Records, points: Records, vertices: int) -> int:
    unclaimed = len(points)
    for row in range(len(taxis)):
        taxi = taxis[row]
        if not (0 <= taxi.cursor < taxi.points <= unclaimed and 0 <= taxi.first_point <= len(points) - taxi.points):
            return row
        unclaimed -= taxi.points
        for step in range(taxi.first_point, taxi.first_point + taxi.points):
            if not 0 <= points[step].vertex < vertices:
                return row
        for place in range(taxi.first_stop, taxi.first_stop + taxi.stops):
            if not 0 <= stops[place].step < taxi.points:
                return row
    return -1
