"""The desk's lists of rides and taxis, a page at a time."""

from collections import Counter
from collections.abc import Iterable, Sequence
from enum import StrEnum
from typing import NamedTuple, TypeVar

from mtshare_api.v1 import ride_pb2
from mtshare_api.v1.archive_pb2 import SearchRidesResponse
from mtshare_console.rides import RideBoard, SeenRide, seen_ride
from mtshare_console.taxis import TROUBLES, TaxiBoard

T = TypeVar("T")

ROWS = 25
_CONDITIONS = (*TROUBLES, "onDuty", "offShift", "offDuty")
_BEHIND = "The archive is catching up, so the newest rides may be missing."


class View(StrEnum):
    """Which rides a list has."""

    ATTENTION = "attention"
    UNDER_WAY = "underWay"
    BOOKED = "booked"
    PAST = "past"
    ALL = "all"


class Listing(NamedTuple):
    """One page of a list."""

    rows: list[dict[str, object]]
    next_page: str
    """Empty on the last page."""
    notice: str = ""
    """Says what the list may lack."""

    def as_json(self) -> dict[str, object]:
        """As the page reads it."""
        return {"rows": self.rows, "nextPage": self.next_page, "notice": self.notice}


def rides_in(board: RideBoard, view: View, now_ms: int) -> list[SeenRide]:
    """In no order. A ride that needs attention is in its own view too."""
    match view:
        case View.ATTENTION:
            return [ride for ride in (*board.open.values(), *board.disputed.values()) if ride.attention or ride.at_risk]
        case View.UNDER_WAY | View.BOOKED:
            return [ride for ride in board.open.values() if _is_booked_ahead(ride, now_ms) == (view is View.BOOKED)]
        case View.PAST:
            return list(board.ended())
        case View.ALL:
            return [*board.open.values(), *board.ended()]


def list_rides(board: RideBoard, view: View, now_ms: int, wanted: str = "", start: int = 0) -> Listing:
    """The rides of a view that have each word of `wanted` in their ids, riders or stops, in any case."""
    found = rides_in(board, view, now_ms)
    if words := wanted.casefold().split():
        found = [ride for ride in found if all(word in _text(ride) for word in words)]
    if view is View.ATTENTION:
        found.sort(key=lambda ride: (not ride.attention, ride.due_ms, ride.id))
    else:
        found.sort(key=lambda ride: (ride.due_ms, ride.id), reverse=view is not View.BOOKED)
    page, next_page = _page(found, start)
    return Listing(list(map(_ride_row, page)), next_page)


def archived_rides(found: SearchRidesResponse) -> Listing:
    """A page of the archive's. Each row has its key, since an id may have been used twice."""
    rows = [_ride_row(seen_ride(ride)) | {"archiveKey": str(ride.archive_key)} for ride in found.rides]
    return Listing(rows, found.next_page_token, _BEHIND if found.behind else "")


def list_taxis(board: TaxiBoard, rides: Iterable[SeenRide], now_ms: int, wanted: str = "", start: int = 0) -> Listing:
    """The taxis with `wanted` in their ids, plates or drivers, those in trouble first. `rides` are those under way."""
    wanted, rides_of = wanted.casefold(), Counter(ride.taxi_id for ride in rides)
    about = {key: " · ".join(filter(None, (taxi.plate, taxi.driver_id))) for key, taxi in board.listed.items()}
    matching = (key for key in board.taxis if wanted in f"{key} {about.get(key, '')}".casefold())
    found = {key: board.condition(key, now_ms) for key in matching}

    def rank(taxi_id: str) -> tuple[bool, int, int, str]:
        """By length first, so that t2 comes before t10."""
        return taxi_id.casefold() != wanted, _CONDITIONS.index(found[taxi_id]), len(taxi_id), taxi_id

    page, next_page = _page(sorted(found, key=rank), start)
    return Listing(
        [{"id": key, "about": about.get(key, ""), "condition": found[key], "rides": rides_of[key]} for key in page],
        next_page,
    )


def _page(things: Sequence[T], start: int) -> tuple[Sequence[T], str]:
    return things[start : start + ROWS], str(start + ROWS) if start + ROWS < len(things) else ""


def _is_booked_ahead(ride: SeenRide, now_ms: int) -> bool:
    return ride.state == ride_pb2.RIDE_STATE_SCHEDULED and ride.due_ms > now_ms


def _text(ride: SeenRide) -> str:
    return " ".join((ride.id, ride.name, ride.phone, ride.pickup, ride.dropoff)).casefold()


def _ride_row(ride: SeenRide) -> dict[str, object]:
    return {
        "id": ride.id,
        "who": ride.name or ride.phone,
        "pickup": ride.pickup,
        "dropoff": ride.dropoff,
        "state": ride_pb2.RideState.Name(ride.state),
        "taxiId": ride.taxi_id,
        "dueMs": ride.due_ms,
        "attention": ride_pb2.Attention.Name(ride.attention) if ride.attention else None,
        "atRisk": ride.at_risk and not ride.ended,
    }
