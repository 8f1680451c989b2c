"""A state from the entries that outlived damage. They hold whole values, so a gap loses only what it alone held."""

from collections import defaultdict

from mtshare_api.entries import Entry
from mtshare_core.model.changes import Changes
from mtshare_core.model.city_version import map_of
from mtshare_core.model.rides import IN_A_PLAN, Ride, RideState
from mtshare_core.model.taxis import Plan, Taxi
from mtshare_core.model.updates import DISPATCHER, UpdateCause
from mtshare_matching.served_state import ServedState
from mtshare_matching.state import State


class _StateWithGaps(ServedState):
    """Some taxis may be missing, so a taxi's number is not its place in a list."""

    def _keep_taxi(self, taxi: Taxi) -> None:
        if taxi.id not in self.taxis:
            for replaced in [other for other in self.taxis.values() if other.number == taxi.number]:
                self._forget_taxi(replaced)
        self.taxis[taxi.id] = taxi

    def snapshot(self) -> Changes:
        self.taxi_ids = sorted(self.taxis.keys() & self.plans.keys(), key=lambda taxi_id: self.taxis[taxi_id].number)
        return super().snapshot()


def salvaged_state(snapshots: list[Entry], entries: list[Entry]) -> tuple[State, list[range]]:
    """Return the state, and the numbers of the entries that are missing. Of two with one number, the later counts."""
    base = max(snapshots, key=lambda snapshot: snapshot.number, default=None)
    by_number = {entry.number: entry for entry in entries if not base or entry.number > base.number}
    ordered = [*([base] if base else []), *(entry for _, entry in sorted(by_number.items()))]
    gaps: list[range] = []
    for before, entry in zip([None, *ordered], ordered, strict=False):
        if entry.whole:
            gaps.clear()
        elif missing := range(before.number + 1 if before else 1, entry.number):
            gaps.append(missing)
    state = State(_StateWithGaps if gaps else ServedState)
    for entry in ordered:
        # If the move to another map is what was lost, all before it names the wrong vertices.
        state.apply(entry._replace(whole=entry.whole or map_of(entry.city_version) != map_of(state.city_version)))
    if gaps:
        changes = _consistent(state.whole(), state.rides)
        state.recorded = ServedState(state.settings)
        state.recorded.apply(changes)
    return state, gaps


def _consistent(changes: Changes, latest: dict[str, Ride]) -> Changes:
    """Make the rides and the plans agree. What was learned, and the holds of bookings, are worked out again."""
    planned = {(plan.taxi_id, stop.ride_id, stop.pickup) for plan in changes.plans for stop in plan.stops}
    taxi_ids = {taxi.id for taxi in changes.taxis}
    riders: dict[str, dict[str, Ride]] = defaultdict(dict)
    released, dropped = [], set()
    for ride in latest.values():
        ends = (False,) if ride.state is RideState.ABOARD else (True, False)
        if ride.state in IN_A_PLAN and all((ride.taxi_id, ride.id, pickup) in planned for pickup in ends):
            riders[ride.taxi_id][ride.id] = ride
        elif ride.state is RideState.ABOARD:  # Nothing says where its taxi is.
            dropped.add(ride.id)
        elif ride.state in IN_A_PLAN or (ride.state is RideState.SCHEDULED and ride.taxi_id not in {"", *taxi_ids}):
            update = ride.released(None)._replace(cause=UpdateCause.REPLANNING, actor=DISPATCHER)
            released.append(update._replace(sequence=ride.sequence + 1, updated_ms=changes.now_ms))
    rides = [ride for ride in changes.rides if ride.id not in dropped] + released
    taxis = [_metered(taxi, riders[taxi.id])._replace(number=number) for number, taxi in enumerate(changes.taxis)]
    plans = [_plan_for(plan, riders[plan.taxi_id]) for plan in changes.plans]
    return changes._replace(rides=rides, taxis=taxis, plans=plans, learned={}, holds=())


def _metered(taxi: Taxi, riders: dict[str, Ride]) -> Taxi:
    aboard = {ride.id for ride in riders.values() if ride.state is RideState.ABOARD}
    agrees = taxi.meter is None or {ride_id for ride_id, _ in taxi.meter.boarded_m} == aboard
    return taxi if agrees else taxi._replace(meter=None)


def _plan_for(plan: Plan, riders: dict[str, Ride]) -> Plan:
    """The same route, with only the stops that these rides still need."""
    stops = tuple(
        stop
        for stop in plan.stops
        if stop.ride_id in riders and not (stop.pickup and riders[stop.ride_id].state is RideState.ABOARD)
    )
    if stops == plan.stops:
        return plan
    aboard = sum(-stop.passengers if stop.pickup else stop.passengers for stop in stops)
    return plan._replace(version=plan.version + 1, stops=stops, aboard=aboard)
