"""The one step that times a stop and checks every limit. Each search walks a schedule by calling `visit`.

A new limit is a field of `Limits` or of `Needs`, and a line in `visit`. A search may rule a stop out sooner by a bound,
but takes none that `visit` has not passed.
"""

from typing import NamedTuple

import numpy as np

from mtshare_core.compiled import Record, Records, inlined_kernel
from mtshare_core.fleet.approaches import lies_behind
from mtshare_core.fleet.places import fits
from mtshare_core.fleet.timing import departure, onward_ms, paced
from mtshare_core.model.records import NEVER_MS, NO_LIMIT_MS

LATE, NO_ROOM, NO_FEATURE, OFF_WORK, KERB_PASSED = (1 << bit for bit in range(5))
"""The limits that a visit can break, one bit each."""
NO_KERB = 2**30
"""The `short_ms` of a place whose kerb is not known, so that it shares its stopping time with no other stop."""


class Limits(NamedTuple):
    """What a taxi offers, and the conditions in which it drives."""

    places: int
    features: int
    until_ms: int
    """Its last stop must be over by then."""
    pace: int
    now_ms: int


class Needs(NamedTuple):
    """What a stop asks of a taxi. The fields without a comment are as in a `STOP`."""

    earliest_ms: int
    latest_ms: int
    """Of the arrival."""
    dwell_ms: int
    short_ms: int
    load: int
    features: int


class Visit(NamedTuple):
    """A taxi at a stop."""

    arrival_ms: int
    leave_ms: int
    short_ms: int
    load: int
    """The places taken as it leaves."""
    broken: int
    """The limits that the stop breaks; 0 if it is feasible."""


@inlined_kernel
def visit(limits: Limits, before: Visit, leg_ms: int, needs: Needs, is_last: bool) -> Visit:
    """Drive a leg of `leg_ms` on the map, and make a stop.

    Only a schedule's last stop is held against the end of work. The slack of the others already allows for that.
    """
    shared_dwell_ms = 0 if before.short_ms == NO_KERB else needs.dwell_ms
    arrival_ms = before.leave_ms + onward_ms(leg_ms, limits.pace, before.short_ms, needs.short_ms, shared_dwell_ms)
    leave_ms = departure(needs, arrival_ms, limits.now_ms)
    broken = (
        LATE * (arrival_ms > needs.latest_ms)
        | NO_ROOM * (not has_room(limits, before, needs.load))
        | NO_FEATURE * (needs.features & ~limits.features != 0)
        | OFF_WORK * (is_last and leave_ms > limits.until_ms)
        | KERB_PASSED * lies_behind(leg_ms, before.short_ms, needs.short_ms)
    )
    # Numba must see the same widths in every visit, and a record's `short_ms` has 32 bits.
    return Visit(arrival_ms, leave_ms, int(np.int64(needs.short_ms)), before.load + needs.load, broken)


@inlined_kernel
def has_room(limits: Limits, before: Visit, load: int) -> bool:
    """The part of `visit` that needs no leg, and so can save looking one up."""
    return fits(before.load + load, limits.places)


@inlined_kernel
def setting_out(time_ms: int, load: int) -> Visit:
    """A taxi before its first leg."""
    return Visit(time_ms, time_ms, NO_KERB, load, 0)


@inlined_kernel
def limits_of(taxi: Record, pace: int, now_ms: int) -> Limits:
    """A `TAXI` must be done by the end of its working period, and in time for its next booking."""
    return Limits(taxi.places, taxi.features, min(taxi.until_ms, taxi.committed_ms), pace, now_ms)


@inlined_kernel
def pickup_needs(order: Record, limits: Limits, by_ms: int) -> Needs:
    """Those of an order's pickup."""
    return Needs(
        order.earliest_ms, by_ms, order.dwell_ms, order.origin_short_ms, load_of(order, limits), order.features
    )


@inlined_kernel
def dropoff_needs(order: Record, limits: Limits, by_ms: int) -> Needs:
    """Those of an order's drop-off."""
    return Needs(0, by_ms, order.dwell_ms, order.destination_short_ms, -load_of(order, limits), 0)


@inlined_kernel
def load_of(order: Record, limits: Limits) -> int:
    """The places that an order takes up. A private ride takes them all."""
    return int(limits.places if order.private else order.places)


@inlined_kernel
def revisit(limits: Limits, before: Visit, leg_ms: int, stop: Record, is_new_leg: bool) -> Visit:
    """Visit a stop of a timed schedule after a change before it. It is `LATE` if it or any later stop would be."""
    needs = Needs(stop.earliest_ms, stop.arrival_ms + stop.slack_ms, stop.dwell_ms, stop.short_ms, stop.load, 0)
    arrival_ms, leave_ms, short_ms, load, broken = visit(limits, before, leg_ms, needs, False)
    return Visit(arrival_ms, leave_ms, short_ms, load, broken if is_new_leg else broken & ~KERB_PASSED)


@inlined_kernel
def as_planned(limits: Limits, before: Visit, stop: Record) -> Visit:
    """Visit a stop by the leg that its schedule has."""
    return revisit(limits, before, stop.leg_ms, stop, False)


@inlined_kernel
def unsuited(limits: Limits, order: Record) -> int:
    """The limits that an order would break even in an empty taxi that stood at its pickup."""
    whole_ride = Needs(0, NEVER_MS, paced(order.direct_ms, limits.pace), NO_KERB, order.places, order.features)
    return visit(limits, setting_out(max(order.earliest_ms, limits.now_ms), 0), 0, whole_ride, True).broken


@inlined_kernel
def time_stops(taxi: Record, stops: Records, pace: int, now_ms: int) -> None:
    """Give each stop its arrival by the shortest ways, and its slack. A stop that is already late has none."""
    limits, at = limits_of(taxi, pace, now_ms), setting_out(taxi.ready_ms, taxi.load)
    for place in range(taxi.first_stop, taxi.first_stop + taxi.stops):
        at = as_planned(limits, at, stops[place])
        stops[place].arrival_ms = at.arrival_ms
    slack_ms = max(limits.until_ms - at.leave_ms, 0)
    for place in range(taxi.first_stop + taxi.stops - 1, taxi.first_stop - 1, -1):
        stop = stops[place]
        waiting_ms = max(stop.earliest_ms - stop.arrival_ms, 0)
        slack_ms = min(slack_ms + waiting_ms, max(deadline_of(taxi, stops, place, now_ms) - stop.arrival_ms, 0))
        stop.slack_ms = slack_ms


@inlined_kernel
def deadline_of(taxi: Record, stops: Records, place: int, now_ms: int) -> int:
    """The deadline of `stops[place]`, with a waiting rider's limit on time aboard counted from the planned pickup."""
    stop = stops[place]
    if stop.load < 0 and stop.max_aboard_ms < NO_LIMIT_MS:
        for before in range(taxi.first_stop, place):
            if stops[before].ride == stop.ride:
                boarded_ms = departure(stops[before], stops[before].arrival_ms, now_ms)
                return int(min(stop.deadline_ms, boarded_ms + stop.max_aboard_ms))
    return int(stop.deadline_ms)
