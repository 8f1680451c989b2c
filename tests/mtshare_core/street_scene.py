"""A dispatcher and its tracker in a town of 8 by 8 corners, 200 m and 20 s apart. Times are seconds after noon."""

import functools
import math

import numpy as np

from mtshare_core.model.commands import Confirm, RequestRide, Tick
from mtshare_core.model.geometry import METRES_PER_DEGREE
from mtshare_core.model.reports import Reports
from mtshare_core.policies.policy import Policy
from mtshare_core.tracking.tracker import Tracker
from tests.mtshare_core.grids import NOON_MS, city_of, dispatcher_with, districts, grid_roads, trip

NORTH, EAST, SOUTH, WEST = 0, 90, 180, 270


def ms(time_s):
    return NOON_MS + round(1000 * time_s)


@functools.cache
def square_town():
    """Corners 0 to 7 lie along the southern street, 8 to 15 along the next."""
    return city_of(grid_roads(8, 8), districts(8, 8, 4))


class ToTheFarCorner(Policy):
    def rebalance(self, idle, now_ms):
        return {taxi.id: square_town().roads.point(63) for taxi in idle}


class Scene:
    """Riders allow 5 minutes more than the direct time, unless a test says otherwise."""

    def __init__(self, starts, city=None, **settings):
        self.city = city or square_town()
        self.dispatcher = dispatcher_with(self.city, starts, **{"policy": "pgreedydp", "min_spare_s": 300} | settings)
        self.ledger = self.dispatcher.ledger
        self.tracker = Tracker(self.city, self.ledger)

    def say(self, command, time_s=0):
        return self.dispatcher.handle(command, ms(time_s))

    def book(self, origin, destination, time_s=0, **more):
        return self.say(RequestRide(trip(self.dispatcher, origin, destination, **more)), time_s)

    def confirm(self, ride, step, time_s):
        return self.say(Confirm(ride.id, self.now(ride).taxi_id, step), time_s)

    def now(self, ride):
        return self.ledger.rides[ride.id]

    def route(self, taxi_id="t0"):
        return self.ledger.plan(taxi_id).vertices.tolist()

    def stops(self, taxi_id="t0"):
        return [("+" if stop.pickup else "-") + stop.ride_id for stop in self.ledger.plan(taxi_id).stops]

    def fix(self, time_s, east_m, north_m=0, heading=math.nan, taxi="t0"):
        point = np.array([[east_m, north_m]]) / METRES_PER_DEGREE
        return Reports([taxi], point, np.array([heading], float), np.array([ms(time_s)]))

    def report(self, time_s, east_m, north_m=0, heading=math.nan, made_s=None, taxi="t0"):
        """Returns the news, which the dispatcher has been told."""
        reports = self.fix(time_s if made_s is None else made_s, east_m, north_m, heading, taxi)
        return self._told(self.tracker.observe(reports, ms(time_s)), time_s)

    def tick(self, time_s):
        news = self._told(self.tracker.sweep(ms(time_s)), time_s)
        self.say(Tick(), time_s)
        return news

    def _told(self, news, time_s):
        for piece in news:
            self.say(piece, time_s)
        return news
