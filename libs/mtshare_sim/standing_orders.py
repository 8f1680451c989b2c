"""The rides of standing orders as trips of a run, so that its tables and figures count them."""

import dataclasses
import itertools
import math
from datetime import timedelta
from typing import Any

import numpy as np

from mtshare_core.bookings.recurrence import REACH_MS, DueRide, ending_on, rides_from
from mtshare_core.model.standing_orders import Series
from mtshare_io.tables import NOT_SET, Trips
from mtshare_sim.scenario import Scenario


def with_standing_orders(scenario: Scenario, orders: tuple[Series, ...]) -> Scenario:
    """A scenario whose dispatcher is given these orders, up to the day of the last request."""
    local_time, start_ms = scenario.rules.local_time, scenario.start_ms
    first_day = local_time.at(start_ms).date()
    last_day = local_time.at(start_ms + int(scenario.trips.release_ms.max(initial=0))).date()
    kept, rides = [], list[DueRide]()
    for series in orders:
        upcoming = rides_from(series, local_time, first_day - timedelta(days=1))
        within = itertools.takewhile(lambda due: due.day <= last_day, upcoming)
        if own := [due for due in within if due.time_ms >= start_ms]:
            kept.append(ending_on(series, own[-1].day))
            rides += own
    if not rides:
        return scenario
    return dataclasses.replace(
        scenario, trips=_joined(scenario.trips, _columns(scenario, rides)), standing_orders=tuple(kept)
    )


def _columns(scenario: Scenario, rides: list[DueRide]) -> dict[str, Any]:
    city, start_ms, requests = scenario.city, scenario.start_ms, [due.request for due in rides]
    columns: dict[str, Any] = {
        "ids": [request.id for request in requests],
        "release_ms": np.array([max(due.time_ms - REACH_MS - start_ms, 0) for due in rides]),
        "booked_by_order": np.ones(len(rides), bool),
        "cancel_at_ms": np.full(len(rides), NOT_SET),
    }
    for name in "pickup_at_ms", "arrive_by_ms":
        times_ms = (getattr(request, name) for request in requests)
        columns[name] = np.array([NOT_SET if time_ms is None else time_ms - start_ms for time_ms in times_ms])
    for name in "passengers", "wheelchairs", "luggage":
        columns[name] = np.array([getattr(request, name) for request in requests], np.int32)
    if any(request.private for request in requests):
        columns["private"] = np.array([request.private for request in requests])
    if any(request.features for request in requests):
        columns["features"] = [";".join(request.features) for request in requests]
    for name in "pickup", "dropoff":
        given = np.array([getattr(request, name) for request in requests])
        columns[name] = city.roads.points[city.snapper.nearest_many(given, math.inf)]
        if getattr(scenario.trips, f"given_{name}") is not None:
            columns[f"given_{name}"] = given
    return columns


def _joined(trips: Trips, more: dict[str, Any]) -> Trips:
    """Both, by release. A column that only one side has is empty on the other."""
    order = np.argsort(np.concatenate([trips.release_ms, more["release_ms"]]), kind="stable")
    own = {name: column for name, column in vars(trips).items() if isinstance(column, list | np.ndarray)}
    joined = {}
    for name in own.keys() | more.keys():
        like = own.get(name, more.get(name))
        sides = (own, len(trips)), (more, len(more["ids"]))
        if isinstance(like, list):
            values = [value for side, count in sides for value in side.get(name, [type(like[0])()] * count)]
            joined[name] = [values[row] for row in order]
        else:
            shape, dtype = np.asarray(like).shape[1:], np.asarray(like).dtype
            empty = math.nan if dtype.kind == "f" else NOT_SET if name.endswith("_ms") else 0
            parts = [side.get(name, np.full((count, *shape), empty, dtype)) for side, count in sides]
            joined[name] = np.concatenate(parts).astype(dtype)[order]  # type: ignore[assignment]
    return dataclasses.replace(trips, **joined)  # type: ignore[arg-type]
