"""All that a run is made from."""

import dataclasses
import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import IntEnum
from functools import cached_property
from typing import Any

import numpy as np

from mtshare_core.city import City
from mtshare_core.compiled import Longs
from mtshare_core.fleet.shifts import stretches
from mtshare_core.fleet.working_time import DAY_MS, WorkingTime, working_time
from mtshare_core.model.errors import InvalidFieldError, check_range
from mtshare_core.model.records import NEVER_MS
from mtshare_core.model.roster import RosterRow
from mtshare_core.model.service_rules import NO_RULES, ServiceRules
from mtshare_core.model.settings import DispatchSettings
from mtshare_core.model.standing_orders import Series
from mtshare_core.model.taxis import Period, Taxi
from mtshare_core.roads.pace import WeeklyPace, second_of_week
from mtshare_io.tables import NOT_SET, TaxiDetails, Taxis, Trips
from mtshare_sim.rider_choice import RiderChoice
from mtshare_sim.troubles import Troubles


class RandomStream(IntEnum):
    """Each kind of chance has its own stream, so that one trouble does not reshuffle another."""

    STARTS = 1
    ADDED_STARTS = 50
    HAILS = 2
    RIDERS = 3
    GPS = 4
    DROPOUTS = 5
    BREAKDOWNS = 6
    IGNORING = 7
    ERRANDS = 8
    LATE_STARTS = 9
    FORGETTING = 10
    RETURNS = 11
    HEADINGS = 12
    SLOW_REPORTS = 13
    OUTAGES = 14
    UPLOADS = 15
    EARLY_CONFIRMATIONS = 16
    JUMPS = 17
    CLOCKS = 18
    FREEZES = 19
    FREEZE_LENGTHS = 20
    DOUBLE_TAPS = 30
    OFFLINE = 31
    OFFLINE_LENGTHS = 32
    WRONG_RIDERS = 33
    RESAMPLING = 70
    CHOICES = 71


@dataclass(frozen=True, eq=False)
class Scenario:
    """A city, its trips and taxis, and the settings under which they are run."""

    city: City
    trips: Trips
    taxis: Taxis
    settings: DispatchSettings = field(default_factory=DispatchSettings)
    troubles: Troubles = field(default_factory=Troubles)
    seed: int = 0
    rules: ServiceRules = NO_RULES
    rosters: Mapping[str, Sequence[RosterRow]] = field(default_factory=dict)
    """By taxi. It may name taxis that take no part."""
    standing_orders: tuple[Series, ...] = ()
    """Their rides are among the trips."""
    choice: RiderChoice = field(default_factory=RiderChoice)
    resample: bool = False
    """In an experiment, each repeat after the first draws its trips anew from these."""

    @cached_property
    def start_ms(self) -> int:
        """The dispatcher's clock at the first request. In a city with no time zone, local time stands for UTC."""
        return self.rules.local_time.ms_of(self.trips.start)

    @cached_property
    def working_periods(self) -> list[WorkingTime]:
        """When each taxi works by its shift and its roster, with the driver. Times count from the start of the run.

        A taxi with neither has one period, from 0 to `NEVER_MS`.
        """
        trips, start_ms, periods = self.trips, self.start_ms, list[WorkingTime]()
        last_ms = max(
            times.max(initial=0) for times in (trips.release_ms, trips.pickup_at_ms, trips.booked_arrivals_ms())
        )
        shifts = zip(self.taxis.shift_start_ms.tolist(), self.taxis.shift_end_ms.tolist(), strict=True)
        for taxi_id, shift in zip(self.taxis.ids, shifts, strict=True):
            rostered = None
            if (rows := self.rosters.get(taxi_id)) is not None:
                found = stretches(rows, self.rules.local_time, start_ms, start_ms + int(last_ms) + 2 * DAY_MS)
                rostered = [each.shifted(-start_ms) for each in found]
            from_ms, until_ms = max(shift[0], 0), None if shift[1] == NOT_SET else shift[1]
            periods.append(working_time(Taxi(taxi_id, 0, 0, shift=Period(from_ms, until_ms)), rostered))
        return periods

    @property
    def acts_unasked(self) -> bool:
        """Whether the dispatcher has work to do while no ride is asked for, so that its clock must not skip."""
        has_places = any(row.start_point or row.end_point for rows in self.rosters.values() for row in rows)
        return has_places or bool(self.standing_orders)

    @cached_property
    def hourly(self) -> WeeklyPace:
        """How the traffic changes with the hour of the week."""
        return WeeklyPace(self.city.facts, self.settings.hourly_pace)

    @property
    def needs_gps(self) -> bool:
        """Whether taxis can stray from their plans, so that the dispatcher needs their reports."""
        return self.troubles.need_gps or bool(self.hourly)

    def traffic(self, time_ms: int) -> float:
        """The multiple of the map's times that the roads really take, this long after the start."""
        local_s = (self.start_ms + time_ms) // 1000 + self.rules.local_time.offset_s(self.start_ms + time_ms)
        return self.troubles.slowdown * self.hourly.at(second_of_week(local_s))

    def rng(self, stream: RandomStream) -> np.random.Generator:
        """A fresh generator of one stream, under the scenario's seed."""
        return np.random.default_rng([self.seed, stream])

    def failure_times_ms(self, stream: RandomStream, share: float) -> Longs:
        """For a seeded share of the taxis, a time while trips are being asked for; for the others, never."""
        failing, when = self.rng(stream).random((len(self.taxis), 2)).T
        return np.where(failing < share, (when * self.trips.release_ms.max(initial=0)).astype(np.int64), NEVER_MS)


def random_taxis(city: City, count: int, seed: int) -> Taxis:
    """Taxis at seeded random vertices. A smaller fleet is the start of a larger one."""
    vertices = np.flatnonzero(city.roads.stoppable)
    starts = vertices[
        (np.random.default_rng([seed, RandomStream.STARTS]).random(count) * len(vertices)).astype(np.int64)
    ]
    open_ended = np.full(count, NOT_SET, np.int64)
    ids = [f"t{number}" for number in range(count)]
    return Taxis(ids, city.roads.points[starts], np.zeros(count, np.int32), open_ended, open_ended)


def first_taxis(taxis: Taxis, count: int) -> Taxis:
    """The first taxis of a fleet."""
    if count > len(taxis):
        raise InvalidFieldError("fleet", f"{count} taxis are asked for, but the file has only {len(taxis)}")
    columns = {name: value for name, value in vars(taxis).items() if isinstance(value, list | np.ndarray)}
    return dataclasses.replace(taxis, **{name: column[:count] for name, column in columns.items()})  # type: ignore[arg-type]


def with_more_taxis(taxis: Taxis, count: int, trips: Trips, seed: int) -> Taxis:
    """The fleet and some more of its commonest size, on duty throughout. They start at seeded pickups."""
    free_ids = (name for number in itertools.count(1) if (name := f"added-{number}") not in taxis.ids)
    starts = (np.random.default_rng([seed, RandomStream.ADDED_STARTS]).random(count) * len(trips)).astype(np.int64)

    def extended(column: Any, value: int) -> Any:
        return None if column is None else np.append(column, np.full(count, value, column.dtype))

    return dataclasses.replace(
        taxis,
        ids=[*taxis.ids, *itertools.islice(free_ids, count)],
        points=np.vstack([taxis.points, trips.pickup[starts]]),
        seats=extended(taxis.seats, int(np.bincount(taxis.seats).argmax())),
        shift_start_ms=extended(taxis.shift_start_ms, NOT_SET),
        shift_end_ms=extended(taxis.shift_end_ms, NOT_SET),
        wheelchair_places=extended(taxis.wheelchair_places, -1),
        luggage_places=extended(taxis.luggage_places, -1),
        details=taxis.details and [*taxis.details, *[TaxiDetails()] * count],
    )


def with_hails(trips: Trips, share: float, seed: int) -> Trips:
    """The same trips, of which a seeded share, and no others, are street hails. A booking is never one."""
    check_range("hail_share", share, 0, 1)
    drawn = np.random.default_rng([seed, RandomStream.HAILS]).random(len(trips)) < share
    booked = (trips.pickup_at_ms != NOT_SET) | (trips.booked_arrivals_ms() != NOT_SET)
    return dataclasses.replace(trips, hail=drawn & ~booked)
