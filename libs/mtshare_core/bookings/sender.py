"""Sending a taxi to each run, as late as it can and as early as the way needs."""

import numpy as np

from mtshare_core.bookings.guard import HoldGuard
from mtshare_core.bookings.holds import Holds
from mtshare_core.bookings.protocols import BookingEditor, BookingLedger
from mtshare_core.bookings.runs import Run
from mtshare_core.bookings.stops import joined, order_of, stops_of
from mtshare_core.bookings.timing import find_due
from mtshare_core.model.updates import UpdateCause
from mtshare_core.policies.context import TaxiSearch
from mtshare_core.policies.outcomes import BOOKING_IDLE_MS, comes_too_early, with_proposal


class RunSender:
    """Moves runs out of the timetable, and into taxis' plans."""

    def __init__(self, ledger: BookingLedger, editor: BookingEditor, holds: Holds, matcher: HoldGuard) -> None:
        self._ledger, self._editor, self._holds, self._matcher = ledger, editor, holds, matcher
        self._lead_ms = int(ledger.settings.booking_lead_s * 1000)

    def look(self) -> tuple[list[int], list[int], list[int]]:
        """The taxis that are behind their runs, those that are due to set out, and those that are straying."""
        found = np.empty((3, len(self._ledger.taxi_ids)), np.int32)
        late, due, straying = find_due(self._holds.table.timetable, self._lead_ms, BOOKING_IDLE_MS, found)
        return found[0, :late].tolist(), found[1, :due].tolist(), found[2, :straying].tolist()

    def send_due(self, numbers: list[int]) -> None:
        """Send the first runs of these taxis, unless another taxi is by now better placed and can wait."""
        table = self._holds.table
        for run in [run for number in numbers for run in table.runs_on(number, slice(1))]:
            if run.is_held and not (len(run.rides) == 2 and self._ask_the_policy(run)):
                with table.tentatively() as change:
                    table.remove(run)
                    change.kept = self._holds.place(run)
        while due := self.look()[1]:
            for number in due:
                self._send(table.runs_on(number, slice(1))[0])

    def stop(self, number: int) -> None:
        """End a taxi's empty move."""
        taxis, stops = self._editor.schedule(number)
        taxis["target"] = -1
        self._editor.repair(taxis, stops)

    def _ask_the_policy(self, run: Run) -> bool:
        """A booking that shares its hold with no other gets its taxi as any ride does, if one keeps its promise."""
        ledger, table, ride = self._ledger, self._holds.table, self._ledger.under_way[run.rides[0].number]
        if ride.pinned:
            return False
        barred = [ledger.taxis[taxi_id].number for taxi_id in ride.declined_by]
        search = TaxiSearch(ride, order_of(ledger, ride), barred, accepted=True, held=True)
        with table.tentatively() as change:
            table.remove(run)
            (proposal,) = self._matcher.decide([search])
            found, plans = with_proposal(ride, proposal, ledger, barred)
            if plans is not None and not comes_too_early(ride, plans):
                change.kept = True
                self._editor.assign(plans, found, UpdateCause.TIMETABLE)
        return change.kept

    def _send(self, run: Run) -> None:
        """Put a run at the end of its taxi's plan."""
        ledger, number = self._ledger, run.taxi
        self._holds.table.remove(run)
        taxis, stops = self._editor.schedule(number)
        taxis["target"] = -1
        if len(self._holds.table.chain(number)):
            # A planner that cruises for hails is left no time to spare, which the next run may need.
            taxis["committed_ms"] = ledger.now_ms
        rides = [ledger.under_way[ride.number] for ride in run.rides]
        self._editor.repair(taxis, joined(stops, stops_of(ledger, rides, taxis)))
        self._editor.tell_riders(number, UpdateCause.TIMETABLE)
