"""What an operator gives in files: the tariff, the licensed stops and the service area; and the time zone."""

from typing import NamedTuple

from mtshare_core.model.closures import ListedClosure
from mtshare_core.model.geometry import Point
from mtshare_core.model.local_time import UNIVERSAL_TIME, LocalTime
from mtshare_core.model.tariff import Tariff

Ring = tuple[Point, ...]
Polygon = tuple[Ring, ...]
"""An outline, and then its holes."""


class NamedStop(NamedTuple):
    """A place where the licence lets riders get on and off."""

    point: Point
    name: str = ""


class ServiceRules(NamedTuple):
    """Each part is optional."""

    tariff: Tariff | None = None
    stops: tuple[NamedStop, ...] = ()
    """If there are any, riders get on and off only at these."""
    area: tuple[Polygon, ...] = ()
    """If there are any, both ends of a ride must lie in one of these."""
    local_time: LocalTime = UNIVERSAL_TIME
    closures: tuple[ListedClosure, ...] = ()


NO_RULES = ServiceRules()
