"""What `--fairness` remembers of a driver."""

from typing import NamedTuple


class Takings(NamedTuple):
    """A driver's recent work. The three sums fade together while the driver is on duty."""

    driver_id: str
    """That of the taxi, if it names no driver."""
    fares: float = 0.0
    """In minor units."""
    direct_ms: float = 0.0
    """The direct times of the rides delivered, which stand for the fares where there is no tariff."""
    duty_ms: float = 0.0
    surcharge_ms: int = 0
    """What is added to the driver's bids."""
    reviewed_ms: int = 0
    """When the surcharge was last worked out, with the driver on duty."""
    forgotten: bool = False
