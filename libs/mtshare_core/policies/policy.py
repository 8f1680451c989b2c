"""The interface for a policy of one's own. Times are Unix milliseconds on the dispatcher's clock."""

from collections.abc import Callable, Mapping, Sequence
from contextvars import ContextVar
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mtshare_core.model.errors import PolicyError
from mtshare_core.model.geometry import Point
from mtshare_core.model.policy_names import DEFAULT_BASE
from mtshare_core.model.taxis import PlannedStop


class Request(NamedTuple):
    """A ride that needs a taxi, and what its rider is promised."""

    id: str
    pickup: Point
    dropoff: Point
    passengers: int
    private: bool
    features: tuple[str, ...]
    hail: bool
    """A driver met this rider in the street."""
    accepted: bool
    """The rider has been promised a ride already, as when a booking falls due. It can no longer be refused."""
    now_ms: int
    earliest_ms: int
    """No pickup before this."""
    pickup_by_ms: int
    dropoff_by_ms: int
    direct_ms: int
    """How long the trip takes with no other stop."""
    booked: bool = False
    """The rider named a pickup time or an arrival time."""
    quote: bool = False
    """The rider only asks what they would get, and nothing is booked."""
    fare: int | None = None
    """With a tariff, the most that the ride costs, in minor units such as cents."""


class Bid(NamedTuple):
    """The cheapest way in which one taxi can serve a request, with every promise and seat limit kept."""

    taxi_id: str
    pickup_ms: int
    dropoff_ms: int
    added_ms: int
    """The driving that the ride adds to the taxi's schedule."""
    price: int
    """What the scheme in `Policy.based_on` would rank it by; the lowest is its choice."""
    rides: int
    """The rides that the taxi has already, aboard or waiting."""
    walk_m: int = 0
    """How far the rider would walk, at both ends together."""
    position: Point | None = None
    """The next corner at which the taxi can turn."""
    free_seats: int = 0
    """Those that nobody aboard takes now."""
    stops: tuple[PlannedStop, ...] = ()
    """The taxi's schedule without this request."""


class IdleTaxi(NamedTuple):
    """A taxi on duty that has no ride."""

    id: str
    position: Point
    target: Point | None
    """Where it is driving to; None while it stands."""


class FleetArrays(NamedTuple):
    """Every taxi at one moment, with a row for each in every array. Positions are (lon, lat)."""

    ids: NDArray[np.str_]
    positions: NDArray[np.float64]
    at_work: NDArray[np.bool_]
    """Whether it takes new rides."""
    free_seats: NDArray[np.int64]
    stops: NDArray[np.int32]
    """How many it has still to make. An idle taxi has none."""
    end_positions: NDArray[np.float64]
    """Where its route ends."""
    end_ms: NDArray[np.int64]
    """When it gets there; now, if it stands."""


class RideEvent(NamedTuple):
    """Something that has happened to a ride."""

    kind: str
    """As in a run's events: assign, schedule, reject, pickup, dropoff, cancel, no_show or undo."""
    ride_id: str
    taxi_id: str
    """Empty if the ride has none."""
    time_ms: int
    point: Point
    """The ride's drop-off for a `dropoff`, and otherwise its pickup."""


FLEET_READER: ContextVar[Callable[[], FleetArrays]] = ContextVar("fleet_reader")
"""Set for the length of each call to a policy, so that the policy's own object holds nothing of a dispatcher."""


class Policy:
    """Subclass this, and override any of the methods but `fleet`. Whatever they return, no promise is broken."""

    name: str = ""
    """How runs and reports call it. By default the class's name: `SoonestPickup` is "soonest-pickup"."""
    based_on: str = DEFAULT_BASE
    """The built-in policy that finds and prices the bids, and does whatever is not overridden."""
    rebalance_every_s: float = 30.0
    batch_s: float = 0.0
    """If above 0, requests for a ride now are gathered for this long, and then go to `choose_batch` together."""

    def choose(self, request: Request, bids: Sequence[Bid]) -> Bid | None:
        """Return one of the bids, or None to refuse the request. They come cheapest first, and may be none."""
        return bids[0] if bids else None

    def choose_batch(self, requests: Sequence[Request], bids: Sequence[Sequence[Bid]]) -> Mapping[str, Bid | None]:
        """Return, by the requests' ids, one of each request's bids, or None to refuse it.

        A request that is left out, or whose taxi goes to an earlier one, comes back at once with new bids. When a
        round gives out no taxi, all that are left are refused.
        """
        return {request.id: self.choose(request, own) for request, own in zip(requests, bids, strict=True)}

    def fare_discount(self, request: Request, bid: Bid) -> float:
        """Return the share, from 0 to 1, to take off the fare of a new ride or a quote that this bid serves."""
        return 0.0

    def on_ride_event(self, event: RideEvent) -> None:
        """Hear of a pickup, a drop-off, a cancellation or another event, before any later decision."""

    def fleet(self) -> FleetArrays:
        """The whole fleet now. Call it from any of the other methods."""
        if (read := FLEET_READER.get(None)) is None:
            raise PolicyError("A policy has a fleet only while the dispatcher is calling one of its methods.")
        return read()

    def rebalance(self, idle: Sequence[IdleTaxi], now_ms: int) -> Mapping[str, Point]:
        """Return where to send idle taxis, by their ids. One that is left out carries on as it was."""
        return {}
