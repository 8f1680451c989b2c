"""Writing rides into a taxi's schedule without a search: a run that is due, or a ride that its rider has changed."""

from collections.abc import Iterator, Sequence

import numpy as np

from mtshare_core.bookings.roster import missing_places, places_needed
from mtshare_core.compiled import Records
from mtshare_core.fleet.schedule_edits import retime, write_stop
from mtshare_core.matching.ledger import Ledger
from mtshare_core.model.records import ORDER, STOP, Choice, Schedules, copy_of
from mtshare_core.model.rides import Ride, RideState

_SHORT_OF_TIME = "it would be late for this or another rider"


def order_of(ledger: Ledger, ride: Ride) -> Records:
    """A ride as one `ORDER` record."""
    return np.array([ledger.encoder.order(ride, ledger.city.times.between(ride.origin, ride.destination))], ORDER)


def stops_of(ledger: Ledger, rides: Sequence[Ride], taxi: Records) -> Records:
    """A `STOP` for each of these rides in one taxi: first its pickup, then its drop-off."""
    stops = np.zeros(len(rides), STOP)
    for place, ride in enumerate(rides):
        pickup = all(ride.number != earlier.number for earlier in rides[:place])
        write_stop(stops[place], order_of(ledger, ride)[0], taxi["places"].item(), pickup)
    return stops


def joined(*parts: Records) -> Records:
    """Stops, one part after the other. NumPy's own concatenation would drop the records' padding."""
    return np.frombuffer(bytearray(b"".join(part.tobytes() for part in parts)), STOP)


def refitted(ledger: Ledger, params: Records, schedule: Schedules, ride: Ride) -> list[Schedules] | str:
    """Each way to put a changed ride back into its taxi's schedule, the quickest first; or why there is none.

    No stop is made late, or later than it is.
    """
    taxis, old = schedule
    pickup, dropoff = np.split(stops_of(ledger, (ride, ride), taxis), 2)
    if ride.state is RideState.ABOARD and ride.max_aboard_ms and ride.pickup_ms is not None:
        dropoff["deadline_ms"] = min(dropoff["deadline_ms"].item(), ride.pickup_ms + ride.max_aboard_ms)
    was_ms = {(number, load > 0): at_ms for number, load, at_ms in old[["ride", "load", "arrival_ms"]].tolist()}
    if old["vertex"][old["ride"] == ride.number][-1] != ride.destination:
        del was_ms[ride.number, False]
    until_ms = max(taxis["until_ms"].item(), old["arrival_ms"].item(-1) + old["dwell_ms"].item(-1))
    found, cause = [], ""
    for stops in _orderings(old, ride, pickup, dropoff, taxis["held"].item()):
        taxi = copy_of(taxis)
        taxi["stops"], taxi["load"], stops["leg_ms"] = len(stops), -stops["load"].sum(), -1
        taxi["held"] &= stops["ride"][0] == old["ride"][0]
        retime(ledger.city.times.index, params, taxi[0], stops)
        if lacking := _lacks_places(ledger, params, ride, stops):
            cause = cause or lacking
        elif not _in_time(stops, was_ms):
            cause = _SHORT_OF_TIME
        elif stops["arrival_ms"].item(-1) + stops["dwell_ms"].item(-1) > until_ms:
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


def _lacks_places(ledger: Ledger, params: Records, ride: Ride, stops: Records) -> str:
    """What the taxi is short of somewhere along these stops, or an empty string."""
    numbers = stops["ride"].tolist()
    requests = {n: (ride if n == ride.number else ledger.under_way[n]).request for n in numbers}
    aboard, shares = {n for n in numbers if numbers.count(n) == 1}, params["choice"].item() != Choice.NEAREST_VACANT
    for number in numbers:
        aboard ^= {number}
        if ride.number in aboard:
            needed = map(sum, zip(*(places_needed(requests[n]) for n in aboard), strict=True))
            if lacking := missing_places(ledger.taxis[ride.taxi_id], *needed):
                return f"it has too few free {lacking}"
            if len(aboard) > 1 and (not shares or any(requests[n].private for n in aboard)):
                return _SHORT_OF_TIME
    return ""


def _in_time(stops: Records, was_ms: dict[tuple[int, bool], int]) -> bool:
    boarded_ms = {}
    for stop in stops:
        number, pickup, deadline_ms = int(stop["ride"]), bool(stop["load"] > 0), int(stop["deadline_ms"])
        if pickup:
            boarded_ms[number] = int(max(stop["arrival_ms"], stop["earliest_ms"]) + stop["dwell_ms"])
        elif number in boarded_ms:
            deadline_ms = min(deadline_ms, boarded_ms[number] + int(stop["max_aboard_ms"]))
        if stop["arrival_ms"] > max(deadline_ms, was_ms.get((number, pickup), 0)):
            return False
    return True
