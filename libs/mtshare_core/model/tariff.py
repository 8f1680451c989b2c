"""Tariffs and fares. A fare is a whole number of the currency's minor units, such as cents."""

from typing import NamedTuple

from mtshare_core.model.geometry import Point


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

    def fare(self, distance_m: float, duration_ms: float) -> int:
        """The ordinary fare of a drive."""
        metered = self.base + self.per_km * distance_m / 1000 + self.per_minute * duration_ms / 60_000
        return int(max(metered, self.minimum) + 0.5)


class Fare(NamedTuple):
    """What a ride costs."""

    currency: str
    decimals: int
    solo: int
    """The ordinary fare of the direct trip, which is the most that the rider pays."""
    final: int | None = None
    """What the rider pays, and the driver who delivered them gets. It is set at the drop-off."""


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
