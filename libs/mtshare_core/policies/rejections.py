"""Why a search found no taxi: the main obstacle, and a sentence for the rider."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Protocol

import numpy as np

from mtshare_core.city import City
from mtshare_core.fleet.census import TAKEN, TOO_FEW, Census, Equipment, FleetCount
from mtshare_core.fleet.places import PLACE_KINDS
from mtshare_core.fleet.plan_table import Fleet
from mtshare_core.model.obstacles import Obstacle
from mtshare_core.model.rides import Ride, RideRequest
from mtshare_core.model.taxis import Taxi

EMPTY_FLEET = "The fleet has no taxis yet. A taxi joins it with UpdateTaxi, or with its first GPS report."
_ABSENCES = {
    Obstacle.BROKEN_DOWN: "broken down",
    Obstacle.OFF_DUTY: "off duty",
    Obstacle.OFF_SHIFT: "off shift",
    Obstacle.ON_BREAK: "on a break",
    Obstacle.SILENT: "not reporting its position",
    Obstacle.UNRESPONSIVE: "not responding",
}
_LACKS = Obstacle.LACKS_FEATURES, *TOO_FEW
_BUSY = {
    **{
        obstacle: f"The {kind.name} of the taxis nearby are taken. Try again shortly."
        for obstacle, kind in zip(TAKEN, PLACE_KINDS, strict=True)
    },
    Obstacle.PRIVATE_RIDE: "The taxis nearby have other riders, and a private ride is not shared. Try again shortly.",
    Obstacle.NO_ROOM: "The taxis nearby have no room for this party just now. Try again shortly.",
}


class FleetState(Protocol):
    """The part of a `Ledger` that policies read."""

    city: City
    fleet: Fleet
    census: Census
    now_ms: int

    @property
    def taxis(self) -> Mapping[str, Taxi]: ...
    @property
    def taxi_ids(self) -> Sequence[str]: ...
    @property
    def under_way(self) -> Mapping[int, Ride]: ...

    def rejected_between(self, from_ms: int, until_ms: int) -> list[Ride]: ...


def why_none_is_sent(count: FleetCount) -> tuple[Obstacle, str] | None:
    """None unless every taxi, or every one that suits the party, is away from work."""
    if None in count.suitable or (count.at_work and not count.suitable):
        return None
    absent = count.suitable or dict(count.obstacles)
    if not (causes := [obstacle for obstacle in _ABSENCES if obstacle in absent]):
        return Obstacle.NO_FLEET, EMPTY_FLEET
    main = max(causes, key=absent.__getitem__)
    all_absent = {obstacle for obstacle, _ in count.obstacles} - {Obstacle.RETIRED}
    if not count.at_work and all_absent <= {Obstacle.OFF_DUTY, Obstacle.OFF_SHIFT}:
        return main, "No taxi is on duty just now. Book ahead, or try again later."
    which = "Every taxi" if not count.at_work and all_absent == set(causes) else "Every taxi that suits the ride"
    return main, f"{which} is {in_words(causes)}. Try again later."


def in_words(absences: Iterable[Obstacle]) -> str:
    """Such as "broken down or off duty"."""
    return " or ".join(_ABSENCES[obstacle] for obstacle in absences)


def why_none_suits(request: RideRequest, count: FleetCount) -> tuple[Obstacle, str]:
    """What the taxis nearby lack. Where they may lack different things, none is said to lack any one of them."""
    lacks = {obstacle: taxis for obstacle, taxis in count.obstacles if obstacle in _LACKS}
    if not lacks:
        return Obstacle.OUT_OF_RANGE, ""
    features = f"the features asked for ({', '.join(request.features)})"
    needs = dict(zip(_LACKS, [features, *(f"enough {kind.name}" for kind in PLACE_KINDS)], strict=True))
    lacked = " as well as ".join(needs[obstacle] for obstacle in lacks)
    return max(lacks, key=lacks.__getitem__), f"No taxi nearby has {lacked}. Book ahead, or ask for less."


def why_all_are_busy(taken: Counter[Obstacle], full: int, too_late: int) -> tuple[Obstacle, str]:
    """A kind of place is named only if it is taken in every suitable taxi nearby."""
    if len(taken) == 1 and taken.total() >= full + too_late:
        (obstacle,) = taken
        return obstacle, _BUSY[obstacle]
    return (Obstacle.TOO_LATE, "") if too_late else (Obstacle.NO_ROOM, _BUSY[Obstacle.NO_ROOM])


def count_taken(ride: Ride, state: FleetState) -> Counter[Obstacle]:
    """The suitable taxis in reach whose riders, at their planned times, leave the party no room for its whole ride."""
    taxis = state.fleet.located(state.now_ms)
    numbers = np.flatnonzero(taxis["available"] & (taxis["stops"] > 0))
    way_ms = state.city.times.between_many(taxis["vertex"][numbers], np.full(len(numbers), ride.origin, np.int32))
    soonest_ms = np.maximum(taxis["ready_ms"][numbers] + way_ms, ride.earliest_ms)
    taken, in_reach = Counter[Obstacle](), soonest_ms <= ride.pickup_by_ms
    for number, from_ms in zip(numbers[in_reach].tolist(), soonest_ms[in_reach].tolist(), strict=True):
        equipment = Equipment.of(state.taxis[state.taxi_ids[number]])
        if not equipment.lack(ride.request) and (
            obstacle := _taken_in(equipment, _parties(number, state), ride, from_ms)
        ):
            taken[obstacle] += 1
    return taken


def _parties(number: int, state: FleetState) -> list[tuple[int, int, RideRequest]]:
    """When each of a taxi's parties gets on and off."""
    on_ms, parties = dict[int, int](), []
    for ride, load, _, arrival_ms, _ in state.fleet.stop_rows(number):
        if load > 0:
            on_ms[ride] = arrival_ms
        else:
            parties.append((on_ms.get(ride, 0), arrival_ms, state.under_way[ride].request))
    return parties


def _taken_in(
    equipment: Equipment, parties: list[tuple[int, int, RideRequest]], ride: Ride, from_ms: int
) -> Obstacle | None:
    """What is taken whenever the ride could begin: as soon as can be, or as another party gets off."""
    request, always = ride.request, [*TAKEN[1:], TAKEN[0], Obstacle.PRIVATE_RIDE]
    for start_ms in [from_ms, *(off_ms for _, off_ms, _ in parties if from_ms < off_ms <= ride.pickup_by_ms)]:
        taken = set()
        for at_ms in [start_ms, *(on_ms for on_ms, _, _ in parties if start_ms < on_ms < start_ms + ride.direct_ms)]:
            aboard = [request, *(party for on_ms, off_ms, party in parties if on_ms <= at_ms < off_ms)]
            if len(aboard) > 1 and any(party.private for party in aboard):
                taken.add(Obstacle.PRIVATE_RIDE)
            for kind, amount, obstacle in zip(PLACE_KINDS, equipment.places, TAKEN, strict=True):
                if amount is not None and kind.of_party(request) and sum(map(kind.of_party, aboard)) > amount:
                    taken.add(obstacle)
        always = [obstacle for obstacle in always if obstacle in taken]
    return always[0] if always else None
