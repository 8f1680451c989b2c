"""Values in which no field has its default, so that a conversion that leaves one out is caught."""

from datetime import date, datetime

import numpy as np

from mtshare_core.model.changes import Changes, Hold
from mtshare_core.model.clock import ClockJump
from mtshare_core.model.closures import Closure
from mtshare_core.model.geometry import Point
from mtshare_core.model.local_time import WeeklyHours
from mtshare_core.model.obstacles import Obstacle
from mtshare_core.model.reasons import Attention, Explanation, Reason
from mtshare_core.model.rides import Ride, Rider, RideRequest, RideState, Sighting, Tap
from mtshare_core.model.roster import Dates, Roster, RosterRow, RowKind
from mtshare_core.model.standing_orders import Occurrence, OrderState, Series, StandingOrder
from mtshare_core.model.stop_place import Approach, StopPlace
from mtshare_core.model.takings import Takings
from mtshare_core.model.tariff import Fare, FareParts, Meter, Tariff, Turn
from mtshare_core.model.taxis import Duty, Period, Plan, PlannedStop, Stand, Taxi
from mtshare_core.model.updates import Actor, ActorRole, UpdateCause, UpdateKind

NOW_MS = 1_700_000_000_123
REQUEST = RideRequest(
    "r",
    Point(1.5, -2.25),
    Point(3.0, 4.0),
    2,
    True,
    ("ramp",),
    NOW_MS + 1,
    0,
    600_001,
    "app",
    NOW_MS + 9,
    1,
    3,
    0,
    "Ring twice",
    Rider("p-7", "Inês", "+351 912 345 678"),
    "clinic",
    0,
)
PLACE = StopPlace(Point(1.0, 2.0), 80, 64_000, (Approach(3, 2, 9000, 4000), Approach(2)), (1.0, 2.1, 1.0, 2.0), "Pier")
PRICES = Tariff("USD", 250, 155, 12.5, 500, 2, 0.5, 80, 200, 25, 60_000, 120_000)
RIDE = Ride(
    REQUEST,
    number=7,
    sequence=3,
    state=RideState.SCHEDULED,
    updated_ms=NOW_MS,
    release_ms=NOW_MS - 5,
    origin=11,
    destination=12,
    direct_ms=90_001,
    earliest_ms=NOW_MS + 1,
    pickup_by_ms=NOW_MS + 2,
    deadline_ms=NOW_MS + 3,
    max_aboard_ms=600_001,
    taxi_id="t",
    pickup_ms=0,
    dropoff_ms=NOW_MS + 4,
    promised_pickup_ms=NOW_MS + 5,
    reason=Reason.TAXI_LOST,
    explanation=Explanation(*range(1, 9), -1001, 10, ((Obstacle.SILENT, 2),), Obstacle.TOO_LATE, True, True),
    taxi_changes=2,
    declined_by=("u",),
    sightings=(Sighting("v", 1500),),
    stranded_at=Point(0.0, 0.0),
    detail="A flat tyre.",
    at_risk=True,
    attention=Attention.NO_TAXI,
    pinned=True,
    accept_by_ms=0,
    lost_by=("w",),
    pickup_inferred=True,
    dropoff_inferred=True,
    pickup_place=PLACE,
    dropoff_place=PLACE._replace(walk_m=0),
    fare=Fare("USD", 2, 950, 0, FareParts(*range(1, 10), -10), PRICES, 1200, 90_001, 40, 55, 0.25),
    arrived_ms=0,
    picked_up_ms=NOW_MS + 6,
    dropped_off_ms=NOW_MS + 7,
    disputed_tap=Tap(UpdateKind.COMPLETED, "cab-2", NOW_MS + 8, 420),
    undone_tap=Tap(UpdateKind.PICKED_UP, "cab-3", NOW_MS + 9),
    dropped_off_at=Point(-73.97, 40.76),
    no_show_ms=NOW_MS + 10,
    meter_before=Meter(4, 900, 120_000, 700, 50, (("ride-2", 300),)),
    far_m=(220, 60),
    turn=Turn(5, Point(0.5, 1.5), 800, 80_000),
    drafted_map_ms=0,
    kind=UpdateKind.RELEASED,
    cause=UpdateCause.BREAKDOWN,
    actor=Actor(ActorRole.OPERATOR, "ana"),
)
METER = Meter(3, 1200, 90_000, 700, 55, (("r", 400),))
TAXI = Taxi(
    "t",
    4,
    5,
    ("ramp",),
    Duty.BROKEN_DOWN,
    Period(None, NOW_MS),
    Period(0, None),
    False,
    True,
    1,
    0,
    True,
    True,
    Point(0.0, 0.0),
    NOW_MS,
    METER,
    changed_ms=NOW_MS + 1,
    stand=Stand(Point(1.0, 2.0), NOW_MS - 9, 7, True),
    plate="AA-01-BB",
    description="Black estate",
    driver_id="d7",
    rostered=Period(0, 0),
    keys_since_ms=NOW_MS - 5,
)
ROUTE = np.array([3, 2, 1], np.int32), np.array([NOW_MS, NOW_MS + 1, NOW_MS + 2])
STOP = PlannedStop("r", True, 2, 1, NOW_MS + 1, Point(1.0, 2.5), "Pier")
PLAN = Plan("t", 9, 8, Point(1.0, 2.0), *ROUTE, (STOP,), 1, 3)
CHANGES = Changes(NOW_MS, [RIDE], [TAXI], [PLAN], {"pace": [1.25, 0.1]}, [Hold(7, 2, 1.5, (7, 8, 7, 8)), Hold(9)])
CLOSURE = Closure("works", "Rua Um", "Rua Dois", "Rua Três", (Point(1, 2),) * 3, 7.5, NOW_MS, NOW_MS + 1, "Pipes", True)
CHANGES = CHANGES._replace(closures=(CLOSURE,))
CHANGES = CHANGES._replace(clock_jump=ClockJump(NOW_MS + 60_000, NOW_MS))
ROW = RosterRow(WeeklyHours((0, 2, 3), 79_230, 0), RowKind.BREAK, "d7", Point(0.0, 0.0), Point(1.0, 2.0))
ROSTER = Roster("t", (ROW, RosterRow(Dates(NOW_MS, NOW_MS + 1))), "ab", "cd")
SERIES = Series(REQUEST._replace(owner=""), "FREQ=DAILY", datetime(2026, 3, 30, 8), True, 3600)
DAY = date(2026, 3, 30)
ORDER = StandingOrder(SERIES, OrderState.PAUSED, (DAY,), (Occurrence(DAY, True, "r@"),), 2, "Off the map.", True)
CHANGES = CHANGES._replace(rosters=[ROSTER, Roster("u"), Roster("v", ())], standing_orders=[ORDER])
CHANGES = CHANGES._replace(takings=[Takings("d7", 950.5, 90_000.5, 60_000.5, 1500, NOW_MS, True)])
