"""All that the clients saw. The checker looks at nothing else: no journal and no log."""

from dataclasses import dataclass, field

from mtshare_api.v1.ride_pb2 import Ride, RideRequest
from mtshare_api.v1.taxi_pb2 import TaxiPlan


@dataclass
class Evidence:
    """The history of one trial."""

    asked: dict[str, RideRequest] = field(default_factory=dict)
    answers: list[Ride] = field(default_factory=list)
    """From CreateRide, repeats included."""
    told: list[Ride] = field(default_factory=list)
    """From every other call."""
    published: list[Ride] = field(default_factory=list)
    plans: list[TaxiPlan] = field(default_factory=list)
    """In the order of their topic."""
    plan_times_ms: dict[tuple[str, int], int] = field(default_factory=dict)
    """When the bus first stored each, by taxi and version."""
    taxis: set[str] = field(default_factory=set)
    """Those whose joining was acknowledged."""
    retired: set[str] = field(default_factory=set)
    """Those that an operator has asked to take out of the fleet."""
    malformed: set[tuple[str, int]] = field(default_factory=set)
    """The partition and offset of each bad message that the bus took."""
    dead_letters: set[tuple[str, int]] = field(default_factory=set)
    outages_s: list[tuple[str, float]] = field(default_factory=list)
    """For each fault, the longest time between two answered bookings."""
    surprises: list[str] = field(default_factory=list)
    """Statuses that the API does not allow, services that crashed or never came back, and needless new terms."""
    later: list[Ride] = field(default_factory=list)
    """Published once the last look had begun. The dispatcher goes on re-planning, so these may be newer than it."""
    later_plans: list[TaxiPlan] = field(default_factory=list)
    """Likewise."""
    last_rides: dict[str, Ride] = field(default_factory=dict)
    """Asked for at the end, of a matching service that had only the journal to go by."""
    last_plans: dict[str, TaxiPlan] = field(default_factory=dict)
    """Likewise. Those that disagree with a ride, or with each other, were all current at one moment."""
    archived: list[Ride] | None = None
    """All that SearchRides found after the last look, if there is an archive."""
    webhooks: list[tuple[str, int, str]] = field(default_factory=list)
    """The ride, sequence and type of each that came with a good signature, in order."""
    complete: bool = False
    """Whether the last look was taken to its end. Without it, every ride would seem lost."""

    def heard(self) -> list[Ride]:
        """The updates that a client had before the last look."""
        return [*self.answers, *self.told, *self.published]

    def every_update(self) -> list[Ride]:
        """With those of the last look and after."""
        return [*self.heard(), *self.later, *self.last_rides.values()]


def as_published(ride: Ride) -> Ride:
    """Without its taxi's position, which a call adds to an update and which changes within one."""
    ride.ClearField("taxi_position")
    return ride
