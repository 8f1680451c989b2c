"""The price that a tariff sets for a ride alone, part by part."""

from mtshare_core.model.geometry import Point
from mtshare_core.model.local_time import LocalTime
from mtshare_core.model.rides import Ride, RideRequest
from mtshare_core.model.tariff import Fare, FareParts, Tariff, whole
from mtshare_core.routing.service_area import ServiceArea


class PriceList:
    """A tariff, in a city's local time."""

    def __init__(self, tariff: Tariff, local_time: LocalTime) -> None:
        self.tariff, self._local_time = tariff, local_time
        self._ordinary = tariff.at(None)
        self._zones = {zone.name: ServiceArea(zone.polygons) for zone in tariff.zones}

    def fare(self, ride: Ride, pickup_ms: int, distance_m: int, duration_ms: int) -> Fare:
        """The fare of a ride that is picked up at this time, and whose trip alone is this long."""
        request = ride.request
        prices = self.tariff.at(self._local_time.at(pickup_ms)) if self.tariff.periods else self._ordinary
        if request.agreed_fare is not None:
            parts = FareParts(agreed=request.agreed_fare)
        else:
            flat = self._flat_price(request.pickup, request.dropoff)
            parts = _metered(prices, distance_m, duration_ms) if flat is None else FareParts(flat=flat)
            parts = _with_fees(parts, prices, request, hail=bool(ride.sightings))
        fare = Fare(prices.currency, prices.decimals, sum(parts), None, parts, prices, distance_m, duration_ms)
        if ride.fare and ride.fare.discount_share and request.agreed_fare is None:
            return with_discount(fare, ride.fare.discount_share)
        return fare

    def _flat_price(self, pickup: Point, dropoff: Point) -> int | None:
        zones = self._zones
        for flat in self.tariff.flat_prices:
            if pickup in zones[flat.origin] and dropoff in zones[flat.destination]:
                return flat.price
        return None


def for_other_trip(fare: Fare, distance_m: int, duration_ms: int) -> Fare:
    """A fare at its own prices, for a trip of another length. One that is not metered stays as it is."""
    if fare.prices is None or not any(fare.parts[: FareParts._fields.index("flat")]):
        return fare
    base, distance, time, minimum, *_ = _metered(fare.prices, distance_m, duration_ms)
    parts = fare.parts._replace(base=base, distance=distance, time=time, minimum=minimum)
    fare = fare._replace(solo=sum(parts), parts=parts, distance_m=distance_m, duration_ms=duration_ms)
    return with_discount(fare, fare.discount_share)


def with_discount(fare: Fare, share: float) -> Fare:
    """A quote with a share of its trip's price taken off, in place of any earlier discount. Fees stay whole."""
    parts = fare.parts._replace(discount=-whole(share * (fare.trip - fare.parts.discount)))
    return fare._replace(solo=sum(parts), parts=parts, discount_share=share)


def _metered(prices: Tariff, distance_m: int, duration_ms: int) -> FareParts:
    """The running sum is rounded, not each part, so that the parts add up to `Tariff.fare`."""
    by_distance = prices.base + prices.per_km * distance_m / 1000
    base, with_distance = whole(prices.base), whole(by_distance)
    with_time = whole(by_distance + prices.per_minute * duration_ms / 60_000)
    return FareParts(
        base, with_distance - base, with_time - with_distance, prices.fare(distance_m, duration_ms) - with_time
    )


def _with_fees(parts: FareParts, prices: Tariff, request: RideRequest, hail: bool) -> FareParts:
    booked = request.pickup_at_ms is not None or request.arrive_by_ms is not None
    return parts._replace(
        booking_fee=whole(prices.booking_fee) if booked else 0,
        private_fee=whole(prices.private_fee) if request.private else 0,
        waiting=0 if hail else prices.waiting_charge(prices.free_waiting_ms + prices.max_waiting_ms),
    )
