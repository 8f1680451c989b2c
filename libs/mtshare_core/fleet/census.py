"""How many taxis are not at work, and how many lack what a party needs, each by its cause."""

from collections import Counter
from typing import NamedTuple

from mtshare_core.fleet.places import PLACE_KINDS
from mtshare_core.fleet.working_time import current_period, working_time
from mtshare_core.model.obstacles import Obstacle, ObstacleCounts, in_order
from mtshare_core.model.rides import RideRequest
from mtshare_core.model.taxis import Duty, Taxi

TOO_FEW = [Obstacle[f"too few {kind.name}".upper().replace(" ", "_")] for kind in PLACE_KINDS]
TAKEN = [Obstacle[f"{kind.name} taken".upper().replace(" ", "_")] for kind in PLACE_KINDS]
"""Both by the number of the kind of place."""
_PARTIES_KEPT = 256


class Equipment(NamedTuple):
    """What a taxi has."""

    features: tuple[str, ...]
    places: tuple[int | None, ...]

    @classmethod
    def of(cls, taxi: Taxi) -> "Equipment":
        return cls(taxi.features, tuple([kind.of_taxi(taxi) for kind in PLACE_KINDS]))

    def lack(self, request: RideRequest) -> Obstacle | None:
        """The first thing that a party needs and does not find here."""
        if request.features and not set(request.features).issubset(self.features):
            return Obstacle.LACKS_FEATURES
        for kind, amount, obstacle in zip(PLACE_KINDS, self.places, TOO_FEW, strict=True):
            if amount is not None and kind.of_party(request) > amount:
                return obstacle
        return None


class FleetCount(NamedTuple):
    """The fleet as one party finds it."""

    size: int
    at_work: int
    obstacles: ObstacleCounts
    """Why each taxi is not at work, or else what it lacks."""
    suitable: dict[Obstacle | None, int]
    """The taxis that have what the party needs, by why they are not at work; under None, those that are."""


class Census:
    """It counts taxis that are alike together, so an answer costs no more in a large fleet."""

    def __init__(self) -> None:
        self._of_taxi: dict[int, tuple[Obstacle | None, Equipment]] = {}
        self._alike: Counter[tuple[Obstacle | None, Equipment]] = Counter()
        self._by_party: dict[tuple[object, ...], FleetCount] = {}

    def note(self, taxi: Taxi, now_ms: int) -> None:
        """Take in a taxi that has changed, or whose shift or break has begun or ended."""
        old, new = self._of_taxi.get(taxi.number), (absence_of(taxi, now_ms), Equipment.of(taxi))
        if new == old:
            return
        self._of_taxi[taxi.number] = new
        self._alike[new] += 1
        if old is not None:
            self._alike[old] -= 1
            if not self._alike[old]:
                del self._alike[old]
        self._by_party.clear()

    def count(self, request: RideRequest) -> FleetCount:
        """The fleet for a request's party."""
        party = request.passengers, request.wheelchairs, request.luggage, *request.features
        if (count := self._by_party.get(party)) is None:
            if len(self._by_party) == _PARTIES_KEPT:
                self._by_party.clear()
            count = self._by_party[party] = self._count(request)
        return count

    def _count(self, request: RideRequest) -> FleetCount:
        at_work, obstacles, suitable = 0, Counter[Obstacle](), Counter[Obstacle | None]()
        for (absence, equipment), taxis in self._alike.items():
            lack = equipment.lack(request)
            at_work += 0 if absence else taxis
            if obstacle := absence or lack:
                obstacles[obstacle] += taxis
            if lack is None and absence is not Obstacle.RETIRED:
                suitable[absence] += taxis
        return FleetCount(len(self._of_taxi), at_work, in_order(obstacles), dict(suitable))


def absence_of(taxi: Taxi, now_ms: int) -> Obstacle | None:
    """Why a taxi takes no rides at present. One that is off shift counts as that, even if its tracker is off."""
    if taxi.retired:
        return Obstacle.RETIRED
    if taxi.duty is not Duty.ON_DUTY:
        return Obstacle.BROKEN_DOWN if taxi.duty is Duty.BROKEN_DOWN else Obstacle.OFF_DUTY
    if not _works_at(taxi, now_ms):
        return Obstacle.ON_BREAK if _works_at(taxi._replace(rest=None), now_ms) else Obstacle.OFF_SHIFT
    if taxi.silent:
        return Obstacle.SILENT
    return Obstacle.UNRESPONSIVE if taxi.unresponsive else None


def _works_at(taxi: Taxi, now_ms: int) -> bool:
    period = current_period(working_time(taxi), now_ms)
    return period[0] <= now_ms < period[1]
