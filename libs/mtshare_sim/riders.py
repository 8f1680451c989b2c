"""The trips as riders: what each asks for and when, and who cancels."""

import heapq
import math

import numpy as np

from mtshare_core.city import City
from mtshare_core.compiled import Ints
from mtshare_core.model.geometry import Point
from mtshare_core.model.records import NEVER_MS
from mtshare_core.model.rides import Ride, RideRequest, RideState
from mtshare_core.model.tariff import MAX_FARE
from mtshare_core.policies.promises import wait_limit_ms
from mtshare_core.routing.doors import door_to_door
from mtshare_io.tables import NOT_SET, Trips
from mtshare_sim.offers import Offers
from mtshare_sim.scenario import RandomStream, Scenario


class Riders:
    """The trips' riders. They are known by their row in the trips. Times count from the start of the run."""

    def __init__(self, scenario: Scenario) -> None:
        self._trips, self._settings, self._start_ms = scenario.trips, scenario.settings, scenario.start_ms
        trips, city, troubles = scenario.trips, scenario.city, scenario.troubles
        self.origins, self.destinations = _direct_ends(city, trips)
        map_ms = city.times.between_many(self.origins, self.destinations)
        self.arrive_by_ms = trips.booked_arrivals_ms()
        setting_out_ms = np.max([trips.release_ms, trips.pickup_at_ms, self.arrive_by_ms - map_ms], axis=0).tolist()
        traffic = list(map(scenario.traffic, setting_out_ms)) if scenario.hourly else troubles.slowdown
        self.direct_ms = np.rint(map_ms * np.asarray(traffic)).astype(np.int64)
        """In the traffic that there really is."""
        self.release_ms: list[int] = trips.release_ms.tolist()
        self.hail: list[bool] = trips.hail.tolist()
        self._ends = np.hstack([trips.pickup, trips.dropoff])
        needs = {"wheelchairs": trips.wheelchairs, "luggage": trips.luggage, "max_walk_m": trips.max_walk_m}
        if trips.agreed_fare is not None and (tariff := scenario.rules.tariff):
            needs["agreed_fare"] = np.rint(trips.agreed_fare * 10**tariff.decimals).clip(max=MAX_FARE)
        for name, limits_s in ("max_wait_ms", trips.max_wait_s), ("max_aboard_ms", trips.max_aboard_s):
            needs[name] = None if limits_s is None else np.rint(1000 * limits_s)
        self._needs = {name: column for name, column in needs.items() if column is not None}

        self.offers = None if scenario.choice.rider_choice is None else Offers(scenario)
        """None where riders take whatever they get."""

        cancels, cancel_after, stays_away = scenario.rng(RandomStream.RIDERS).random((len(trips), 3)).T
        self.absent = {trips.ids[row] for row in np.flatnonzero((stays_away < troubles.no_show_share) & ~trips.hail)}
        """Those who will not be at the pickup."""
        self._cancel_after = {
            trips.ids[row]: cancel_after[row] for row in np.flatnonzero(cancels < troubles.cancel_share)
        }
        """The share of the promised wait after which a rider cancels."""
        rows = np.flatnonzero(trips.cancel_at_ms != NOT_SET).tolist()
        self._cancels = sorted(
            (max(trips.cancel_at_ms.item(row), self.release_ms[row]), trips.ids[row]) for row in rows
        )

    @property
    def next_cancel_ms(self) -> int:
        """When the next rider cancels."""
        return self._cancels[0][0] if self._cancels else NEVER_MS

    def request(self, row: int) -> RideRequest:
        """The request that a trip makes."""
        trips = self._trips
        lon, lat, to_lon, to_lat = self._ends[row].tolist()
        at_ms = trips.pickup_at_ms.item(row)
        booked_ms = None if at_ms == NOT_SET or self.hail[row] else self._start_ms + at_ms
        passengers = trips.passengers.item(row)
        pickup, dropoff = Point(lon, lat), Point(to_lon, to_lat)
        request = RideRequest(trips.ids[row], pickup, dropoff, passengers, pickup_at_ms=booked_ms)
        if (by_ms := self.arrive_by_ms.item(row)) != NOT_SET:
            request = request._replace(arrive_by_ms=self._start_ms + by_ms)
        for name, column in self._needs.items():
            if not math.isnan(value := column.item(row)):
                request = request._replace(**{name: int(value)})  # type: ignore[arg-type]
        if trips.private is not None and trips.private[row]:
            request = request._replace(private=True)
        if trips.features is not None and trips.features[row]:
            request = request._replace(features=tuple(trips.features[row].split(";")))
        return request

    def waits_until_ms(self, row: int) -> int:
        """When a hail stops waiting."""
        own_ms = None if self._trips.max_wait_s is None else self.request(row).max_wait_ms
        wait_ms = wait_limit_ms(self._settings, self.direct_ms.item(row)) if own_ms is None else own_ms
        until_ms = self.release_ms[row] + wait_ms
        cancel_ms: int = self._trips.cancel_at_ms.item(row)
        return until_ms if cancel_ms == NOT_SET else min(until_ms, max(cancel_ms, self.release_ms[row]))

    def on_update(self, ride: Ride, now_ms: int) -> None:
        """Once a ride is accepted, set the time at which its rider cancels, if they will."""
        if self._cancel_after and ride.state is not RideState.REJECTED and ride.id in self._cancel_after:
            wait_ms = max((ride.pickup_ms or 0) - self._start_ms - now_ms, 0)
            heapq.heappush(self._cancels, (now_ms + int(self._cancel_after.pop(ride.id) * wait_ms), ride.id))

    def cancel_later(self, ride_id: str, time_ms: int) -> None:
        """Put off a cancellation that cannot be made yet."""
        heapq.heappush(self._cancels, (time_ms, ride_id))

    def cancelling(self, now_ms: int) -> list[str]:
        """The rides whose riders give up by now."""
        due = []
        while self._cancels and self._cancels[0][0] <= now_ms:
            due.append(heapq.heappop(self._cancels)[1])
        return due


def _direct_ends(city: City, trips: Trips) -> tuple[Ints, Ints]:
    """The vertices of each trip's direct way. With turn rules they depend on its directions, as in the promise."""
    if city.roads.turns is None:
        return city.snapper.nearest_many(trips.pickup, math.inf), city.snapper.nearest_many(trips.dropoff, math.inf)
    ends = np.empty((2, len(trips)), np.int32)
    for row, (pickup, dropoff) in enumerate(zip(trips.pickup.tolist(), trips.dropoff.tolist(), strict=True)):
        ends[:, row] = door_to_door(city, Point(*pickup), Point(*dropoff), math.inf, trips.hail.item(row))[:2]
    return ends[0], ends[1]
