"""Everything that can be said to a dispatcher. Saying any of it twice changes nothing, news and ticks apart."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from enum import Enum
from typing import ClassVar, TypeAlias

from mtshare_core.model.geometry import Point
from mtshare_core.model.news import News
from mtshare_core.model.rides import RideRequest, RideState, Sighting
from mtshare_core.model.roster import RosterRow
from mtshare_core.model.standing_orders import OrderState, Series
from mtshare_core.model.taxis import Duty, Period
from mtshare_core.model.updates import Actor

TICK_MS = 5_000
"""How often a dispatcher expects a `Tick`."""
MAX_BATCH = 1000
"""A batch that has this many requests is decided before its time is up."""


@dataclass(slots=True)
class Attributed:
    """A command that can say who gave it."""

    actor: Actor | None = field(default=None, kw_only=True, compare=False)
    """If None, it is the one whom the command is for: the rider, the taxi's driver or an unnamed operator."""


@dataclass(slots=True)
class RequestRide(Attributed):
    """A rider asks for a ride."""

    request: RideRequest
    queued_ms: int = 0
    """How long the request lay on a topic. If that outlasts its wait for a pickup, it is rejected as expired."""


@dataclass(slots=True)
class RequestBatch:
    """Requests that were gathered for a policy which assigns them together."""

    requests: Sequence[RequestRide]
    waited_ms: Sequence[int]
    """For how long each was gathered."""


@dataclass(slots=True)
class ReportHail(Attributed):
    """A driver has met a street hail. A hail that was rejected may be reported again, by a later sighting."""

    request: RideRequest
    sighting: Sighting


class Step(Enum):
    """What a driver confirms."""

    ARRIVED = "arrived"
    """At the pickup. A driver may skip this step, unless a no-show is to follow."""
    PICKED_UP = "picked_up"
    DROPPED_OFF = "dropped_off"
    NO_SHOW = "no_show"
    ACCEPTED = "accepted"
    """The driver will take the ride. It is needed only under `accept_s`, and any later step stands for it."""

    __hash__ = object.__hash__  # As for `RideState`.


@dataclass(slots=True)
class Confirm(Attributed):
    """A driver confirms a step of a ride, or takes it back."""

    ride_id: str
    taxi_id: str
    """An operator's undo may leave it empty."""
    step: Step
    time_ms: int | None = None
    """When the driver tapped, if that is not now."""
    undo: bool = False


@dataclass(slots=True)
class Cancel(Attributed):
    """A rider cancels a ride, or a driver gives it back."""

    ride_id: str
    taxi_id: str = ""
    """Empty when the rider cancels. When a driver does, another taxi is sought."""


@dataclass(slots=True)
class UpdateTaxi(Attributed):
    """Add a taxi or change it. A field left as None stays as it is."""

    taxi_id: str
    position: Point | None = None
    """Needed for a new taxi. A known taxi is believed to be there until something later says otherwise."""
    seats: int | None = None
    features: tuple[str, ...] | None = None
    duty: Duty | None = None
    shift: Period | None = None
    rest: Period | None = None
    """A period with neither end set clears the break."""
    seeks_hails: bool | None = None
    wheelchair_places: int | None = None
    luggage_places: int | None = None
    plate: str | None = None
    description: str | None = None
    driver_id: str | None = None


@dataclass(slots=True)
class RetireTaxi(Attributed):
    """Take a taxi out of the fleet. Its waiting riders go to other taxis, and its reports are ignored."""

    taxi_id: str


@dataclass(slots=True)
class AssignRide(Attributed):
    """An operator gives a ride to a taxi, even if it then comes late. No other rider is made late."""

    ride_id: str
    taxi_id: str
    pinned: bool = True
    """The dispatcher is not to move the ride to another taxi."""


@dataclass(slots=True)
class EndRide(Attributed):
    """An operator ends a ride, in whatever state it is."""

    ride_id: str
    reason: str
    state: RideState = RideState.CANCELLED
    """CANCELLED, COMPLETED or NO_SHOW."""


@dataclass(slots=True)
class UpdateRide(Attributed):
    """A rider changes a ride. A field left as None stays as it is, and so does all if the change cannot be made."""

    PARTY: ClassVar = "passengers", "wheelchairs", "luggage"
    """The fields that a driver may correct too."""

    ride_id: str
    dropoff: Point | None = None
    passengers: int | None = None
    wheelchairs: int | None = None
    luggage: int | None = None
    pickup_at_ms: int | None = None
    arrive_by_ms: int | None = None
    note: str | None = None
    agreed_fare: int | None = None
    """Only an operator gives it."""


@dataclass(slots=True)
class UpdateFleet(Attributed):
    """Add or change taxis, and set their rosters: all of it, or none."""

    taxis: Sequence[UpdateTaxi] = ()
    """A position counts only for a taxi that is new or retired."""
    rosters: Mapping[str, Sequence[RosterRow] | None] = field(default_factory=dict)
    """By taxi, the rows that replace its own. None takes it off the roster."""
    add: bool = False
    """The rows join those that each taxi has."""
    dry_run: bool = False
    from_files: bool = False
    """These are the files given at start-up. What they said last time too is left as it has since become."""


@dataclass(slots=True)
class CreateStandingOrder(Attributed):
    """An operator takes a standing order."""

    series: Series


@dataclass(slots=True)
class UpdateStandingOrder(Attributed):
    """An operator changes a standing order. A field left as None stays as it is."""

    order_id: str
    series: Series | None = None
    state: OrderState | None = None
    skip: Sequence[date] = ()
    unskip: Sequence[date] = ()


@dataclass(slots=True)
class RefuseRequest:
    """Reject a request that could not be read or placed, so that a sender on a topic gets an answer under its id."""

    ride_id: str
    problem: str


@dataclass(slots=True)
class Tick:
    """Time has passed. Bookings, shifts, rebalancing and re-planning run on this."""

    utc_offset_s: int = 0
    """What to add to the clock for the city's local time. With 0, the zone of the `ServiceRules` says."""


RideCommand: TypeAlias = Confirm | Cancel | AssignRide | EndRide | UpdateRide
"""Those that change a ride which exists."""
WeekCommand: TypeAlias = UpdateFleet | CreateStandingOrder | UpdateStandingOrder
Command: TypeAlias = (
    RequestRide
    | RequestBatch
    | ReportHail
    | RefuseRequest
    | RideCommand
    | UpdateTaxi
    | RetireTaxi
    | WeekCommand
    | News
    | Tick
)
