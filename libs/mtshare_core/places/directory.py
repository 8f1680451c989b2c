"""A city's places together with the fleet's own: found by name, or by a point."""

import math
from collections.abc import Sequence

import numpy as np

from mtshare_core.city import City
from mtshare_core.model.geometry import Point
from mtshare_core.places.listing import metres_of, places_of
from mtshare_core.places.search import PlaceSearch
from mtshare_core.roads.gazetteer import Place, PlaceKind
from mtshare_core.routing.doors import kerb_beside

_AT_M = {PlaceKind.OWN: 40.0, PlaceKind.ADDRESS: 25.0, PlaceKind.NAMED: 25.0}
"""A point is at the nearest place of the first of these kinds that has one within this distance."""
_STREET_M = 250.0


class PlaceDirectory:
    """It keeps no hold on the city, and stays true when only speeds or closures change. Threads may share it."""

    def __init__(self, city: City, own: Sequence[Place] = ()) -> None:
        from scipy.spatial import KDTree

        places = [*own, *places_of(city)]
        self.search = PlaceSearch(places).search
        self._projection = city.roads.projection
        self._of_kind = {kind: [place for place in places if place.kind is kind] for kind in _AT_M}
        self._trees = {kind: KDTree(metres_of(each, self._projection)) for kind, each in self._of_kind.items()}

    def describe(self, city: City, point: Point) -> Place:
        """A place at this very point, named for what is there or for the street beside it; "" if there is neither."""
        xy_m = self._projection.metres(np.array(point))
        for kind, within_m in _AT_M.items():
            away_m, row = self._trees[kind].query(xy_m, distance_upper_bound=within_m)
            if math.isfinite(away_m):
                return self._of_kind[kind][int(row)]._replace(point=point)
        kerb = kerb_beside(city, point, _STREET_M)
        return Place(city.place_name(kerb.approaches[0].vertex, kerb.point) if kerb else "", point, PlaceKind.STREET)
