"""What must hold of the week's rides, as the services told of them."""

from collections import Counter
from collections.abc import Iterable, Sequence
from datetime import datetime
from typing import NamedTuple

from mtshare_core.model.rides import Ride, RideState
from tools.week.inputs import ZONE, Shift

_IN_TIME_SHARE = 0.99


class Check(NamedTuple):
    """One line of the report."""

    finding: str
    faults: Sequence[str] = ()
    """Empty if it passes."""


def within_shifts(rides: Iterable[Ride], shifts: Sequence[Shift]) -> Check:
    """Each rider gets in and out within one stretch of their taxi's shift."""
    delivered = [ride for ride in rides if ride.state is RideState.COMPLETED]
    outside = [
        f"{ride.id} in {ride.taxi_id}, from {_local(ride.picked_up_ms)} to {_local(ride.dropped_off_ms)}"
        for ride in delivered
        if not any(
            shift.taxi_id == ride.taxi_id
            and shift.start_ms <= (ride.picked_up_ms or 0) <= (ride.dropped_off_ms or 0) <= shift.end_ms
            for shift in shifts
        )
    ]
    return Check(f"{len(outside)} of {len(delivered):,} delivered rides lie outside a shift, or in a break", outside)


def bookings_in_time(rides: Iterable[Ride]) -> Check:
    """The taxi is at the pickup within the wait. A booking that is never picked up counts as late."""
    booked = [ride for ride in rides if _booked_ms(ride) and ride.state is not RideState.REJECTED]
    late = [
        f"{ride.id} was due by {_local(ride.pickup_by_ms)}, and is {ride.state.value} from {_local(ride.arrived_ms)}"
        for ride in booked
        if ride.picked_up_ms is None or (ride.arrived_ms or ride.picked_up_ms) > ride.pickup_by_ms
    ]
    share = 1 - len(late) / max(len(booked), 1)
    finding = (
        f"{len(booked) - len(late):,} of {len(booked):,} accepted bookings ({share:.1%}) are met within their wait"
    )
    return Check(finding, late if share < _IN_TIME_SHARE else [] if booked else ["no booking was accepted"])


def booked_once(updates: Iterable[Ride], occurrences: dict[str, datetime]) -> Check:
    """Each ride of a standing order has one first update, which asks for its local time."""
    firsts = (ride for ride in updates if "@" in ride.id and ride.sequence == 1)
    found = Counter((ride.id, _local(_booked_ms(ride))) for ride in firsts)
    expected = Counter((key, str(local)) for key, local in occurrences.items())
    faults = [f"{key} at {local} is missing" for key, local in expected - found]
    faults += [f"{key} at {local} is one too many" for key, local in found - expected]
    return Check(f"{(found & expected).total()} of {len(expected)} occurrences are booked at their local time", faults)


def returns_after(rides: Iterable[Ride]) -> Check:
    """No return is picked up before its outward ride has arrived."""
    by_id = {ride.id: ride for ride in rides}
    pairs = [(by_id[key.removesuffix("-return")], back) for key, back in by_id.items() if key.endswith("-return")]
    early = [back.id for out, back in pairs if back.picked_up_ms and back.picked_up_ms < (out.dropped_off_ms or 0)]
    return Check(f"{len(early)} of {len(pairs)} returns leave before their outward ride arrives", early)


def _booked_ms(ride: Ride) -> int | None:
    return ride.request.pickup_at_ms or ride.request.arrive_by_ms


def _local(time_ms: int | None) -> str:
    return f"{datetime.fromtimestamp(time_ms / 1000, ZONE):%Y-%m-%d %H:%M:%S}" if time_ms else "never"
