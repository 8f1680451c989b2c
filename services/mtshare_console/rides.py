"""What the console remembers of `ride-updates`: the rides under way, and those that ended in the last hour."""

from collections import Counter, OrderedDict
from collections.abc import Collection, Iterator
from itertools import takewhile
from typing import NamedTuple

from mtshare_api.times import to_ms
from mtshare_api.v1 import ride_pb2 as pb

REMEMBER_MS = 3_600_000
_FAILED = (pb.RIDE_STATE_REJECTED, pb.RIDE_STATE_CANCELLED, pb.RIDE_STATE_NO_SHOW)
ENDED = (*_FAILED, pb.RIDE_STATE_COMPLETED)
_PICKED_UP = (pb.RIDE_STATE_ABOARD, pb.RIDE_STATE_COMPLETED)


class SeenRide(NamedTuple):
    """What the map, the lists and the figures need of a ride."""

    id: str
    sequence: int
    updated_ms: int
    state: pb.RideState.ValueType
    taxi_id: str
    passengers: int
    hail: bool
    lon: float
    lat: float
    wait_ms: int | None
    """Once the rider is aboard."""
    detour_ms: int | None
    """Once the rider is delivered."""
    due_ms: int
    """The time booked, or else that of the request."""
    attention: pb.Attention.ValueType
    at_risk: bool
    name: str
    phone: str
    pickup: str
    """The name of the stop."""
    dropoff: str

    @property
    def ended(self) -> bool:
        """Whether its state is final."""
        return self.state in ENDED


class RideBoard:
    """The latest update of each ride, and running totals over them."""

    def __init__(self) -> None:
        self.open: dict[str, SeenRide] = {}
        self.disputed: dict[str, SeenRide] = {}
        """The rides that have ended, and still need attention."""
        self._ended: OrderedDict[str, SeenRide] = OrderedDict()
        self._totals: Counter[str] = Counter()

    def __len__(self) -> int:
        return len(self.open) + len(self._ended)

    def get(self, ride_id: str) -> SeenRide | None:
        """A ride, if it is remembered."""
        return self.open.get(ride_id) or self._ended.get(ride_id)

    def hear(self, update: pb.Ride) -> None:
        """Take an update, unless it is a repeat. An id that the dispatcher has forgotten may start a new ride."""
        before = self.get(update.id)
        continues = before is not None and update.sequence > before.sequence
        if before is not None:
            if not continues and to_ms(update.update_time) <= before.updated_ms:
                return
            self._drop(before)
        ride = seen_ride(update)
        (self._ended if ride.ended else self.open)[ride.id] = ride
        if ride.ended and ride.attention:
            self.disputed[ride.id] = ride
        self._count(ride, 1)
        self.forget(ride.updated_ms)

    def keep_open(self, listed: Collection[str], listed_ms: int) -> None:
        """Drop the open rides that a whole list, begun at this time, lacks. Their ends have been missed."""
        for ride in [ride for ride in self.open.values() if ride.id not in listed and ride.updated_ms < listed_ms]:
            self._drop(ride)

    def forget(self, now_ms: int) -> None:
        """Drop the rides that ended over an hour ago."""
        while self._ended and (oldest := next(iter(self._ended.values()))).updated_ms < now_ms - REMEMBER_MS:
            self._drop(oldest)

    def ended(self) -> Iterator[SeenRide]:
        """The rides that have ended, the latest first."""
        return reversed(self._ended.values())

    def rejected_since(self, time_ms: int) -> Iterator[SeenRide]:
        """The rides that were rejected at this time or later."""
        recent = takewhile(lambda ride: ride.updated_ms >= time_ms, self.ended())
        return (ride for ride in recent if ride.state == pb.RIDE_STATE_REJECTED)

    @property
    def served_share(self) -> float | None:
        """Of all requests, those that are delivered or on their way to be."""
        return self._mean("served", "rides")

    @property
    def mean_wait_s(self) -> float | None:
        """Of the riders who were picked up."""
        return self._mean("wait_ms", "picked_up", 1000)

    @property
    def mean_detour_s(self) -> float | None:
        """Of the riders who were delivered."""
        return self._mean("detour_ms", "delivered", 1000)

    def _mean(self, total: str, count: str, unit: int = 1) -> float | None:
        return self._totals[total] / self._totals[count] / unit if self._totals[count] else None

    def _drop(self, ride: SeenRide) -> None:
        del (self.open if ride.id in self.open else self._ended)[ride.id]
        self.disputed.pop(ride.id, None)
        self._count(ride, -1)

    def _count(self, ride: SeenRide, sign: int) -> None:
        totals = self._totals
        totals["rides"] += sign
        totals["served"] += sign * (ride.state not in _FAILED)
        if ride.wait_ms is not None:
            totals["picked_up"] += sign
            totals["wait_ms"] += sign * ride.wait_ms
        if ride.detour_ms is not None:
            totals["delivered"] += sign
            totals["detour_ms"] += sign * ride.detour_ms


def seen_ride(update: pb.Ride) -> SeenRide:
    """What is kept of an update."""
    request = update.request
    return SeenRide(
        id=update.id,
        sequence=update.sequence,
        updated_ms=to_ms(update.update_time),
        state=update.state,
        taxi_id=update.taxi_id,
        passengers=request.passengers or 1,
        hail=update.hail,
        lon=update.pickup_point.lon,
        lat=update.pickup_point.lat,
        wait_ms=_wait_ms(update) if update.state in _PICKED_UP else None,
        detour_ms=_detour_ms(update) if update.state == pb.RIDE_STATE_COMPLETED else None,
        due_ms=to_ms(request.earliest_pickup_time) or to_ms(request.arrive_by_time) or to_ms(update.create_time),
        attention=update.attention,
        at_risk=update.at_risk,
        name=request.rider.name,
        phone=request.rider.phone,
        pickup=update.pickup_place.name,
        dropoff=update.dropoff_place.name,
    )


def _wait_ms(ride: pb.Ride) -> int:
    """A rider who booked ahead waits only from the time booked."""
    return to_ms(ride.pickup_time) - max(to_ms(ride.create_time), to_ms(ride.request.earliest_pickup_time))


def _detour_ms(ride: pb.Ride) -> int:
    return to_ms(ride.dropoff_time) - to_ms(ride.pickup_time) - ride.direct_duration.ToMilliseconds()
