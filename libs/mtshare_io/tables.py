"""Trips and taxis as the simulator takes them, whatever file they came from."""

from dataclasses import dataclass
from datetime import datetime
from typing import NamedTuple

import numpy as np

from mtshare_core.compiled import Flags, Floats, Ints, Longs
from mtshare_core.model.commands import UpdateTaxi
from mtshare_core.model.geometry import Point
from mtshare_core.model.taxis import Period

NOT_SET = -(2**62)
"""In a column of times: none was given."""


class SkippedRow(NamedTuple):
    """A row that could not be used, and why."""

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
    arrive_by_ms: Longs | None = None
    """This and the next three are None if no trip sets them."""
    wheelchairs: Ints | None = None
    luggage: Ints | None = None
    max_walk_m: Floats | None = None
    """NaN where none was given."""
    given_pickup: Floats | None = None
    """(n, 2) lon, lat before they were moved to a vertex, if the trips were read from a table."""
    given_dropoff: Floats | None = None
    booked_by_order: Flags | None = None
    """The rides of standing orders, which the dispatcher books by itself."""
    agreed_fare: Floats | None = None
    """In the currency's main unit, and NaN where none was given; or None, if no trip has one."""
    private: Flags | None = None
    """This and the next three are None if no trip sets them."""
    features: list[str] | None = None
    """What each trip's taxi must have, joined by semicolons."""
    max_wait_s: Floats | None = None
    """NaN where none was given, as in the next."""
    max_aboard_s: Floats | None = None

    def __len__(self) -> int:
        return len(self.ids)

    def booked_arrivals_ms(self) -> Longs:
        """The arrival time of each trip that is booked by one. A hail is not, nor is a trip with a pickup time."""
        given_ms = NOT_SET if self.arrive_by_ms is None else self.arrive_by_ms
        return np.where(self.hail | (self.pickup_at_ms != NOT_SET), NOT_SET, given_ms)


class TaxiDetails(NamedTuple):
    """What a taxis file may say of a taxi in words. The fields are those of `UpdateTaxi`."""

    features: tuple[str, ...] | None = None
    plate: str | None = None
    description: str | None = None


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
    wheelchair_places: Ints | None = None
    """-1 where none was given. This and the next are None if no taxi sets them."""
    luggage_places: Ints | None = None
    details: list[TaxiDetails] | None = None
    skipped_ids: tuple[str, ...] = ()
    """Of the rows that were skipped. A roster may still name these."""

    def __len__(self) -> int:
        return len(self.ids)

    def updates(self, start_ms: int) -> list[UpdateTaxi]:
        """The commands that register these taxis. `start_ms` is the time from which theirs count."""
        shifts = zip(self.shift_start_ms.tolist(), self.shift_end_ms.tolist(), strict=True)
        periods = [Period(*(None if time_ms == NOT_SET else start_ms + time_ms for time_ms in ends)) for ends in shifts]
        columns = self.wheelchair_places, self.luggage_places
        places = ([-1] * len(self) if column is None else column.tolist() for column in columns)
        details = self.details or [TaxiDetails()] * len(self)
        return [
            UpdateTaxi(
                taxi_id,
                Point(*point),
                seats or None,
                shift=None if shift == Period() else shift,
                wheelchair_places=wheelchairs if wheelchairs >= 0 else None,
                luggage_places=luggage if luggage >= 0 else None,
                **words._asdict(),
            )
            for taxi_id, point, seats, shift, words, wheelchairs, luggage in zip(
                self.ids, self.points.tolist(), self.seats.tolist(), periods, details, *places, strict=True
            )
        ]
