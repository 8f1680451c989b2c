"""The trips as riders: what each asks for, and when."""

import math

import numpy as np

from mtshare_core.geometry import Point
from mtshare_core.matching.promises import wait_limit_ms
from mtshare_core.matching.rides import RideRequest
from mtshare_io.tables import NOT_SET
from mtshare_sim.scenario import Scenario


class Riders:
    """Riders are known by their row in the trips. Times count from the start of the run."""

    def __init__(self, scenario: Scenario, start_ms: int) -> None:
        self._trips, self._settings, self._start_ms = scenario.trips, scenario.settings, start_ms
        trips, city = scenario.trips, scenario.city
        self.origins = city.snapper.nearest_many(trips.pickup, math.inf)
        self.direct_ms = city.times.between_many(self.origins, city.snapper.nearest_many(trips.dropoff, math.inf))
        self.release_ms: list[int] = trips.release_ms.tolist()
        self.hail: list[bool] = trips.hail.tolist()
        self._ends = np.hstack([trips.pickup, trips.dropoff])

    def request(self, row: int) -> RideRequest:
        trips = self._trips
        lon, lat, to_lon, to_lat = self._ends[row].tolist()
        at_ms = trips.pickup_at_ms.item(row)
        booked_ms = None if at_ms == NOT_SET or self.hail[row] else self._start_ms + at_ms
        passengers = trips.passengers.item(row)
        return RideRequest(trips.ids[row], Point(lon, lat), Point(to_lon, to_lat), passengers, pickup_at_ms=booked_ms)

    def waits_until_ms(self, row: int) -> int:
        return self.release_ms[row] + wait_limit_ms(self._settings, self.direct_ms.item(row))
