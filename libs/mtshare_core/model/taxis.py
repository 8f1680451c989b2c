"""A taxi and its plan (definitions 3 to 5), as they are journalled and shown."""

from enum import Enum
from typing import NamedTuple

from mtshare_core.compiled import Ints, Longs
from mtshare_core.model.geometry import Point
from mtshare_core.model.tariff import Meter

MAX_TAXI_SNAP_M = 2_000.0
"""A taxi that is farther than this from every road cannot join the fleet."""
OFF_MAP_M = 400.0
"""One that is farther than this gets no rides. A car park or a depot is nearer, and the far bank of a river is not."""


class Duty(Enum):
    """Whether a taxi works."""

    ON_DUTY = "on_duty"
    OFF_DUTY = "off_duty"
    """Takes no new ride, and finishes those that it has."""
    BROKEN_DOWN = "broken_down"


class Period(NamedTuple):
    """A stretch of time; an end left as None is open."""

    start_ms: int | None = None
    end_ms: int | None = None


class Stand(NamedTuple):
    """Where a taxi has stood since some time, while it should be driving to a stop."""

    point: Point
    since_ms: int
    ride: int
    """The number of the stop's ride."""
    pickup: bool


class Taxi(NamedTuple):
    """A taxi of the fleet, apart from its plan."""

    id: str
    number: int
    """Counts the taxis of a city from 0, as they joined. A new taxi takes that of one that is forgotten. Internal."""
    seats: int
    features: tuple[str, ...] = ()
    duty: Duty = Duty.ON_DUTY
    shift: Period = Period()
    rest: Period | None = None
    """The next break."""
    seeks_hails: bool = True
    """The driver's switch for probabilistic routing, under the policies that have it."""
    silent: bool = False
    """Its tracker has stopped reporting, or reports from off the map."""
    wheelchair_places: int = 0
    luggage_places: int | None = None
    """None for a taxi whose luggage is not counted."""
    unresponsive: bool = False
    """Its driver has let a ride down, and gets no new one until there is a sign of life."""
    retired: bool = False
    placed_at: Point | None = None
    """Where `UpdateTaxi` last said that it was."""
    placed_ms: int = 0
    meter: Meter | None = None
    """Under a tariff, while riders are aboard."""
    changed_ms: int = 0
    """While it is `out_of_service`, when this record last changed. Internal."""
    stand: Stand | None = None
    """Its latest, which is journalled so that a restart does not give a parked driver more time."""
    plate: str = ""
    description: str = ""
    """How a rider knows it."""
    driver_id: str = ""
    """Who drives it now."""
    rostered: Period | None = None
    """The latest stretch of its roster that has begun, which is empty if none has. None if it is on no roster."""
    keys_since_ms: int = 0
    """When its drivers' keys were last renewed. A key is valid only while it names this time."""

    @property
    def out_of_service(self) -> bool:
        """Whether it gets no rides until somebody, or its GPS, says otherwise."""
        return self.retired or self.silent or self.unresponsive or self.duty is not Duty.ON_DUTY


class PlannedStop(NamedTuple):
    """A pickup or drop-off that a taxi has still to make."""

    ride_id: str
    pickup: bool
    """False for a drop-off."""
    passengers: int
    step: int
    """Where on the route the stop lies: an index into `Plan.vertices`."""
    arrival_ms: int
    point: Point | None = None
    """Where the taxi stops, if that is not simply the vertex nearest to the rider."""
    name: str = ""
    """Of a licensed stop."""


class Plan(NamedTuple):
    """Where a taxi is to drive. A route that ends with no stop is an empty move; one of a single vertex, a stand."""

    taxi_id: str
    version: int
    """Rises with every change."""
    route_version: int
    """Rises only when the driver must look again: not when a stop is confirmed or the times shift."""
    start: Point
    """The place of `vertices[0]`, by which a plan is carried over to another map."""
    vertices: Ints
    """The route, from the next vertex at which the taxi could turn when the plan was made."""
    times_ms: Longs
    """When the taxi reaches each vertex."""
    stops: tuple[PlannedStop, ...]
    aboard: int
    """The passengers in the taxi."""
    undrained_versions: int = 0
    """How many of the taxi's versions so far were replaced before a drain, as when one command makes two changes."""

    @property
    def public_version(self) -> int:
        """The version that clients see. It rises by one, so that they can tell when they have missed a plan."""
        return self.version - self.undrained_versions
