"""A city: all that is worked out once about a map, and never changes."""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, is_dataclass
from functools import cached_property
from typing import Any, get_type_hints

from numpy.typing import NDArray

from mtshare_core.partitioning.demand import Demand
from mtshare_core.partitioning.partitions import Partitions
from mtshare_core.roads.network import RoadNetwork
from mtshare_core.roads.snapping import Snapper
from mtshare_core.roads.travel_times import TravelTimes


@dataclass(frozen=True, eq=False)
class City:
    roads: RoadNetwork
    times: TravelTimes
    partitions: Partitions
    demand: Demand
    facts: dict[str, Any] = field(default_factory=dict)
    """JSON values about the build: its sources, its settings, what it left out."""
    version: str = ""
    """The hash of the content; empty until the city is saved."""

    @cached_property
    def snapper(self) -> Snapper:
        return Snapper(self.roads)

    def arrays(self) -> dict[str, NDArray[Any]]:
        """The whole content but `facts` and `version`, under names such as `roads.points`."""
        times = {f"times.{name}": array for name, array in self.times.arrays().items()}
        return (
            _flatten(self.roads, "roads")
            | times
            | _flatten(self.partitions, "partitions")
            | _flatten(self.demand, "demand")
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
        )


def _flatten(part: Any, name: str) -> dict[str, NDArray[Any]]:
    if not is_dataclass(part):
        return {name: part}
    arrays = {}
    for member in fields(part):
        arrays.update(_flatten(getattr(part, member.name), f"{name}.{member.name}"))
    return arrays


def _assemble(kind: Any, name: str, arrays: Mapping[str, NDArray[Any]]) -> Any:
    if not (isinstance(kind, type) and is_dataclass(kind)):
        return arrays[name]
    return kind(**{key: _assemble(hint, f"{name}.{key}", arrays) for key, hint in get_type_hints(kind).items()})
