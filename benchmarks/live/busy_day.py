"""Generated days for services on a replayed clock: a fleet with new ids each morning, its GPS, rides and bookings."""

import numpy as np

from mtshare.replay.remote_dispatch import RemoteDispatch
from mtshare_api.client import Client
from mtshare_core.compiled import Floats
from mtshare_core.model.changes import Changes
from mtshare_core.model.commands import Cancel, Command, Confirm, RequestRide, Step, Tick, UpdateTaxi
from mtshare_core.model.geometry import Point
from mtshare_core.model.reports import Reports
from mtshare_core.model.rides import RideRequest, RideState
from mtshare_core.model.taxis import Duty, Plan

TAXIS = 300
_FIRST_MORNING_MS, _MINUTE_MS, _HOUR_MS, _DAY_MS = 1_800_000_000_000, 60_000, 3_600_000, 86_400_000
_NIGHT_TICK_MS = 28 * _MINUTE_MS
"""After a longer gap the dispatcher would take itself to have been stopped."""
_RIDES_AT_A_TIME, _BOOKINGS, _LONGEST_RIDE_MINUTES = 30, 20, 120


class BusyDays:
    """Drivers make each stop within two minutes of its time."""

    def __init__(self, dispatch: RemoteDispatch, client: Client, corners: Floats) -> None:
        self.delivered = 0
        self._dispatch, self._client, self._corners = dispatch, client, corners
        self._random = np.random.default_rng(0)
        self._now_ms = self._rides = 0
        self._plans: dict[str, Plan] = {}
        self._fleet: list[str] = []
        self._bookings: list[str] = []

    def begin(self, day: int) -> None:
        """The day's taxis join. Yesterday's bookings for next week are cancelled, and others are made."""
        self._now_ms, self._plans = _FIRST_MORNING_MS + day * _DAY_MS, {}
        self._fleet = [f"day-{day}-taxi-{number}" for number in range(TAXIS)]
        self._say([Tick(), *(UpdateTaxi(taxi_id, self._places(1)[0]) for taxi_id in self._fleet)])
        bookings = [self._request(self._now_ms + 7 * _DAY_MS + n * _HOUR_MS) for n in range(_BOOKINGS)]
        self._say([*map(Cancel, self._bookings), *bookings])
        self._bookings = [booking.request.id for booking in bookings]

    def take_rides(self) -> None:
        """Every taxi reports where its plan has it, and some riders ask for a ride."""
        self._report()
        self._say([self._request() for _ in range(_RIDES_AT_A_TIME)])

    def deliver(self) -> None:
        """Drive until no taxi has a stop."""
        for _ in range(_LONGEST_RIDE_MINUTES // 2):
            self._now_ms += 2 * _MINUTE_MS
            self._say([*self._stops_due(), Tick()])
            if not any(plan.stops for plan in self._plans.values()):
                return

    def end(self) -> None:
        """A third of the taxis are retired, a third go off duty, and the rest are just not heard again."""
        self._report()  # A switch starts the tracker afresh, and it misses only a fleet that it has heard.
        for taxi_id in self._fleet[::3]:
            self._client.retire_taxi(taxi_id)
        self._say([UpdateTaxi(taxi_id, duty=Duty.OFF_DUTY) for taxi_id in self._fleet[1::3]])
        while (self._now_ms - _FIRST_MORNING_MS) % _DAY_MS < _DAY_MS - _NIGHT_TICK_MS:
            self._now_ms += _NIGHT_TICK_MS
            self._say([Tick()])

    def _report(self) -> None:
        points = np.array([self._plans[taxi_id].start for taxi_id in self._fleet])
        reports = Reports(self._fleet, points, np.full(TAXIS, np.nan), np.full(TAXIS, self._now_ms))
        self._hear(self._dispatch.report(reports, self._now_ms))

    def _stops_due(self) -> list[Confirm]:
        return [
            Confirm(stop.ride_id, plan.taxi_id, Step.PICKED_UP if stop.pickup else Step.DROPPED_OFF)
            for plan in self._plans.values()
            for stop in plan.stops
            if stop.arrival_ms <= self._now_ms
        ]

    def _request(self, pickup_at_ms: int | None = None) -> RequestRide:
        self._rides += 1
        pickup, dropoff = self._places(2)
        return RequestRide(RideRequest(f"ride-{self._rides}", pickup, dropoff, pickup_at_ms=pickup_at_ms))

    def _places(self, count: int) -> list[Point]:
        return [Point(*corner) for corner in self._random.choice(self._corners, count, replace=False).tolist()]

    def _say(self, commands: list[Command]) -> None:
        self._hear(self._dispatch.submit(commands, self._now_ms))

    def _hear(self, changes: Changes) -> None:
        self._plans.update((plan.taxi_id, plan) for plan in changes.plans)
        self.delivered += sum(ride.state is RideState.COMPLETED for ride in changes.rides)
