"""Keeps the gauges of taxis by state and of rides that need attention, as the journal takes each change."""

from mtshare_api.entries import Entry
from mtshare_core.model.reasons import Attention
from mtshare_core.model.rides import FINAL_STATES, Ride
from mtshare_core.model.taxis import Duty, Plan, Taxi
from mtshare_matching.state import State
from mtshare_runtime.metrics import RIDES_NEEDING_ATTENTION, TAXIS

_TAXI_STATES = "retired", "silent", "unresponsive", "broken_down", "off_duty", "occupied", "fetching", "vacant"
_GAUGES = {name: TAXIS.labels(name) for name in _TAXI_STATES}
_FLAGGED = {attention: RIDES_NEEDING_ATTENTION.labels(attention.value) for attention in Attention}


class FleetGauges:
    """Counts only while this replica leads, so that the replicas' gauges can be summed."""

    def __init__(self, state: State) -> None:
        self._state = state
        self._counted_as: dict[int, str] = {}
        """By number, which a new taxi may take over."""
        self._flagged_as: dict[str, Attention] = {}
        self._ended: set[str] = set()
        """The flagged rides that have ended, and will be forgotten with no further update."""

    def open(self) -> None:
        """Count all that the state holds."""
        for ride in self._state.rides.values():
            self._count_ride(ride)
        for taxi_id in self._state.taxis:
            self._count(taxi_id)

    def notice(self, entry: Entry) -> None:
        """Count what an entry has changed."""
        for changes in entry.changes:
            for ride in changes.rides:
                if ride.flag or self._flagged_as:
                    self._count_ride(ride)
            for taxi in changes.taxis:
                self._count(taxi.id)
            for plan in changes.plans:
                self._count(plan.taxi_id)
        for ride_id in [key for key in self._ended if key not in self._state.rides]:
            self._discount_ride(ride_id)

    def close(self) -> None:
        """Set every gauge to 0."""
        for gauge in *_GAUGES.values(), *_FLAGGED.values():
            gauge.set(0)

    def _count_ride(self, ride: Ride) -> None:
        self._discount_ride(ride.id)
        if flag := ride.flag:
            self._flagged_as[ride.id] = flag
            _FLAGGED[flag].inc()
            if ride.state in FINAL_STATES:
                self._ended.add(ride.id)

    def _discount_ride(self, ride_id: str) -> None:
        self._ended.discard(ride_id)
        if old := self._flagged_as.pop(ride_id, None):
            _FLAGGED[old].dec()

    def _count(self, taxi_id: str) -> None:
        if (taxi := self._state.taxis.get(taxi_id)) is None:  # The same entry has forgotten it.
            return
        old, new = self._counted_as.get(taxi.number), _state_of(taxi, self._state.recorded.plan(taxi_id))
        if old != new:
            self._counted_as[taxi.number] = new
            _GAUGES[new].inc()
            if old:
                _GAUGES[old].dec()


def _state_of(taxi: Taxi, plan: Plan) -> str:
    if taxi.retired:
        return "retired"
    if taxi.silent:
        return "silent"
    if taxi.unresponsive:
        return "unresponsive"
    if taxi.duty is not Duty.ON_DUTY:
        return str(taxi.duty.value)
    if not plan.stops:
        return "vacant"
    return "occupied" if plan.aboard else "fetching"
