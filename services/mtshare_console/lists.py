"""The page's lists of rides and taxis, led by those that need attention, and the search among them."""

import heapq
from collections import Counter
from collections.abc import Iterable
from itertools import chain, islice

from mtshare_api.v1 import ride_pb2
from mtshare_console.rides import RideBoard, SeenRide
from mtshare_console.taxis import TROUBLES, TaxiBoard

ROWS = 50
_CONDITIONS = (*TROUBLES, "onDuty", "offDuty")

Listing = dict[str, object]
"""Its first `rows`, the `total` of them, and how many of those `needAttention`."""


def list_rides(board: RideBoard, wanted: str = "") -> Listing:
    """The rides whose ids have `wanted` in them, in any case."""
    under_way = [*board.open.values(), *board.disputed.values()]
    ended = (ride for ride in board.ended() if not ride.attention)
    if wanted := wanted.casefold():
        found = [ride for ride in chain(under_way, ended) if wanted in ride.id.casefold()]
        total, first = len(found), heapq.nsmallest(ROWS, found, lambda r: (r.id.casefold() != wanted, _ride_rank(r)))
    else:
        total, first = len(board), heapq.nsmallest(ROWS, under_way, _ride_rank)
        first += islice(ended, ROWS - len(first))
    flagged = sum(wanted in ride.id.casefold() for ride in under_way if ride.attention)
    return {"rows": list(map(_ride_row, first)), "total": total, "needAttention": flagged}


def list_taxis(board: TaxiBoard, rides: Iterable[SeenRide], now_ms: int, wanted: str = "") -> Listing:
    """The taxis whose ids have `wanted` in them, in any case. `rides` are those under way."""
    wanted, rides_of = wanted.casefold(), Counter(ride.taxi_id for ride in rides)
    found = {each: board.condition(each, now_ms) for each in board.taxis if wanted in each.casefold()}

    def rank(taxi_id: str) -> tuple[bool, int, int, str]:
        """By length first, so that t2 comes before t10."""
        return taxi_id.casefold() != wanted, _CONDITIONS.index(found[taxi_id]), len(taxi_id), taxi_id

    first = heapq.nsmallest(ROWS, found, rank)
    return {
        "rows": [{"id": each, "condition": found[each], "rides": rides_of[each]} for each in first],
        "total": len(found),
        "needAttention": sum(condition in TROUBLES for condition in found.values()),
    }


def _ride_rank(ride: SeenRide) -> tuple[int, int]:
    """Flagged, then late, the longest waiting first; then under way, newest first; booked, soonest first; ended."""
    if ride.ended and not ride.attention:
        return 4, -ride.updated_ms
    if ride.attention or ride.at_risk:
        return (0 if ride.attention else 1), ride.due_ms
    return (3, ride.due_ms) if ride.state == ride_pb2.RIDE_STATE_SCHEDULED else (2, -ride.due_ms)


def _ride_row(ride: SeenRide) -> dict[str, object]:
    return {
        "id": ride.id,
        "state": ride_pb2.RideState.Name(ride.state),
        "taxiId": ride.taxi_id,
        "dueMs": ride.due_ms,
        "attention": ride_pb2.Attention.Name(ride.attention) if ride.attention else None,
        "atRisk": ride.at_risk and not ride.ended,
    }
