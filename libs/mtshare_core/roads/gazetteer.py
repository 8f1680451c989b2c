"""The house numbers and named places of a map. Its streets' names are in the road network."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from mtshare_core.compiled import Floats
from mtshare_core.model.geometry import Point


class PlaceKind(IntEnum):
    """Of two places that fit a search equally well, the lower kind comes first. Cities store these numbers."""

    OWN = 1
    """From the fleet's own list."""
    STREET = 2
    DISTRICT = 3
    """A town, a village or a quarter."""
    NAMED = 4
    """A station, a hospital, a hotel or the like."""
    CROSSING = 5
    ADDRESS = 6


class Place(NamedTuple):
    """Somewhere that a person may ask to be taken."""

    name: str
    point: Point
    kind: PlaceKind
    detail: str = ""
    """What tells it from others of its name, such as "Hotel, Rua Nova 12"."""
    other_names: str = ""
    """More words by which it is found."""


@dataclass(frozen=True, eq=False)
class Gazetteer:
    """p places, as a city stores them."""

    points: Floats
    """(p, 2) lon, lat."""
    kinds: NDArray[np.uint8]
    text: NDArray[np.uint8]
    """In UTF-8, a line for each place: its name, detail and other names, with tabs between them."""

    @classmethod
    def of(cls, places: Sequence[Place]) -> "Gazetteer | None":
        """None if there is no place. No text may hold a tab or a line break."""
        if not places:
            return None
        text = "\n".join(f"{place.name}\t{place.detail}\t{place.other_names}" for place in places)
        points = np.array([place.point for place in places], np.float64)
        return cls(points, np.array([place.kind for place in places], np.uint8), np.frombuffer(text.encode(), np.uint8))

    def places(self) -> list[Place]:
        """All of them, in their order."""
        lines = (line.split("\t") for line in self.text.tobytes().decode().split("\n"))
        return [
            Place(name, Point(*point), PlaceKind(kind), detail, others)
            for (name, detail, others), point, kind in zip(
                lines, self.points.tolist(), self.kinds.tolist(), strict=True
            )
        ]
