"""Tariffs and fares. A fare is a whole number of the currency's minor units, such as cents."""

from datetime import date, datetime, timedelta
from typing import Any, NamedTuple

from mtshare_core.model.geometry import Point
from mtshare_core.model.local_time import WeeklyHours

PRICE_NAMES = "base", "per_km", "per_minute", "minimum", "booking_fee", "private_fee", "waiting_per_minute"
"""The fields of a `Tariff` that are money, and that a period may change."""
MAX_FARE = 10**12


def whole(amount: float) -> int:
    """An amount in whole minor units. A half is rounded up."""
    return int(amount + 0.5)


class Holiday(NamedTuple):
    """A date."""

    year: int | None
    """None for every year."""
    month: int
    day: int

    def falls_on(self, day: date) -> bool:
        """Whether a date is this holiday."""
        return (self.month, self.day) == (day.month, day.day) and self.year in (None, day.year)


class TariffPeriod(NamedTuple):
    """Hours in which some prices differ."""

    name: str
    hours: WeeklyHours
    prices: tuple[tuple[str, float], ...]
    """Each under one of `PRICE_NAMES`."""
    holidays: tuple[Holiday, ...] = ()
    """If there are any, the hours start only on these dates."""

    def covers(self, local: datetime) -> bool:
        """Whether a local time lies in the period."""
        began = (local - timedelta(seconds=self.hours.start_s)).date()
        return self.hours.covers(local) and (not self.holidays or any(day.falls_on(began) for day in self.holidays))


class Zone(NamedTuple):
    """An area that a flat price names."""

    name: str
    polygons: tuple[tuple[tuple[Point, ...], ...], ...]
    """Each is an outline, and then its holes."""


class FlatPrice(NamedTuple):
    """The price of any trip from one zone to another, in place of the metered one."""

    origin: str
    destination: str
    price: int


class Tariff(NamedTuple):
    """What an unshared ride costs. Prices are in minor units, and may have fractions."""

    currency: str
    """An ISO 4217 code."""
    base: float
    per_km: float
    per_minute: float
    minimum: float = 0.0
    decimals: int = 2
    """How many digits the minor unit has: 2 for dollars, 0 for yen."""
    rider_share: float = 0.8
    """The riders' part of the benefit of sharing. The rest is the driver's."""
    booking_fee: float = 0.0
    """For a ride that is booked ahead."""
    private_fee: float = 0.0
    waiting_per_minute: float = 0.0
    """While the taxi stands at the pickup and the rider is due."""
    free_waiting_ms: int = 0
    max_waiting_ms: int = 300_000
    """The most that is charged for, after the free time."""
    periods: tuple[TariffPeriod, ...] = ()
    """All that cover a time apply, and a later one overrides an earlier one."""
    zones: tuple[Zone, ...] = ()
    flat_prices: tuple[FlatPrice, ...] = ()
    """The first that fits a trip applies."""

    def at(self, local: datetime | None) -> "Tariff":
        """The prices of a local time, or else the ordinary ones, as a tariff without periods or zones."""
        prices: dict[str, Any] = {}
        for period in self.periods:
            if local and period.covers(local):
                prices.update(period.prices)
        return self._replace(periods=(), zones=(), flat_prices=(), **prices)

    def fare(self, distance_m: float, duration_ms: float) -> int:
        """The metered price of a drive."""
        metered = self.base + self.per_km * distance_m / 1000 + self.per_minute * duration_ms / 60_000
        return whole(max(metered, self.minimum))

    def waiting_charge(self, waited_ms: int) -> int:
        """The price of keeping a taxi waiting for so long."""
        charged_ms = min(max(waited_ms - self.free_waiting_ms, 0), self.max_waiting_ms)
        return whole(self.waiting_per_minute * charged_ms / 60_000)


class FareParts(NamedTuple):
    """What a solo fare is the sum of."""

    base: int = 0
    distance: int = 0
    time: int = 0
    minimum: int = 0
    """What raises the three above to the minimum."""
    flat: int = 0
    agreed: int = 0
    booking_fee: int = 0
    private_fee: int = 0
    waiting: int = 0
    """The most that waiting can cost."""
    discount: int = 0
    """Below 0: what a policy took off the trip."""


class Fare(NamedTuple):
    """What a ride costs. One from a journal of format 1 or 2 has only the first four fields."""

    currency: str
    decimals: int
    solo: int
    """The fare of the direct trip alone, which is the most that the rider pays."""
    final: int | None = None
    """What the rider pays, and the driver who delivered them gets. It is set at the drop-off."""
    parts: FareParts = FareParts()
    prices: Tariff | None = None
    """Those that it was quoted at, by which it is also settled."""
    distance_m: int = 0
    """With `duration_ms`, the trip that was priced."""
    duration_ms: int = 0
    waiting: int = 0
    """With `discount`, what `final` has for waiting, and less for sharing."""
    discount: int = 0
    discount_share: float = 0.0
    """Of the trip's price, which a policy took off the quote. It holds when the ride is priced again."""

    @property
    def trip(self) -> int:
        """The solo fare without its fees and waiting. Only this is ever discounted."""
        return self.solo - self.parts.booking_fee - self.parts.private_fee - self.parts.waiting

    @property
    def in_stretch(self) -> int:
        """What the ride counts for in the benefit of sharing. What a fixed price has over the meter is no benefit."""
        return min(self.trip, self.prices.fare(self.distance_m, self.duration_ms)) if self.prices else self.trip

    def settled(self, trip: int | None = None, discount: int = 0, waited_ms: int = 0) -> "Fare":
        """The fare of a ride that was delivered. `trip` is less than the quoted one if only a part is paid for."""
        waiting = min(self.prices.waiting_charge(waited_ms), self.parts.waiting) if self.prices else 0
        final = (self.trip if trip is None else trip) - discount + waiting
        final += self.parts.booking_fee + self.parts.private_fee
        return self._replace(final=final, waiting=waiting, discount=discount)

    def unsettled(self) -> "Fare":
        """The fare as it was quoted."""
        return self._replace(final=None, waiting=0, discount=0)


class Turn(NamedTuple):
    """Where the taxi was when a rider aboard last changed the drop-off, and the way that they had asked for so far."""

    vertex: int
    point: Point
    """Of that vertex, by which it is found on another map."""
    way_m: int
    """0 without a tariff."""
    way_ms: int


class Meter(NamedTuple):
    """A taxi's account of its shared stretch: the driving since it was last empty, up to its latest stop."""

    vertex: int
    """Of that stop."""
    route_m: int
    route_ms: int
    settled_solo: int
    """The solo fares of the stretch's riders who have got off."""
    settled_discount: int
    """What those riders saved."""
    boarded_m: tuple[tuple[str, int], ...]
    """For each ride aboard, `route_m` at its pickup."""
