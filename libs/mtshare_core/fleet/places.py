"""The places of a taxi or a party: a vector with an amount of each kind, such as seats.

The vector is packed into one integer, so that one sum adds two vectors and one test compares them. It has room for six
kinds. Only this module knows which kinds there are, and how they are packed.
"""

from collections.abc import Callable
from typing import NamedTuple

from mtshare_core.compiled import Records, inlined_kernel, kernel
from mtshare_core.model.rides import RideRequest
from mtshare_core.model.taxis import Taxi


class PlaceKind(NamedTuple):
    """Something that a taxi has a number of, and that a party takes up while it is aboard."""

    name: str
    """As a rider is told of it."""
    of_taxi: Callable[[Taxi], int | None]
    """None if the taxi does not count it."""
    of_party: Callable[[RideRequest], int]
    equipment: bool = False
    """Few taxis have it, so they are held last for a booking that does not need it."""


PLACE_KINDS = (
    PlaceKind("seats", lambda taxi: taxi.seats, lambda party: party.passengers - party.wheelchairs),
    PlaceKind("wheelchair places", lambda taxi: taxi.wheelchair_places, lambda party: party.wheelchairs, True),
    PlaceKind("luggage places", lambda taxi: taxi.luggage_places, lambda party: party.luggage),
)
SEATS = 0
"""A kind's number is its place in `PLACE_KINDS`."""

_KINDS, _BITS, _MOST = len(PLACE_KINDS), 10, 511
_GUARDS = sum((_MOST + 1) << kind * _BITS for kind in range(_KINDS))
"""The bit above each amount, from which a subtraction borrows if the amount goes below 0."""
_IS_EQUIPMENT = tuple(kind.equipment for kind in PLACE_KINDS)
ANY_PLACES = sum(_MOST << kind * _BITS for kind in range(_KINDS))
"""Those of a taxi that counts none."""


def places_of_taxi(taxi: Taxi) -> int:
    """The places that a taxi has."""
    amounts = [kind.of_taxi(taxi) for kind in PLACE_KINDS]
    return sum((_MOST if amount is None else amount) << kind * _BITS for kind, amount in enumerate(amounts))


def places_of_request(request: RideRequest) -> int:
    """The places that a party takes."""
    places = 0
    for kind in reversed(PLACE_KINDS):
        places = places << _BITS | kind.of_party(request)
    return places


@inlined_kernel
def fits(needed: int, places: int) -> bool:
    """Whether there are enough places of every kind."""
    return ((places | _GUARDS) - needed) & _GUARDS == _GUARDS


@inlined_kernel
def seats_in(load: int) -> int:
    """The seats in a load, or in a change of load, with its sign."""
    return load & _MOST if load >= 0 else -(-load & _MOST)


@inlined_kernel
def most_of(load: int, other: int) -> int:
    """The greater amount of each kind."""
    most = 0
    for kind in range(_KINDS):
        most |= max(_amount(load, kind), _amount(other, kind)) << kind * _BITS
    return most


@kernel
def lacking_kind(needed: int, places: int) -> int:
    """The first kind other than seats of which there are too few; failing that, `SEATS`."""
    for kind in range(SEATS + 1, _KINDS):
        if _amount(needed, kind) > _amount(places, kind):
            return kind
    return SEATS


@inlined_kernel
def has_spare_equipment(places: int, needed: int) -> bool:
    """Whether a taxi has a kind of equipment of which none is needed."""
    spare = False
    for kind in range(_KINDS):
        spare |= _IS_EQUIPMENT[kind] and _amount(places, kind) > 0 and _amount(needed, kind) == 0
    return spare


@inlined_kernel
def _amount(places: int, kind: int) -> int:
    """It includes the guard bit, which a load that is too great may reach."""
    return places >> kind * _BITS & (1 << _BITS) - 1


def stops_fit(taxis: Records, stops: Records) -> bool:
    """Whether one taxi has the places to make these stops in this order."""
    places: int = taxis["places"].item()
    return all(fits(load, places) for load in (taxis["load"].item() + stops["load"].cumsum()).tolist())
