"""The scratch space of re-planning, and its three tasks."""

import numpy as np

from mtshare_core.city import City
from mtshare_core.compiled import Floats, Ints, Longs, Records, entry_kernel
from mtshare_core.model.records import (
    MAX_DISPLACED,
    NO_BIDS,
    NOTHING_FOUND,
    ORDER,
    STOP,
    TAXI,
    RoutingInputs,
    Schedules,
)
from mtshare_core.roads.travel_times import Times
from mtshare_core.routing.insertion.pricing import BidContext
from mtshare_core.routing.insertion.walking import WalkSearch
from mtshare_core.routing.transfers.moves import Draft, collect, find_displaced, improve, make_room

_DISPLACE, _MAKE_ROOM, _IMPROVE = range(3)


class TransferSearch:
    """Moves waiting riders. What a call returns is overwritten by the next."""

    def __init__(self, city: City, walks: WalkSearch) -> None:
        self._map = city.times.index, city.times.scratch(2), np.array(city.partitions.of_vertex, np.int32)
        self._displaced, self._ranks = np.empty(MAX_DISPLACED, ORDER), np.empty(MAX_DISPLACED, np.int64)
        self._walks = walks
        self._allocate(256, 1024)

    def displaced(self, orders: Records, schedules: Schedules, inputs: RoutingInputs) -> Records:
        """The waiting riders, each of whom alone keeps a taxi from the order."""
        return self._displaced[: self._run(_DISPLACE, orders, schedules, inputs, self._ranks)[0]]

    def make_room(self, orders: Records, schedules: Schedules, inputs: RoutingInputs, tally: Longs) -> Schedules:
        """The schedules that change to serve the first order. The tally gets what that adds and chooses."""
        taxis, stops = self._run(_MAKE_ROOM, orders, schedules, inputs, tally)
        return Schedules(self._result.taxis[:taxis], self._result.stops[:stops])

    def improve(self, orders: Records, schedules: Schedules, inputs: RoutingInputs) -> Schedules:
        """The schedules that change as each order goes to its cheapest place."""
        taxis, stops = self._run(_IMPROVE, orders, schedules, inputs, self._ranks)
        return Schedules(self._result.taxis[:taxis], self._result.stops[:stops])

    def _run(
        self, task: int, orders: Records, schedules: Schedules, inputs: RoutingInputs, figures: Longs
    ) -> tuple[int, int]:
        while True:
            taxis, stops = _run(
                task, *self._map, *inputs, orders, *schedules, self._draft, *self._result, self._displaced, figures
            )
            if taxis >= 0:
                return taxis, stops
            self._allocate(2 * len(schedules.taxis), 2 * stops)

    def _allocate(self, taxis: int, stops: int) -> None:
        self._result = Schedules(np.empty(taxis, TAXI), np.empty(stops, STOP))
        tentative, changed, tally = np.empty(3, TAXI), np.empty(taxis, np.bool_), NOTHING_FOUND.tally.copy()
        self._draft = Draft(
            tentative, np.empty(stops, STOP), changed, tentative, np.empty(1, ORDER), tally, NO_BIDS, self._walks
        )


@entry_kernel
def _run(
    task: int, times: Times, rows: Ints, partition_of: Ints, params: Records, values: Floats,
    orders: Records, taxis: Records, stops: Records, scratch: Draft,
    new_taxis: Records, new_stops: Records, displaced: Records, figures: Longs,
) -> tuple[int, int]:  # fmt: skip
    """Returns how many riders are displaced, or the taxis and stops changed. `figures` takes ranks, or the tally.

    If the scratch space is too small: -1, and the stops that it must hold.
    """
    longest = 0
    for row in range(len(taxis)):
        longest = max(longest, taxis[row].stops)
    needed = len(stops) + 3 * (longest + 2) * len(orders)
    if len(taxis) > len(scratch.changed) or needed > len(scratch.stops):
        return -1, needed
    for place in range(len(stops)):
        scratch.stops[place] = stops[place]
    for row in range(len(taxis)):
        scratch.changed[row] = False
    draft = Draft(
        taxis,
        scratch.stops,
        scratch.changed,
        scratch.tentative,
        scratch.order,
        scratch.tally,
        scratch.no_bids,
        scratch.walks,
    )
    context = BidContext(times, rows, partition_of, params, values)
    if task == _DISPLACE:
        return find_displaced(context, orders, draft, len(stops), displaced[: params[0].displace], figures), 0
    if task == _MAKE_ROOM:
        make_room(context, orders, draft, len(stops), figures)
    else:
        improve(context, orders, draft, len(stops))
    return collect(draft, new_taxis, new_stops)
