"""Where a taxi must be as its shift starts or ends, and what that leaves it time for."""

from typing import NamedTuple

from mtshare_core.bookings.protocols import BookingLedger
from mtshare_core.compiled import Longs, Records
from mtshare_core.model.records import MAP_PACE, Plans
from mtshare_core.policies.call_params import CallParams

_WHERE = ["number", "first_point", "points", "first_stop", "stops"]


class Appointment(NamedTuple):
    """A taxi is to be at a vertex by some time."""

    vertex: int
    by_ms: int


class ShiftPlaces:
    """The next appointment of each taxi that has one. It binds new plans as the taxi's first run does."""

    def __init__(self, ledger: BookingLedger, call: CallParams) -> None:
        self._ledger, self._call = ledger, call
        self.appointments: dict[int, Appointment] = {}
        """By taxi number. It is always the same dict."""

    def spare_ms(self, taxi: Records, plans: Plans) -> int:
        """How early a taxi would be for its appointment, if it drove there once its plan was over."""
        number, first_point, points, first_stop, stops = taxi[_WHERE].item()
        vertex, free_ms = plans.points[["vertex", "time_ms"]].item(first_point + points - 1)
        if stops:
            arrival_ms, dwell_ms = plans.stops[["arrival_ms", "dwell_ms"]].item(first_stop + stops - 1)
            free_ms = arrival_ms + dwell_ms
        return self._leave_by_ms(number, vertex) - max(int(free_ms), self._ledger.now_ms)

    def conflicts(self, plans: Plans) -> list[int]:
        """The taxis that these plans would make late for their appointments, and later than they are already."""
        late, table = [], self._ledger.fleet.table
        for row, number in enumerate(plans.taxis["number"].tolist()):
            if number in self.appointments and (spare_ms := self.spare_ms(plans.taxis[row : row + 1], plans)) < 0:
                late += [number] * (spare_ms < self.spare_ms(table.taxis[number : number + 1], table))
        return late

    def limit(self, commitments: Longs, destination: int) -> None:
        """Bring each commitment forward to when the taxi must leave a ride's destination, or where its plan ends."""
        fleet = self._ledger.fleet
        for number in self.appointments:
            vertex = destination if destination >= 0 else fleet.points(number)["vertex"].item(-1)
            commitments[number] = min(commitments.item(number), self._leave_by_ms(number, vertex))

    def _leave_by_ms(self, number: int, vertex: int) -> int:
        goal, by_ms = self.appointments[number]
        return by_ms - self._ledger.city.times.between(vertex, goal) * self._call.pace // MAP_PACE
