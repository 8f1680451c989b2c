"""Rides booked ahead: accepted only where a taxi can be held for them, and watched until that taxi is sent."""

import heapq
from collections import OrderedDict, deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager
from operator import attrgetter

from mtshare_core.bookings.chosen_holds import ChosenHolds
from mtshare_core.bookings.drafts import BookingDrafts, is_booking
from mtshare_core.bookings.explaining import explain_booking, refused, refused_by_policy
from mtshare_core.bookings.guard import HoldGuard
from mtshare_core.bookings.holds import Holds
from mtshare_core.bookings.protocols import BookingEditor, BookingLedger
from mtshare_core.bookings.runs import Run, TentativeRuns
from mtshare_core.bookings.sender import RunSender
from mtshare_core.bookings.stops import order_of
from mtshare_core.fleet.working_time import WorkingTime
from mtshare_core.model.obstacles import Obstacle
from mtshare_core.model.reasons import Attention, Explanation, Reason
from mtshare_core.model.records import FEASIBLE, OUTBID, Plans, Proposal
from mtshare_core.model.rides import Ride, RideState
from mtshare_core.model.taxis import Taxi
from mtshare_core.model.updates import UpdateCause
from mtshare_core.policies.context import PolicyContext, TaxiSearch
from mtshare_core.policies.guarded_policy import GuardedPolicy
from mtshare_core.policies.matchers import Matcher
from mtshare_core.policies.outcomes import comes_too_early, with_proposal

_KEPT_FOR_BOOKINGS = "The taxis nearby are kept for rides booked ahead. Try again shortly, or book a later time."
_MOST_RETRIES, _FAILURES_AT_A_CHANGE, _FAILURES_AT_A_TICK = 256, 64, 4
"""Bounds on the work that one command spends on bookings without cover. The rest have their turn at later ticks."""
_terms_of_hold = attrgetter("taxi_id", "origin", "destination", "direct_ms")


class Bookings:
    """Each booking without a taxi is either held in a run, or uncovered and flagged."""

    def __init__(
        self,
        context: PolicyContext,
        matcher: Matcher,
        ledger: BookingLedger,
        editor: BookingEditor,
        priced: Callable[[Ride], Ride],
        before: "Bookings | None" = None,
        policy: GuardedPolicy | None = None,
    ) -> None:
        """`before` are the same ledger's bookings on other travel times. Their holds are taken over, for `retime`."""
        self._ledger, self._scheme_matcher = ledger, matcher
        self._lead_ms = int(context.settings.booking_lead_s * 1000)
        self.drafts = BookingDrafts(context, priced, ledger.calendar)
        if before:
            self.holds: Holds = before.holds
        elif policy and policy.chooses:
            self.holds = ChosenHolds(ledger, context.call, policy)
        else:
            self.holds = Holds(ledger, context.call)
        self.held: Mapping[int, Run] = self.holds.table.run_of
        """By ride number. It is always the same mapping."""
        self.matcher = HoldGuard(context, matcher, ledger, self.holds)
        """The scheme's matcher, kept off the taxis that bookings depend on."""
        self._sender = RunSender(ledger, editor, self.holds, self.matcher)
        self._uncovered: OrderedDict[int, None] = before._uncovered if before else OrderedDict()
        """Ride numbers, in the order in which they are to be tried again."""
        self._falling_due: list[tuple[int, int]] = before._falling_due if before else []
        """A heap of when each uncovered booking is handed to the search for any taxi, and its number."""
        soonest_first = sorted(self.held.values(), key=lambda run: run.rides[0].earliest_ms)
        self._to_retime = deque(dict.fromkeys(run.taxi for run in soonest_first))
        """The taxis whose runs are still timed by the old city."""

    def decide(self, ride: Ride, search: TaxiSearch | None = None) -> tuple[Ride, Plans | None]:
        """A booking with plans that serve it; or else held, for the caller to record; or else rejected."""
        ledger, answer, plans = self._ledger, None, None
        if ride.earliest_ms - self._lead_ms <= ledger.now_ms and not ride.pinned:
            search = search or TaxiSearch(ride, order_of(ledger, ride))
            answer, plans = self.decide_around(search, self._scheme_matcher.decide([search])[0])
            if answer.reason is Reason.REFUSED_BY_POLICY or (plans is not None and not comes_too_early(ride, plans)):
                return answer, plans
        if (ride.earliest_ms > ledger.now_ms or answer is None or ride.request.arrive_by_ms) and self.holds.hold(ride):
            return ride.scheduled(), None
        if answer is not None and (plans is not None or ride.earliest_ms <= ledger.now_ms):
            return answer, plans
        refusal = refused_by_policy if self.holds.policy_refused(ride) else refused
        return refusal(answer or ride, explain_booking(ride, ledger, self.holds)), None

    def decide_around(self, search: TaxiSearch, proposal: Proposal) -> tuple[Ride, Plans | None]:
        """As `with_proposal`, for a proposal that was made without regard to the holds."""
        able = proposal.tally.item(OUTBID) + proposal.tally.item(FEASIBLE) if len(proposal.plans.taxis) else 0
        ride, plans = with_proposal(search.ride, self.matcher.checked(search, proposal), self._ledger, search.barred)
        if able and plans is None:
            kept, why = Obstacle.KEPT_FOR_BOOKINGS, ride.explanation
            why = why._replace(obstacles=(*why.obstacles, (kept, able)), main_obstacle=kept)
            ride = ride.rejected(Reason.FULLY_BOOKED, _KEPT_FOR_BOOKINGS, why)
        return ride, plans

    def explain(self, ride: Ride) -> Explanation:
        """How the last search for a ride's taxi went; or for a booking that waits, how the roster now stands."""
        waits = ride.number in self.held or (ride.number in self._uncovered and _awaits_a_taxi(ride))
        return explain_booking(ride, self._ledger, self.holds) if waits else ride.explanation

    def tentatively(self) -> AbstractContextManager[TentativeRuns]:
        """Within the block, changes to the holds are tentative."""
        return self.holds.table.tentatively()

    def guarded(self, task: Iterator[Plans]) -> Iterator[Plans]:
        """The plans of a periodic task that leave every hold as it is."""
        return map(self.matcher.allowed, task) if self.holds.binding else task

    def would_uncover(self, taxis: Sequence[tuple[Taxi, WorkingTime | None]]) -> list[Ride]:
        """The bookings that would lose their holds if some taxis were so, with such rosters. Nothing is changed."""
        table = self.holds.table
        with self.tentatively():
            changed = [taxi.number for taxi, rostered in taxis if table.set_offer(taxi, rostered)]
            try:
                lost = self.holds.review(changed)
            finally:
                self._update_roster(changed)  # Before the runs are put back, which times them by the offers.
        return [self._ledger.under_way[ride.number] for ride in lost]

    def forget(self, number: int) -> None:
        """Give up a booking's hold, or the search for one, since its times are about to change."""
        self.holds.release(number)
        self._uncovered.pop(number, None)

    def settle(self) -> None:
        """Take in what the ledger's taxis and rides have become, and tell the riders whose cover that changes."""
        while self._ledger.unsettled:
            taxis, rides = self._ledger.take_unsettled()
            changed = self._update_roster(taxis)
            freed = [number for number in rides if self._release_if_stale(number)]
            if changed and self.held:
                self._uncover(self.holds.review(changed))
            for number in rides:
                self._take_in(number)
            if changed or freed:
                if len(self._uncovered) <= _FAILURES_AT_A_CHANGE:
                    self._uncovered = OrderedDict.fromkeys(sorted(self._uncovered))
                self._retry(_FAILURES_AT_A_CHANGE)
        self.holds.table.save()

    def tick(self) -> None:
        """Move the holds that taxis can no longer keep, and send the taxis that must set out."""
        ledger = self._ledger
        self.settle()
        self._retry(_FAILURES_AT_A_TICK)
        try:
            if self.held:
                late, due, straying = self._sender.look()
                for number in straying:
                    self._sender.stop(number)
                for number in late:
                    self._uncover(self.holds.catch_up(number))
                if late or due:
                    self._sender.send_due(self._sender.look()[1] if late else due)
        finally:
            self.settle()
        while self._falling_due and self._falling_due[0][0] <= ledger.now_ms:
            if (number := heapq.heappop(self._falling_due)[1]) in self._uncovered:
                ledger.seek_taxi(number)

    def retime(self, count: int) -> bool:
        """Hold about so many runs anew by the new times, a whole taxi's at once, and say whether any are left.

        Nothing records how far this has come, since `restore` times every run anew.
        """
        numbers = []
        while self._to_retime and count > 0:
            numbers.append(self._to_retime.popleft())
            count -= len(self.holds.table.chain(numbers[-1]))
        self._uncover(self.holds.review(numbers))
        self.settle()
        return bool(self._to_retime)

    def restore(self) -> None:
        """Take up the holds of a ledger that has just been filled from the journal."""
        ledger, table, unsound = self._ledger, self.holds.table, set[int]()
        table.clear()
        self._uncovered.clear()
        self._falling_due.clear()
        ledger.take_unsettled()
        self._update_roster(range(len(ledger.taxi_ids)))
        waiting = {number: ride for number, ride in ledger.under_way.items() if _awaits_a_taxi(ride)}
        for hold in sorted(ledger.holds.values(), key=attrgetter("taxi", "rank", "rides")):
            rides = [waiting[number] for number in hold.rides if number in waiting]
            if rides and not table.add(self.holds.new_run(rides), hold.taxi, hold.rank):
                unsound.add(hold.taxi)
        self._uncover(self.holds.review(sorted(unsound)))
        for number in sorted(waiting):
            if waiting[number].attention is Attention.BOOKING_UNCOVERED and number not in self.held:
                self._uncover([waiting[number]])
            self._take_in(number)
        self.settle()

    def _update_roster(self, numbers: Iterable[int]) -> list[int]:
        """Returns those of the taxis whose offer has changed."""
        ledger, table = self._ledger, self.holds.table
        taxis = (ledger.taxis[ledger.taxi_ids[number]] for number in numbers)
        return [taxi.number for taxi in taxis if table.set_offer(taxi, ledger.rostered_time(taxi.id))]

    def _release_if_stale(self, number: int) -> bool:
        """Give up the hold of a booking that has ended, has a taxi, is pinned or unpinned, or has another trip."""
        if (run := self.held.get(number)) is None:
            return False
        ride, held = self._ledger.under_way.get(number), next(ride for ride in run.rides if ride.number == number)
        if ride is not None and _awaits_a_taxi(ride) and _terms_of_hold(ride) == _terms_of_hold(held):
            return False
        self.holds.release(number)
        return True

    def _take_in(self, number: int) -> None:
        """See that a ride is held if it can be, and sought by `TaxiFinder` only if it is due and has no hold."""
        ledger, ride = self._ledger, self._ledger.under_way.get(number)
        if ride is None or not _awaits_a_taxi(ride):
            self._uncovered.pop(number, None)
            return
        untried = number not in self.held and (number not in self._uncovered or ride.pinned)
        if untried and ride.earliest_ms > ledger.now_ms and not self.holds.hold(ride):
            self._uncover([ride])
        if number in self.held:
            self._cover(ride)
        elif ride.earliest_ms - self._lead_ms > ledger.now_ms:
            ledger.stop_seeking(number)

    def _retry(self, failures: int) -> None:
        for _ in range(min(len(self._uncovered), _MOST_RETRIES)):
            ride = self._ledger.under_way[next(iter(self._uncovered))]
            self._uncovered.move_to_end(ride.number)
            if self._ledger.now_ms < ride.pickup_by_ms and self.holds.hold(ride):
                self._cover(ride)
            elif not (failures := failures - 1):
                return

    def _cover(self, ride: Ride) -> None:
        self._uncovered.pop(ride.number, None)
        if ride.attention in (Attention.BOOKING_UNCOVERED, Attention.NO_TAXI) or ride.at_risk:
            self._ledger.record(ride.flagged(None, at_risk=False), UpdateCause.TIMETABLE)
        self._ledger.stop_seeking(ride.number)

    def _uncover(self, rides: Iterable[Ride]) -> None:
        for ride in (self._ledger.under_way[lost.number] for lost in rides):
            if ride.number not in self._uncovered:
                self._uncovered[ride.number] = None
                heapq.heappush(self._falling_due, (ride.earliest_ms - self._lead_ms, ride.number))
            if ride.attention is None:
                self._ledger.record(ride.flagged(Attention.BOOKING_UNCOVERED, at_risk=True), UpdateCause.TIMETABLE)


def _awaits_a_taxi(ride: Ride) -> bool:
    return (
        ride.state is RideState.SCHEDULED and ride.stranded_at is None and is_booking(ride.request) and not ride.missed
    )
