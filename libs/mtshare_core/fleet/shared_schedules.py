"""Schedules that several problems have in common, so that each crosses the wire once."""

from collections.abc import Sequence

import numpy as np

from mtshare_core.compiled import Ints, Records, entry_kernel
from mtshare_core.model.errors import InvalidFieldError
from mtshare_core.model.records import STOP, TAXI, Schedules, with_room


def union_of(taxis: Sequence[Ints], fleet_size: int) -> tuple[Ints, list[Ints]]:
    """The numbers that are in any of some arrays, each once; and each array as rows of those."""
    wanted = np.zeros(fleet_size, np.bool_)
    wanted[np.concatenate(taxis)] = True
    numbers, row_of = np.flatnonzero(wanted).astype(np.int32), np.empty(fleet_size, np.int32)
    row_of[numbers] = np.arange(len(numbers))
    return numbers, [row_of.take(some) for some in taxis]


class Selector:
    """Copies one problem's schedules out of the shared ones. What a call returns is overwritten by the next."""

    def __init__(self) -> None:
        self._taxis, self._stops = np.empty(0, TAXI), np.empty(0, STOP)

    def select(self, shared: Schedules, rows: Ints) -> Schedules:
        """The schedules in these rows. The shared ones must have been checked, and the rows need not be."""
        self._taxis, self._stops = with_room(self._taxis, len(rows)), with_room(self._stops, len(shared.stops))
        if (used := _select(*shared, rows, self._taxis, self._stops)) < 0:
            raise InvalidFieldError("rows", "must each be another row of the request's schedules")
        return Schedules(self._taxis[: len(rows)], self._stops[:used])


@entry_kernel
def _select(all_taxis: Records, all_stops: Records, rows: Ints, taxis: Records, stops: Records) -> int:
    used = 0
    for place in range(len(rows)):
        if not 0 <= rows[place] < len(all_taxis) or used + all_taxis[rows[place]].stops > len(all_stops):
            return -1
        taxis[place] = all_taxis[rows[place]]
        taxi = taxis[place]
        for stop in range(taxi.stops):
            stops[used + stop] = all_stops[taxi.first_stop + stop]
        taxi.first_stop, used = used, used + taxi.stops
    return used
