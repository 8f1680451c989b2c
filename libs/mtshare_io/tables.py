"""Trips and taxis as the simulator takes them, whatever file they came from."""

from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple

from mtshare_core.compiled import Flags, Floats, Ints, Longs

NOT_SET = -(2**62)
"""In a column of times: none was given."""


class SkippedRow(NamedTuple):
    line: int
    reason: str
    text: str


@dataclass(frozen=True, eq=False)
class Trips:
    """The usable rows of a trips file, by release and then in the file's order. Times count from `start`."""

    start: datetime
    """The first release, in local time and without a zone."""
    ids: list[str]
    release_ms: Longs
    pickup: Floats
    """(n, 2) lon, lat."""
    dropoff: Floats
    hail: Flags
    passengers: Ints
    pickup_at_ms: Longs
    cancel_at_ms: Longs
    skipped: tuple[SkippedRow, ...] = ()
    notes: tuple[str, ...] = ()
    """What the user should be told: the columns taken, and anything that looks amiss."""

    def __len__(self) -> int:
        return len(self.ids)


@dataclass(frozen=True, eq=False)
class Taxis:
    """The usable rows of a taxis file, in its order. Times count from the trips' `start`."""

    ids: list[str]
    points: Floats
    seats: Ints
    """0 where none was given."""
    shift_start_ms: Longs
    shift_end_ms: Longs
    skipped: tuple[SkippedRow, ...] = ()
    notes: tuple[str, ...] = ()

    def __len__(self) -> int:
        return len(self.ids)
