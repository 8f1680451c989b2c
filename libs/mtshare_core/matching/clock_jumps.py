"""What becomes of rides and plans when the clock jumps, or the dispatcher has been stopped for long.

After a jump forward nothing is done that cannot be taken back, since the clock may be wrong. After a jump back, what
the dispatcher stamped by the old clock moves with it, and the times that riders booked stay.
"""

from mtshare_core.bookings.drafts import is_booking
from mtshare_core.matching.ledger import Ledger
from mtshare_core.matching.plan_editor import PlanEditor
from mtshare_core.matching.rides.endings import RideHandler
from mtshare_core.matching.rides.taxi_finder import GIVE_UP_MS
from mtshare_core.model.clock import LONG_STOP_MS, MOST_SKEW_MS, ClockJump
from mtshare_core.model.reasons import Attention, Reason
from mtshare_core.model.rides import WAITING_STATES, Ride, RideState
from mtshare_core.model.updates import UpdateCause, UpdateKind

_CAUSE = UpdateCause.CLOCK_JUMP
_RAISED_BY_TIME = Attention.NO_TAXI, Attention.DRIVER_UNRESPONSIVE, Attention.STOP_UNCONFIRMED
"""The search and the watchdog raise these again if they hold on the new clock too."""


class ClockJumps:
    """Carries the ledger over each jump, and ends the missed rides that no operator takes up."""

    def __init__(self, ledger: Ledger, editor: PlanEditor, rides: RideHandler) -> None:
        self._ledger, self._editor, self._rides = ledger, editor, rides
        self._lead_ms = int(ledger.settings.booking_lead_s * 1000)
        self._ended_after: ClockJump | None = None
        """The last jump whose missed rides have been ended."""

    def follow(self, jump: ClockJump, previous: ClockJump | None) -> None:
        """Take in a jump that the ledger's clock has just made."""
        if jump.by_ms < 0:
            self._move_stamps(jump.by_ms)
        elif previous and previous.by_ms < 0 and -MOST_SKEW_MS <= jump.by_ms + previous.by_ms <= LONG_STOP_MS:
            self._move_stamps(-previous.by_ms)  # The clock had been set back in error, and is put right.
        if jump.by_ms > 0:
            for ride in list(self._ledger.under_way.values()):
                # One that is tied to its taxi gets no other anyway, and the watchdog flags it.
                is_tied = ride.state is RideState.ARRIVED or (ride.pinned and ride.state is RideState.ASSIGNED)
                if self._is_past_its_pickup(ride) and not (ride.missed or is_tied):
                    self._ledger.record(ride.flagged(Attention.MISSED_IN_OUTAGE, at_risk=True), _CAUSE)

    def tick(self) -> None:
        """Cancel the missed rides, once operators have had their time."""
        ledger, jump = self._ledger, self._ledger.clock_jump
        if jump and jump != self._ended_after and ledger.now_ms > jump.to_ms + GIVE_UP_MS:
            self._ended_after = jump
            for number in [ride.number for ride in ledger.under_way.values() if ride.missed]:
                ride = ledger.under_way[number]
                update = ride.ended(RideState.CANCELLED, ledger.now_ms, Reason.MISSED_IN_OUTAGE)
                self._rides.take_out(ride, update, _CAUSE)

    def _is_past_its_pickup(self, ride: Ride) -> bool:
        return ride.state in WAITING_STATES and ride.pickup_by_ms < self._ledger.now_ms

    def _move_stamps(self, by_ms: int) -> None:
        ledger, editor = self._ledger, self._editor
        for ride in list(ledger.under_way.values()):
            if (update := self._on_the_new_clock(ride, by_ms)) != ride:
                ledger.record(update, _CAUSE)
        for taxi in list(ledger.taxis.values()):
            # The watchdog marks a driver again whose stop is overdue on the new clock too.
            unresponsive = taxi.unresponsive and not ledger.fleet.stop_rows(taxi.number)
            placed_ms = taxi.placed_ms and self._restamped(taxi.placed_ms, by_ms)
            ledger.put_taxi(taxi._replace(placed_ms=placed_ms, unresponsive=unresponsive, stand=None))
        ledger.restart_plans(lambda start_ms: self._restamped(start_ms, by_ms))
        for number in range(len(ledger.taxi_ids)):
            if ledger.fleet.stop_rows(number):
                editor.repair(*editor.schedule(number))
                editor.tell_riders(number, _CAUSE)
        for number in list(ledger.under_way):
            ride = ledger.under_way[number]
            if ride.state is RideState.ASSIGNED and ride.earliest_ms - self._lead_ms > ledger.now_ms:
                self._rides.take_out(ride, ride.unplanned().scheduled()._replace(promised_pickup_ms=None), _CAUSE)

    def _on_the_new_clock(self, ride: Ride, by_ms: int) -> Ride:
        keeps_its_time = (
            is_booking(ride.request)
            and ride.state in (RideState.SCHEDULED, RideState.ASSIGNED)
            and not ride.stranded_at
        )
        if not keeps_its_time and (by_ms > 0 or ride.earliest_ms > self._ledger.now_ms):
            ride = ride.shifted(by_ms)
        elif ride.updated_ms > self._ledger.now_ms and ride.state is not RideState.SCHEDULED:
            ride = self._with_its_steps_restamped(ride, by_ms)
        if ride.missed:
            return ride if self._is_past_its_pickup(ride) else ride.flagged(None, at_risk=False)
        if ride.attention in _RAISED_BY_TIME or (ride.at_risk and ride.attention is None):
            return ride.flagged(None, at_risk=False)
        return ride

    def _with_its_steps_restamped(self, ride: Ride, by_ms: int) -> Ride:
        """For a ride whose promise holds on the new clock, and whose driver may have acted on the old one."""
        arrived_ms, picked_up_ms, pickup_ms = (
            time_ms and self._restamped(time_ms, by_ms)
            for time_ms in (ride.arrived_ms, ride.picked_up_ms, ride.pickup_ms)
        )
        accept_ms = int(1000 * (self._ledger.settings.accept_s or 0))
        return ride._replace(
            kind=UpdateKind.RETIMED,
            arrived_ms=arrived_ms,
            picked_up_ms=picked_up_ms,
            pickup_ms=ride.pickup_ms if ride.state is RideState.ASSIGNED else pickup_ms,
            accept_by_ms=ride.accept_by_ms and self._ledger.now_ms + accept_ms,
        )

    def _restamped(self, time_ms: int, by_ms: int) -> int:
        """A stamp on the new clock. One that is nearer to the new clock than to the old was stamped by it."""
        now_ms = self._ledger.now_ms
        return time_ms + by_ms if by_ms > 0 or time_ms > now_ms - by_ms // 2 else min(time_ms, now_ms)
