"""A city under some closures. Its vertices are those of the open city, so a fleet moves to it by a switch of speeds."""

import contextlib
import hashlib
from collections.abc import Iterable, Sequence
from dataclasses import replace
from weakref import WeakKeyDictionary

import numpy as np

from mtshare_core.city import City, built_roads
from mtshare_core.closures.stretches import stretches_of
from mtshare_core.compiled import Floats
from mtshare_core.model.closures import Closure, ListedClosure
from mtshare_core.model.errors import InvalidFieldError
from mtshare_core.roads.network import RoadNetwork
from mtshare_core.roads.speed_updates import segment_stretches, with_speeds

_FACT = "closures"
"""Holds their `key`, the `open_version` of the city, and the segments that they change with the speeds `before`."""
_LATEST = WeakKeyDictionary[City, City]()


def closures_key(closures: Iterable[Closure]) -> str:
    """The same for any closures that do the same to the roads, and "" for none."""
    effects = sorted({repr(closure.effect) for closure in closures})
    return hashlib.sha256(repr(effects).encode()).hexdigest()[:16] if effects else ""


def key_of(city: City) -> str:
    """The `closures_key` of the closures that a city is under."""
    return str(city.facts[_FACT]["key"]) if _FACT in city.facts else ""


def open_version_of(city: City) -> str:
    """The version of a city without its timed closures."""
    return str(city.facts[_FACT]["open_version"]) if _FACT in city.facts else city.version


def check_closure(city: City, closure: Closure) -> None:
    """Refuse a closure that names no road of a city, or that would close most of them."""
    if stretches_of(city.roads, closure.checked()).mean() > 0.5 and not closure.speed_kmh:
        raise InvalidFieldError("area" if closure.area else "street", "would close over half of the city's roads")


def check_listed(city: City, listed: Iterable[ListedClosure]) -> None:
    """As `check_closure`, for those of a file."""
    for closure, _, _ in listed:
        try:
            check_closure(city, closure)
        except InvalidFieldError as error:
            raise InvalidFieldError("closures", f"{closure.id}: {error}") from None


def city_under(open_city: City, closures: Sequence[Closure]) -> City:
    """The city with its travel times indexed anew, which is slow. The last one made of each city is remembered."""
    if not (key := closures_key(closures)):
        return open_city
    if (city := _LATEST.get(open_city)) is None or key_of(city) != key:
        from mtshare_core.city_building import with_roads  # SciPy and NetworkX would double the time of every start.

        built = built_roads(open_city)
        before = _open_speeds(open_city, built)
        speed_kmh = _speeds_under(built, before, closures)
        changed = np.flatnonzero(~np.isnan(speed_kmh) & (speed_kmh != before)).tolist()
        earlier = [[row, None if np.isnan(before[row]) else before.item(row)] for row in changed]
        fact = {"key": key, "open_version": open_city.version, "before": earlier}
        city = with_roads(open_city, with_speeds(built, speed_kmh))
        city = _LATEST[open_city] = replace(city, facts=city.facts | {_FACT: fact})
    return city


def roads_under(city: City, closures: Sequence[Closure]) -> RoadNetwork:
    """A city's roads under these closures in place of its present ones, with no delays yet and no index."""
    built = built_roads(city)
    return with_speeds(built, _speeds_under(built, _open_speeds(city, built), closures))


def _open_speeds(city: City, built: RoadNetwork) -> Floats:
    """As `Updates.speed_kmh`, without what timed closures have made of it."""
    updates = city.roads.updates
    speed_kmh = np.array(updates.speed_kmh) if updates else np.full(len(segment_stretches(built)), np.nan)
    for row, before in city.facts[_FACT]["before"] if _FACT in city.facts else ():
        speed_kmh[row] = np.nan if before is None else before
    return speed_kmh


def _speeds_under(built: RoadNetwork, open_kmh: Floats, closures: Sequence[Closure]) -> Floats:
    """The lowest speed counts, so a jam makes no road quicker."""
    speed_kmh, stretch, edges = open_kmh.copy(), segment_stretches(built), built.stretch_edges
    built_kmh = (built.length_m[edges] * 3600 / np.maximum((built.travel_ms - built.turn_ms)[edges], 1))[stretch]
    for closure in closures:
        with contextlib.suppress(InvalidFieldError):  # A newer map may lack its street.
            slower = (closure.speed_kmh < np.where(np.isnan(speed_kmh), built_kmh, speed_kmh)) | (not closure.speed_kmh)
            speed_kmh[stretches_of(built, closure)[stretch] & slower] = closure.speed_kmh
    return speed_kmh
