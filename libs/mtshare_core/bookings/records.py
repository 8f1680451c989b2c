"""The flat forms in which kernels see the roster and the bookings that are held on it.

A *run* is one or more bookings that a taxi serves together, from empty to empty. Each taxi has a chain of runs, which
follows its plan. Nothing here is stored or sent to another process.
"""

from typing import NamedTuple

import numpy as np

from mtshare_core.compiled import Records
from mtshare_core.model.records import Plans
from mtshare_core.roads.travel_times import Times

MAX_RUN_STOPS = 64
MAX_RUN_SPREAD_MS = 900_000
"""The booked times of a run lie within this. Its riders get their taxi together, so none gets it much too early."""

ROSTER = np.dtype(
    [
        ("features", "i8"),
        ("places", "i8"),
        ("in_service", "?"),  # on duty, and not retired
        ("out_of_touch", "?"),  # silent or unresponsive
        ("first_period", "i4"),  # its working time lies there among all the periods
        ("periods", "i4"),
        ("room", "i4"),  # for periods
    ],
    align=True,
)

PERIOD = np.dtype([("start_ms", "i8"), ("end_ms", "i8"), ("start_vertex", "i4"), ("end_vertex", "i4")])
"""A vertex is where the taxi is to be as the period starts or ends, or else -1."""

CHAIN = np.dtype([("first", "i4"), ("count", "i4"), ("room", "i4")])
"""Where a taxi's runs lie among all the runs, in the order of driving."""

HELD_STOP = np.dtype(
    [
        ("earliest_ms", "i8"),
        ("deadline_ms", "i8"),  # on the arrival
        ("leave_ms", "i8"),  # at the soonest, as far as its own run goes
        ("latest_ms", "i8"),  # the latest arrival that leaves this stop and the rest of the run in time
        ("features", "i8"),
        ("load", "i8"),  # the change in places taken
        ("vertex", "i4"),
        ("leg_ms", "i4"),  # from the stop before, on the map; -1 if not known
        ("dwell_ms", "i4"),
        ("pace", "i4"),  # of the booking's hour
        ("shared", "?"),  # other bookings may join this one
    ],
    align=True,
)


class RunShape(NamedTuple):
    """What a run asks of any taxi. One that reaches `origin` at t is done at `max(t + drive_ms, done_ms)`."""

    opens_ms: int
    """The first stop's booked time."""
    latest_ms: int
    """The latest arrival at `origin` that keeps every deadline of the run."""
    drive_ms: int
    done_ms: int
    origin: int
    destination: int
    pace: int
    features: int
    places: int
    """The most of each kind that are taken at once."""
    feasible: bool


RUN = np.dtype(
    [
        ("due_ms", "i8"),  # the latest arrival that leaves this run and the taxi's later ones in time
        ("free_ms", "i8"),  # when it is over at the soonest, after the taxi's earlier runs
        ("through_ms", "i8"),  # from the arrival at the taxi's first run to the end of this one, without waiting
        ("from_ms", "i8"),  # the taxi cannot set out before: the start of the working period
        ("latest_ms", "i8"),  # as in `RunShape`, and so that it is over within that period
        ("opens_ms", "i8"),
        ("done_ms", "i8"),
        ("rank", "f8"),  # rises along a chain
        ("drive_ms", "i4"),
        ("way_ms", "i4"),  # from the run before; 0 for the first, and -1 if not known
        ("from_vertex", "i4"),  # where its working period starts, or -1
        ("origin", "i4"),
        ("destination", "i4"),
        ("pace", "i4"),
        ("first_stop", "i4"),
        ("stops", "i4"),
    ],
    align=True,
)


class Timetable(NamedTuple):
    """The roster and the runs, with the roads, the fleet's plans and the moment."""

    times: Times
    plans: Plans
    """The fleet's own table."""
    params: Records
    roster: Records
    """By taxi number, as is `chains`."""
    periods: Records
    chains: Records
    runs: Records
    stops: Records
