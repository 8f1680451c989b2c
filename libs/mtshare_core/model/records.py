"""The flat forms in which kernels see taxis, stops and requests, and in which services pass them to each other.

None of them is ever stored. `*_ms` fields of 64 bits are times on the dispatcher's clock, those of 32 bits durations.
"""

from enum import IntEnum
from typing import NamedTuple

import numpy as np

from mtshare_core.compiled import Floats, Longs, Records
from mtshare_core.model.stop_place import RideEnds

NEVER_MS = 2**60
"""Later than any time: the value of a limit that is not set."""
NO_LIMIT_MS = 2**31 - 1
"""Longer than any duration."""
MAX_DISPLACED = 64
MAX_TAXIS = 2**22
MAX_MEETING_POINTS = 32
"""At most this many meeting points are tried for the pickup, and as many for the drop-off."""
ANY_WAY = -1
"""The `via` of a stop that may be reached by any way into its vertex."""
UNKNOWN_WAY = -2
"""The `came_from` of a taxi at the start of its route, which may be on any stretch that ends at its vertex."""
MAP_PACE = 1000
"""The pace, in real milliseconds for each second on the map, at which the map's times are true."""


def _record(**fields: str) -> np.dtype[np.void]:
    return np.dtype(list(fields.items()), align=True)


TAXI = _record(
    ready_ms="i8",  # when it is at `vertex` and free to turn
    until_ms="i8",  # the end of its working period
    committed_ms="i8",  # when it must set out for its next booking. It is an input of each call to the router
    features="i8",  # one bit each
    places="i8",  # that it has: a vector of amounts, packed as in fleet/places.py
    load="i8",  # the places taken
    version="i8",
    route_version="i8",
    number="i4",
    vertex="i4",  # the next vertex at which it can turn
    target="i4",  # where its empty move ends, or -1
    first_stop="i4",
    stops="i4",
    first_point="i4",
    points="i4",
    cursor="i4",  # `vertex` is this point of its route
    came_from="i4",  # the point of its route before that, or UNKNOWN_WAY
    fairness_ms="i4",  # added to its bids, by how far its driver's takings are ahead. Never below 0
    available="?",  # takes new rides
    held="?",  # stands at its first stop, so nothing can be put before that
    detours="?",  # its route is not the shortest
    seeks_hails="?",
)

STOP = _record(
    ride="i8",
    earliest_ms="i8",
    deadline_ms="i8",  # on the arrival
    arrival_ms="i8",
    slack_ms="i8",  # by how much the arrival can slip before this stop or a later one is late
    features="i8",  # that the ride needs
    places="i8",  # that the party needs
    load="i8",  # the change in places taken: above 0 at a pickup. A private ride takes them all
    vertex="i4",
    other="i4",  # the vertex of the ride's other stop
    step="i4",  # the point of the route at which it lies
    leg_ms="i4",  # the shortest way here from the stop before or the taxi's vertex, on the map; -1 if not known
    dwell_ms="i4",
    max_aboard_ms="i4",
    via="i4",  # the vertex from which the taxi must come to pass the rider's kerb, or ANY_WAY
    via_ms="i4",  # from there to `vertex`, on the map
    short_ms="i4",  # how long before `vertex` the taxi passes the kerb, on the map
    private="?",
    movable="?",  # a waiting rider whom another taxi may take over
)

POINT = _record(
    time_ms="i8",  # of the arrival
    vertex="i4",
    map_ms="i4",  # since the start of the route, at the map's own speeds
)

ORDER = _record(
    ride="i8",
    earliest_ms="i8",
    pickup_by_ms="i8",
    dropoff_by_ms="i8",
    features="i8",
    places="i8",
    origin="i4",
    destination="i4",
    direct_ms="i4",  # on the map
    dwell_ms="i4",
    max_aboard_ms="i4",
    taxi="i4",  # the taxi that has it now, or -1
    private="?",
    movable="?",
    origin_via="i4",  # these six are as in a STOP
    origin_via_ms="i4",
    origin_short_ms="i4",
    destination_via="i4",
    destination_via_ms="i4",
    destination_short_ms="i4",
    pickups="i2",
    dropoffs="i2",
    walk_ms="i4",  # of a meeting point; of the order before them, the most for both ends together
    site="i4",  # of a meeting point: the place to which the rider walks, or -1
)
"""An order may leave its two ends to the router. It is then followed by its *meeting points*: `pickups` copies that
each have another pickup, and `dropoffs` copies that each have another drop-off. The two directions in which a kerb can
be passed count as two points. The order's own deadlines are then only for an index that reads no meeting points: a taxi
that can serve any of them can reach the order's own ends by those deadlines."""


def order_row(
    *, ride: int, earliest_ms: int, pickup_by_ms: int, dropoff_by_ms: int, features: int, origin: int, destination: int,
    direct_ms: int, dwell_ms: int, max_aboard_ms: int, taxi: int, places: int, private: bool, movable: bool,
    origin_way: tuple[int, ...], destination_way: tuple[int, ...],
) -> tuple[int, ...]:  # fmt: skip
    """An `ORDER` without meeting points, from its fields' names. Each way is a `via`, its `via_ms` and a `short_ms`."""
    row = (
        ride, earliest_ms, pickup_by_ms, dropoff_by_ms, features, places, origin, destination,
        direct_ms, dwell_ms, max_aboard_ms, taxi, private, movable,
    )  # fmt: skip
    return row + origin_way + destination_way + _NO_MEETING_POINTS


_NO_MEETING_POINTS: tuple[int, ...] = 0, 0, 0, -1

BID = _record(
    pickup_ms="i8",
    dropoff_ms="i8",
    added_ms="i8",  # of driving, in today's traffic
    price="i8",
    taxi="i4",
    rides="i4",  # that the taxi has already
    walk_m="i4",  # at both ends together
)


class Task(IntEnum):
    """What a router is asked to do with some orders and some schedules. The numbers are those of `RoutingTask`."""

    INSERT = 1
    """Put the one order into the best schedule, and route that taxi. Failing that, name the riders in its way."""
    MAKE_ROOM = 2
    """Serve the first order by moving one of the others, who are waiting riders, to another taxi."""
    IMPROVE = 3
    """Move waiting riders, the orders, wherever that makes the schedules cheaper."""
    ROUTE = 4
    """Route every schedule as it stands, late or not, or else its empty move. There are no orders."""
    BID = 5
    """Price the one order for every schedule that can take it, and route none."""


class Search(IntEnum):
    """How the index finds candidates."""

    IN_REACH = 0
    VACANT = 1
    MOBILITY = 2
    DUAL_SIDE = 3


class Pricing(IntEnum):
    """How an insertion is priced. Each way is in routing/insertion/pricing.py."""

    LEAST_DRIVING = 0
    SOONEST_DROPOFF = 1
    LOOK_AHEAD = 2


class Planner(IntEnum):
    """How the router leads a taxi from stop to stop."""

    SHORTEST = 0
    PARTITION = 1
    PROBABILISTIC = 2


CALL_PARAMS = _record(
    now_ms="i8",
    scarce_features="i8",  # the bits of those that few of the taxis on duty have
    second_of_day="i4",
    pace="i4",
    search="i4",
    pricing="i4",
    planner="i4",
    horizon_ms="i4",  # how far ahead the partitions' lists reach
    freeze_ms="i4",  # a rider's taxi is fixed this long before the pickup
    displace="i4",  # how many waiting riders a failed insertion may name
    nearest="i4",  # the index may stop at this many taxis in reach, the nearest; 0 for all
    range_m="f8",  # a fixed γ, or 0
    min_cosine="f8",  # λ
    spare_cost="f8",  # ε
    openness_weight="f8",  # of the time in which a schedule could take on more riders
    end_value_weight="f8",  # of the prospects where a schedule ends
    wait_weight="f8",  # of the rider's wait
    walk_weight="f8",  # of the rider's time on foot
    standing_weight="f8",  # of the time for which a taxi stands waiting for a rider on foot
    last_walk_weight="f8",  # added for the walk from the drop-off, which uses up the ride's slack
    vacant_ms="i4",  # the price of using up a vacant taxi, which could take any request near it
    least_gain_ms="i4",  # what a walk must save, beyond its weight, to be asked for at all
    reserve_ms="i4",  # added to the bid of a taxi with something scarce that the order does not need
    scarce_equipment="?",  # few of the taxis on duty have equipment, as fleet/places.py calls it
    shares="?",  # these two are as in a `Scheme`
    takes_first="?",
)
"""The moment and the settings of a call. `params` is always an array of one."""


class Schedules(NamedTuple):
    """Some taxis, each with its stops at `first_stop` onward."""

    taxis: Records
    stops: Records


class Plans(NamedTuple):
    """Schedules with their routes, each at `first_point` onward."""

    taxis: Records
    stops: Records
    points: Records


class RoutingInputs(NamedTuple):
    """What matching knows and routing does not."""

    params: Records
    values: Floats
    """Learned live: two for each partition, at `2 * partition + END_VALUE` and `+ SEAT_DEMAND`."""


END_VALUE = 0
"""What a taxi that ends its schedule there can expect, in milliseconds of driving."""
SEAT_DEMAND = 1
"""How much a free seat is in demand there, with 1 for the place of an average request at a usual load."""


class Proposal(NamedTuple):
    """A router's answer."""

    plans: Plans
    """New plans, to be taken all or none; no taxis if nothing was found."""
    tally: Longs
    """As `TALLY_PLACES` names them."""
    displaced: Records
    """Orders: waiting riders, each of whom alone stands in the way of the order."""
    bids: Records
    ends: RideEnds | None = None
    """Where the order's rider gets on and off, if that was the router's choice. Matching fills it in."""

    def copy(self) -> "Proposal":
        """A copy that the router's next call does not overwrite."""
        plans = Plans(*map(copy_of, self.plans)) if len(self.plans.taxis) else NO_PLANS
        return Proposal(plans, self.tally.copy(), copy_of(self.displaced), copy_of(self.bids), self.ends)


NO_ORDERS, NO_BIDS = np.empty(0, ORDER), np.empty(0, BID)
NO_COMMITMENTS = np.empty(0, np.int64)
"""*Commitments* are the `committed_ms` of each taxi, by its number; or empty, if no taxi has a booking ahead."""
NO_PLANS = Plans(np.empty(0, TAXI), np.empty(0, STOP), np.empty(0, POINT))
_OUTCOMES = "unsuitable", "too_far", "full", "too_late", "outbid", "feasible"
TALLY_PLACES = *_OUTCOMES, "added_ms", "off_work", "decided_by", "pickup", "dropoff"
UNSUITABLE, TOO_FAR, FULL, TOO_LATE, OUTBID, FEASIBLE, ADDED_MS, OFF_WORK_SOON, DECIDED_BY, PICKUP, DROPOFF = range(
    len(TALLY_PLACES)
)
"""The places in a tally: how many candidates met each outcome, the driving that the winner adds, how many of the
unsuitable lack only the working time, the surcharges without which another would have won, and which of the order's
meeting points the winner takes."""
BY_RESERVE, BY_FAIRNESS = 1, 2
"""The bits of `DECIDED_BY`."""
NOTHING_FOUND = Proposal(NO_PLANS, np.zeros(len(TALLY_PLACES), np.int64), NO_ORDERS, NO_BIDS)
WIRE_RECORDS = TAXI, STOP, POINT, ORDER, BID, CALL_PARAMS
WIRE_ENUMS = Task, Search, Pricing, Planner
"""With `WIRE_RECORDS`, what two services must agree on for their arrays to mean the same."""


def copy_of(records: Records) -> Records:
    """A writable copy. Copying the bytes is many times quicker than NumPy's copy, which goes field by field."""
    return np.frombuffer(bytearray(records.tobytes()), records.dtype) if len(records) else records


def with_room(array: Records, size: int) -> Records:
    """The array itself if it has at least this many rows, or else a copy with zeros after it and room to spare."""
    if size <= len(array):
        return array
    grown = np.zeros((2 * size, *array.shape[1:]), array.dtype)
    grown[: len(array)] = array
    return grown
