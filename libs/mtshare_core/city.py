"""A city: all that is worked out once about a map, and never changes."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, is_dataclass
from functools import cached_property
from typing import Any, get_args, get_type_hints

from numpy.typing import NDArray

from mtshare_core.model.geometry import Point
from mtshare_core.partitioning.demand import Demand
from mtshare_core.partitioning.partitions import Partitions
from mtshare_core.roads.gazetteer import Gazetteer
from mtshare_core.roads.network import RoadNetwork
from mtshare_core.roads.place_names import PlaceNames
from mtshare_core.roads.road_tags import RoadTags
from mtshare_core.roads.snapping import Snapper
from mtshare_core.roads.speed_updates import as_built
from mtshare_core.roads.through_traffic import without_delays
from mtshare_core.roads.travel_times import TravelTimes
from mtshare_core.roads.walkways import Walkways, walkways_along


@dataclass(frozen=True, eq=False, repr=False)
class City:
    """A map's roads, travel times, partitions and past demand."""

    roads: RoadNetwork
    times: TravelTimes
    partitions: Partitions
    demand: Demand
    facts: dict[str, Any] = field(default_factory=dict)
    """JSON values about the build: its sources, its settings, what it left out."""
    version: str = ""
    """The hash of the content; empty until the city is saved."""
    mapped_walkways: Walkways | None = None
    """The walking network, if the map has one of its own. Read `walkways`, which is always there."""
    road_tags: RoadTags | None = None
    gazetteer: Gazetteer | None = None

    def __repr__(self) -> str:
        source = f" {self.facts['source']}" if "source" in self.facts else ""
        return f"<City{source}: {len(self.roads):,} vertices, {len(self.partitions):,} partitions>"

    @cached_property
    def snapper(self) -> Snapper:
        """Finds the vertex for a point."""
        return Snapper(self.roads)

    @cached_property
    def walkways(self) -> Walkways:
        """Where people walk: the map's footways and streets, or else the roads in either direction."""
        return self.mapped_walkways or walkways_along(self.roads)

    @property
    def calibrated(self) -> bool:
        """Whether the travel times were fitted to real trips. If not, they are those of empty streets."""
        return "calibration" in self.facts

    def place_name(self, vertex: int, point: Point | None = None) -> str:
        """Such as "Rua de Cedofeita at Rua dos Bragas", for a stop at a vertex or at a point on the way into it.

        It is "" where the map names no street.
        """
        return self._place_names.at(vertex, point) if self.roads.streets else ""

    @cached_property
    def _place_names(self) -> PlaceNames:
        return PlaceNames(self.roads)

    def arrays(self) -> dict[str, NDArray[Any]]:
        """The whole content but `facts` and `version`, under names such as `roads.points`."""
        times = {f"times.{name}": array for name, array in self.times.arrays().items()}
        return (
            _flatten(self.roads, "roads")
            | times
            | _flatten(self.partitions, "partitions")
            | _flatten(self.demand, "demand")
            | _flatten(self.mapped_walkways, "walkways")
            | _flatten(self.road_tags, "road_tags")
            | _flatten(self.gazetteer, "gazetteer")
        )

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, NDArray[Any]], facts: dict[str, Any], version: str) -> "City":
        """The arrays are not copied, and may be read-only. One that is missing is a `KeyError`."""
        times = {name.removeprefix("times."): array for name, array in arrays.items() if name.startswith("times.")}
        return cls(
            roads=_assemble(RoadNetwork, "roads", arrays),
            times=TravelTimes.from_arrays(times),
            partitions=_assemble(Partitions, "partitions", arrays),
            demand=_assemble(Demand, "demand", arrays),
            facts=facts,
            version=version,
            mapped_walkways=_assemble(Walkways | None, "walkways", arrays),
            road_tags=_assemble(RoadTags | None, "road_tags", arrays),
            gazetteer=_assemble(Gazetteer | None, "gazetteer", arrays),
        )


def _flatten(part: Any, name: str) -> dict[str, NDArray[Any]]:
    if part is None:
        return {}
    if not is_dataclass(part):
        return {name: part}
    arrays = {}
    for member in fields(part):
        arrays.update(_flatten(getattr(part, member.name), f"{name}.{member.name}"))
    return arrays


def _assemble(kind: Any, name: str, arrays: Mapping[str, NDArray[Any]]) -> Any:
    if type(None) in get_args(kind):
        stored = any(key.startswith(f"{name}.") for key in arrays)
        return _assemble(get_args(kind)[0], name, arrays) if stored else None
    if not (isinstance(kind, type) and is_dataclass(kind)):
        return arrays[name]
    return kind(**{key: _assemble(hint, f"{name}.{key}", arrays) for key, hint in get_type_hints(kind).items()})


def built_roads(city: City) -> RoadNetwork:
    """A city's roads with no speed update, no closure and no delay."""
    return as_built(without_delays(city.roads, city.road_tags))
