"""Putting a ride that its rider has changed back into its taxi's schedule."""

from collections.abc import Iterator, Sequence

import numpy as np

from mtshare_core.bookings.stops import joined, stops_of
from mtshare_core.compiled import Longs, Records, entry_kernel
from mtshare_core.fleet.feasibility import LATE, NO_ROOM, OFF_WORK, Limits, Needs, deadline_of, setting_out, visit
from mtshare_core.fleet.places import PLACE_KINDS, lacking_kind
from mtshare_core.fleet.schedule_edits import retime
from mtshare_core.matching.ledger import Ledger
from mtshare_core.model.records import Schedules, copy_of
from mtshare_core.model.rides import Ride, RideState
from mtshare_core.roads.travel_times import Times

_SHORT_OF_TIME = "it would be late for this or another rider"


def refitted(ledger: Ledger, params: Records, schedule: Schedules, ride: Ride) -> list[Schedules] | str:
    """Each way to put a changed ride back into its taxi's schedule, the quickest first; or why there is none.

    No stop is made late, or later than it is.
    """
    taxis, old = schedule
    own, was = stops_of(ledger, (ride, ride), taxis), old[old["ride"] == ride.number]
    own["arrival_ms"][-len(was) :] = was["arrival_ms"]
    pickup, dropoff = np.split(own, 2)
    if was["vertex"][-1] != ride.destination:
        dropoff["arrival_ms"] = 0
    if ride.state is RideState.ABOARD and ride.max_aboard_ms and ride.pickup_ms is not None:
        dropoff["deadline_ms"] = min(dropoff["deadline_ms"].item(), ride.pickup_ms + ride.max_aboard_ms)
    until_ms = max(taxis["until_ms"].item(), old["arrival_ms"].item(-1) + old["dwell_ms"].item(-1))
    found, cause = [], ""
    for stops in _orderings(old, ride, pickup, dropoff, taxis["held"].item()):
        taxi = copy_of(taxis)
        taxi["stops"], taxi["load"], stops["leg_ms"] = len(stops), -stops["load"].sum(), -1
        taxi["held"] &= stops["ride"][0] == old["ride"][0]
        broken, kind = _try_schedule(ledger.city.times.index, params, taxi, stops, stops["arrival_ms"].copy(), until_ms)
        if broken & NO_ROOM:
            cause = cause or f"it has too few free {PLACE_KINDS[kind].name}"
        elif broken & LATE or (not params["shares"].item() and _is_shared(ride, stops)):
            cause = _SHORT_OF_TIME
        elif broken & OFF_WORK:
            cause = "its shift ends, or its break starts, too soon"
        else:
            found.append(Schedules(taxi, stops))
    return sorted(found, key=lambda way: int(way.stops["leg_ms"].sum())) or cause


def _orderings(old: Records, ride: Ride, pickup: Records, dropoff: Records, held: bool) -> Iterator[Records]:
    """The other riders' stops keep their order, and a stop at which the taxi stands stays first."""
    others, own_place = old[old["ride"] != ride.number], int(np.flatnonzero(old["ride"] == ride.number)[0])
    first = int(held and own_place > 0)
    pickups: Sequence[int] = range(first, len(others) + 1)
    if ride.state is RideState.ABOARD:
        pickups, pickup = [first], pickup[:0]
    elif ride.state is RideState.ARRIVED:
        pickups = [own_place]
    for on in pickups:
        for off in range(on, len(others) + 1):
            yield joined(others[:on], pickup, others[on:off], dropoff, others[off:])


def _is_shared(ride: Ride, stops: Records) -> bool:
    """Whether the taxi comes to any stop with this party and another aboard."""
    parties = -np.sign(stops["load"])[::-1].cumsum()[::-1]
    *pickup, dropoff = np.flatnonzero(stops["ride"] == ride.number).tolist()
    return bool(parties[pickup[0] + 1 if pickup else 0 : dropoff + 1].max() > 1)


@entry_kernel
def _try_schedule(
    times: Times, params: Records, taxis: Records, stops: Records, was_ms: Longs, until_ms: int
) -> tuple[int, int]:
    """Time one taxi's stops. Returns the limits that they break, and the kind of place that runs short, if one does."""
    taxi, now_ms, broken, kind = taxis[0], params[0].now_ms, 0, 0
    retime(times, params, taxi, stops)
    limits, at = (
        Limits(taxi.places, taxi.features, until_ms, params[0].pace, now_ms),
        setting_out(taxi.ready_ms, taxi.load),
    )
    for place in range(len(stops)):
        stop, latest_ms = stops[place], max(deadline_of(taxi, stops, place, now_ms), was_ms[place])
        needs = Needs(stop.earliest_ms, latest_ms, stop.dwell_ms, stop.short_ms, stop.load, stop.features)
        at = visit(limits, at, stop.leg_ms, needs, place == len(stops) - 1)
        broken, kind = broken | at.broken, max(kind, lacking_kind(at.load, taxi.places))
    return broken, kind
