"""A city's partitions, their landmarks and the landmark graph (definitions 7 and 8)."""

from dataclasses import dataclass

from mtshare_core.compiled import Flags, Ints


@dataclass(frozen=True, eq=False)
class Partitions:
    """κ partitions of n vertices. None is empty; one need not be connected."""

    of_vertex: Ints
    """(n)"""
    landmarks: Ints
    """(κ) A vertex of each."""
    landmark_ms: Ints
    """(κ, κ) The travel time from one landmark to another."""
    adjacent: Flags
    """(κ, κ) The landmark graph: whether a road leads from one partition into another."""

    def __len__(self) -> int:
        return len(self.landmarks)
