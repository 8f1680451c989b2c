"""What the tracker tells the dispatcher: only what could change a decision."""

from dataclasses import dataclass
from typing import TypeAlias


@dataclass(slots=True)
class TaxiSeen:
    """A taxi is new, is heard again, or is not where its plan has it."""

    taxi_id: str
    vertex: int
    """The next vertex at which it can turn."""
    arrival_ms: int
    route_version: int
    """Of the plan that the report was compared with; -1 for an unknown taxi."""
    standing_since_ms: int = 0
    """Since when it has stood at `lon` and `lat`, with a stop to drive to; 0 if it has not."""
    lon: float = 0.0
    lat: float = 0.0


@dataclass(slots=True)
class TaxiSilent:
    """A taxi has stopped reporting, or reports from off the map."""

    taxi_id: str
    vertex: int = -1
    """The next vertex at its last fix on the map; -1 if there was none."""
    fix_ms: int = 0
    """When that fix was made."""


@dataclass(slots=True)
class TaxiStalled:
    """A taxi that should be driving to a stop reports, and has come no nearer to it for `stall_s`."""

    taxi_id: str
    ride_id: str
    """Whose stop it is."""
    never_came: bool = False
    """The fixes show that the taxi has not been near that stop, whatever its driver has said."""


@dataclass(slots=True)
class TaxiMoving:
    """A taxi that had stalled, or is marked unresponsive, is clearly being driven."""

    taxi_id: str


@dataclass(slots=True)
class StopMade:
    """GPS clearly shows a stop that the driver has not confirmed: the taxi stood there, and has driven on.

    A taxi that stays on at a drop-off for `stall_s` has made it too.
    """

    taxi_id: str
    ride_id: str
    pickup: bool
    left_ms: int
    """When the taxi left the stop."""
    vertex: int
    """With `arrival_ms`, where it can next turn, as in `TaxiSeen`."""
    arrival_ms: int


@dataclass(slots=True)
class PaceSeen:
    """Since the last such news, the fleet took `real_ms` for roads that the map puts at `map_ms`."""

    map_ms: int
    real_ms: int
    taxis: int = 0
    """How many taxis have been seen driving in the last quarter of an hour; 0 if they were not counted."""


News: TypeAlias = TaxiSeen | TaxiSilent | TaxiStalled | TaxiMoving | StopMade | PaceSeen
