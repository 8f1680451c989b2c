"""What each taxi offers to bookings: its places and features, its shift and its break."""

from collections.abc import Callable, Iterable

from mtshare_core.fleet.feature_bits import FeatureBits
from mtshare_core.model.records import NEVER_MS
from mtshare_core.model.rides import Reason, Ride, RideRequest
from mtshare_core.model.taxis import Duty, Period, Taxi

_ANY_LUGGAGE = 2**30


def roster_row(taxi: Taxi, features: FeatureBits) -> tuple[int, ...]:
    """A taxi as a row of `ROSTER`."""
    rest = (NEVER_MS, NEVER_MS) if taxi.rest is None else _ends(taxi.rest)
    luggage = _ANY_LUGGAGE if taxi.luggage_places is None else taxi.luggage_places
    places = taxi.seats, taxi.wheelchair_places, luggage
    out_of_touch = taxi.silent or taxi.unresponsive
    return *_ends(taxi.shift), *rest, features.of_taxi(taxi.features), *places, _in_service(taxi), out_of_touch


def places_needed(request: RideRequest) -> tuple[int, int, int]:
    """A party's seats, wheelchair places and luggage places."""
    return request.passengers - request.wheelchairs, request.wheelchairs, request.luggage


def missing_places(taxi: Taxi, seats: int, wheelchairs: int, luggage: int) -> str:
    """The kind of place that a taxi has too few of, or an empty string."""
    if seats > taxi.seats:
        return "seats"
    if wheelchairs > taxi.wheelchair_places:
        return "wheelchair places"
    return "luggage places" if taxi.luggage_places is not None and luggage > taxi.luggage_places else ""


def why_unserved(ride: Ride, fleet: Iterable[Taxi]) -> tuple[Reason, str]:
    """Why no taxi could serve a booking even if there were no other: the first test that leaves none."""
    request, (seats, wheelchairs, luggage) = ride.request, places_needed(ride.request)
    unsuitable, busy = Reason.NO_SUITABLE_TAXI, Reason.FULLY_BOOKED
    start_ms, last_start_ms, direct_ms = ride.earliest_ms, ride.pickup_by_ms, ride.direct_ms

    def on_shift(taxi: Taxi) -> bool:
        begins_ms, ends_ms = _ends(taxi.shift)
        return begins_ms <= last_start_ms and max(begins_ms, start_ms) + direct_ms <= ends_ms

    def clear_of_break(taxi: Taxi) -> bool:
        begins_ms, ends_ms = _ends(taxi.rest) if taxi.rest else (0, 0)
        return start_ms + direct_ms <= begins_ms or ends_ms <= last_start_ms

    needs = f"No taxi of the fleet has {' and '.join(request.features)}"
    too_small = "No taxi that suits the ride has"
    tests: list[tuple[Callable[[Taxi], bool], Reason, str]] = [
        (lambda taxi: not taxi.retired, unsuitable, "The fleet has no taxis yet. Book again once it has."),
        (lambda taxi: set(request.features) <= set(taxi.features), unsuitable, f"{needs}. Ask for less."),
        (
            lambda taxi: not missing_places(taxi, seats, 0, 0),
            unsuitable,
            f"{too_small} {seats} seats. Split the party.",
        ),
        (
            lambda taxi: not missing_places(taxi, 0, wheelchairs, 0),
            unsuitable,
            f"{too_small} enough wheelchair places for {wheelchairs}.",
        ),
        (
            lambda taxi: not missing_places(taxi, 0, 0, luggage),
            unsuitable,
            f"{too_small} enough luggage places for {luggage}. Split the party.",
        ),
        (_in_service, busy, "Every taxi that suits the ride is off duty or broken down. Try again later."),
        (on_shift, busy, "No taxi that suits the ride is on shift for the whole of it. Choose another time."),
        (clear_of_break, busy, "Every taxi that suits the ride has a break then. Choose another time."),
    ]
    taxis = list(fleet)
    for passes, reason, detail in tests:
        if not (taxis := list(filter(passes, taxis))):
            return reason, detail
    detail = "No taxi that suits the ride can get to it and finish it in time. Choose another time."
    return Reason.NO_TAXI_IN_RANGE, detail


def _in_service(taxi: Taxi) -> bool:
    return taxi.duty is Duty.ON_DUTY and not taxi.retired


def _ends(period: Period) -> tuple[int, int]:
    return period.start_ms or 0, NEVER_MS if period.end_ms is None else period.end_ms
