"""Roads as every reader gives them: straight, directed segments between nodes."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import IntFlag
from typing import Self

import numpy as np
from numpy.typing import NDArray

from mtshare_core.compiled import Flags, Floats, Longs

_LONGEST_NAME = 100


class Trait(IntFlag):
    """What a city keeps of a road in its `RoadTags`."""

    TUNNEL = 1
    LOCAL = 2


@dataclass(frozen=True, eq=False)
class Segments:
    """n nodes and m segments, in any order and with any faults."""

    ids: Longs
    """(n)"""
    names: NDArray[np.str_]
    """(n) where the source's ids are not integers; otherwise empty."""
    points: Floats
    pinned: Flags
    """(n) The nodes that must stay vertices."""
    source: Longs
    target: Longs
    length_m: Floats
    travel_ms: Floats
    no_stopping: Flags
    """(m) Where no rider can stand, as on a motorway or in a tunnel."""
    street: Longs | None = None
    """(m) A row of `street_names`, if the source names its streets."""
    street_names: Sequence[str] = ("",)
    """The first is empty, for a street with no name."""
    origin: Longs | None = None
    """(m) Each segment's number as it was read, where the reader keeps more about it. Its pieces share the number."""
    stop_only: Sequence[int] = ()
    """The nodes at which a route may begin or end, but which it may not pass."""
    traits: Longs | None = None
    """(m) Each segment's `Trait` flags, if the source has tags."""

    def only(self, kept: Flags | Longs) -> Self:
        """With some of the segments, and all the nodes."""
        return replace(
            self,
            source=self.source[kept],
            target=self.target[kept],
            length_m=self.length_m[kept],
            travel_ms=self.travel_ms[kept],
            no_stopping=self.no_stopping[kept],
            street=None if self.street is None else self.street[kept],
            origin=None if self.origin is None else self.origin[kept],
            traits=None if self.traits is None else self.traits[kept],
        )

    def with_streets(self, names: Sequence[str], rows: Longs) -> Self:
        """With street names: segment i lies on `names[rows[i]]`. Names may repeat, and "" is no name."""
        numbers = {"": 0}
        tidy = {name: tidy_name(name) for name in set(names)}
        of_name = np.array([numbers.setdefault(tidy[name], len(numbers)) for name in names], np.int64)
        return replace(self, street=of_name[rows], street_names=tuple(numbers)) if len(numbers) > 1 else self

    def within(self, nodes: Flags) -> Self:
        """With the segments that have both ends among some nodes."""
        return self.only(nodes[self.source] & nodes[self.target])

    def with_nodes(self, points: Floats) -> Self:
        """With more nodes after its own. The source has no ids for them, so they count down from below zero."""
        ids = int(self.ids.min(initial=0)) - 1 - np.arange(len(points))
        return replace(
            self,
            ids=np.concatenate([self.ids, ids]),
            names=np.concatenate([self.names, np.char.add("~", (-ids).astype(str))]) if len(self.names) else self.names,
            points=np.concatenate([self.points, points]),
            pinned=np.concatenate([self.pinned, np.zeros(len(points), np.bool_)]),
        )

    def used(self) -> Flags:
        """The nodes at which a segment starts or ends."""
        flags = np.zeros(len(self.ids), np.bool_)
        flags[self.source] = flags[self.target] = True
        return flags

    def pairs(self) -> Longs:
        """A number for each segment that it shares with its opposite."""
        return np.asarray(np.minimum(self.source, self.target) * len(self.ids) + np.maximum(self.source, self.target))

    def neighbours(self) -> Longs:
        """For each node, how many others a segment joins it to."""
        size = len(self.ids)
        return np.bincount(np.concatenate(np.divmod(np.unique(self.pairs()), size)), minlength=size).astype(np.int64)

    def road_km(self) -> float:
        """The length of all roads, counting a two-way street once."""
        return float(self.length_m[np.unique(self.pairs(), return_index=True)[1]].sum()) / 1000


def driving_ms(length_m: Floats, speed_kmh: Floats | float) -> Floats:
    """The time to drive some lengths at some speeds."""
    return length_m * 3600 / speed_kmh


def tidy_name(name: str) -> str:
    """A name on one line, without control characters."""
    return " ".join(re.sub(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff]", " ", name).split())[:_LONGEST_NAME]
