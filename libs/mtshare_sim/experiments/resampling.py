"""Other days like the one in a trips file, for the repeats of an experiment."""

import dataclasses
from typing import Any

import numpy as np

from mtshare_io.tables import NOT_SET, Trips

_NEARBY_MS = 1_800_000
_LATER_TIMES = "pickup_at_ms", "cancel_at_ms", "arrive_by_ms"


def resampled(trips: Trips, rng: np.random.Generator) -> Trips:
    """Each request keeps its id and time, and takes the trip of one drawn from those within half an hour of it.

    A plain bootstrap would put copies of a trip at one moment, where they share a taxi perfectly. The rides of
    standing orders stay as they are.
    """
    rows = np.arange(len(trips))
    free = rows if trips.booked_by_order is None else np.flatnonzero(~trips.booked_by_order)
    times_ms, drawn = trips.release_ms[free], rows.copy()
    first, end = (
        np.searchsorted(times_ms, times_ms - _NEARBY_MS),
        np.searchsorted(times_ms, times_ms + _NEARBY_MS, "right"),
    )
    drawn[free] = free[rng.integers(first, end)]
    columns: dict[str, Any] = {}
    for name, column in vars(trips).items():
        if isinstance(column, list | np.ndarray) and name not in ("ids", "release_ms"):
            columns[name] = [column[row] for row in drawn] if isinstance(column, list) else column[drawn]
    later_ms = trips.release_ms - trips.release_ms[drawn]
    for name in columns.keys() & _LATER_TIMES:
        columns[name] = np.where(columns[name] == NOT_SET, NOT_SET, columns[name] + later_ms)
    return dataclasses.replace(trips, **columns)
