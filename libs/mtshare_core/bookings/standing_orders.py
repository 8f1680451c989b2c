"""Turning standing orders into ordinary bookings, each exactly once."""

import itertools
from collections.abc import Callable, Iterable
from datetime import date, timedelta
from typing import TypeAlias

from mtshare_core.bookings.desk import Bookings
from mtshare_core.bookings.protocols import BookingLedger
from mtshare_core.bookings.recurrence import REACH_MS, DueRide, check_series, rides_from
from mtshare_core.model.commands import CreateStandingOrder, UpdateStandingOrder
from mtshare_core.model.errors import AlreadyExistsError, InvalidFieldError, NotFoundError, WrongStateError
from mtshare_core.model.reasons import Reason
from mtshare_core.model.records import NEVER_MS
from mtshare_core.model.rides import WAITING_STATES, Ride, RideRequest, RideState
from mtshare_core.model.standing_orders import Occurrence, OrderState, Series, StandingOrder
from mtshare_core.model.updates import DISPATCHER, OPERATOR, Actor, UpdateCause

_CAUSE = UpdateCause.STANDING_ORDER
_KEPT_FOR = timedelta(days=2)
_MINUTE_MS, _DAY_MS = 60_000, 86_400_000
_ORDERS_AT_A_TICK = 50
_NOTICE_MS = 2 * _MINUTE_MS
"""A return is put off at least this long before its time, which is longer than between two looks."""
_PUT_OFF_BY_MS = 5 * _MINUTE_MS
"""A return that must wait leaves this long after the outward ride is expected, so that it is seldom put off again."""

_Requests: TypeAlias = dict[tuple[date, bool], RideRequest]
"""By date, and whether it is the return."""


class StandingOrders:
    """An order's record of what it has booked is journalled with those rides, so a restart repeats and skips none."""

    def __init__(
        self, ledger: BookingLedger, bookings: Bookings, take_out: Callable[[Ride, Ride, UpdateCause, Actor], Ride]
    ) -> None:
        """`take_out` parts a ride from its taxi, and records an update."""
        self._ledger, self._bookings, self._take_out = ledger, bookings, take_out
        self._local_time = ledger.local_time
        self._due_ms: dict[str, int] = {}
        """When each order next has something to do. One that is not here has now."""
        self._minute = -1

    def create(self, command: CreateStandingOrder) -> None:
        """Take a new order, and book its rides that are within reach."""
        series = command.series
        if (known := self._ledger.standing_orders.get(series.request.id)) is None:
            self._check(series)
            self._book_within_reach(StandingOrder(series), command.actor or OPERATOR)
        elif known.series != series:
            raise AlreadyExistsError(f"The id {known.id!r} belongs to another standing order. Choose a new one.")

    def update(self, command: UpdateStandingOrder) -> None:
        """Change, pause, resume or end an order, or skip some of its dates."""
        if (old := self._ledger.standing_orders.get(command.order_id)) is None:
            raise NotFoundError(f"No standing order has the id {command.order_id!r}.")
        series = command.series or old.series
        series = series._replace(request=series.request._replace(id=old.id))
        skipped = tuple(sorted({*old.skipped, *command.skip} - set(command.unskip)))
        new = old._replace(series=series, state=command.state or old.state, skipped=skipped)
        if new == old:
            return
        if old.state is OrderState.ENDED:
            raise WrongStateError(f"Standing order {old.id!r} has ended. Create a new one.")
        if series != old.series:
            self._check(series)
        if strays := set(command.skip) - {day for day, _ in self._requests_on(series, command.skip)}:
            raise InvalidFieldError("skip_dates", f"the order has no ride on {min(strays)}")
        actor = command.actor or OPERATOR
        self._book_within_reach(self._without_unwanted(old, new._replace(problem=""), actor), actor)

    def tick(self) -> None:
        """Once a minute, book the rides that have come within reach, and keep each return after its outward ride."""
        ledger = self._ledger
        if not ledger.standing_orders or self._minute == ledger.now_ms // _MINUTE_MS:
            return
        self._minute = ledger.now_ms // _MINUTE_MS
        if ledger.trusts_clock:
            due = (order for key, order in ledger.standing_orders.items() if self._due_ms.get(key, 0) <= ledger.now_ms)
            for order in list(itertools.islice(due, _ORDERS_AT_A_TICK)):
                self._book_within_reach(order, DISPATCHER)
                self._minute = -1  # More may be due.
        for order in ledger.standing_orders.values():
            self._keep_returns_after(order)

    def restore(self) -> None:
        """Look at every order again, from the next minute on: after a restart, or a jump of the clock."""
        self._due_ms.clear()
        self._minute = self._ledger.now_ms // _MINUTE_MS

    def follow_change(self, ride_id: str) -> None:
        """A ride has been changed, which may be one of an order's."""
        if order := self._ledger.standing_orders.get(ride_id.rpartition("@")[0]):
            self._keep_returns_after(order)

    def _check(self, series: Series) -> None:
        """Refuse a series whose rides no fleet could serve. They are drafted for tomorrow."""
        check_series(series, self._local_time)
        ledger = self._ledger
        upcoming = rides_from(series, self._local_time, self._today() - _KEPT_FOR)
        if not any(due.time_ms >= ledger.now_ms for due in upcoming):
            raise InvalidFieldError("rule", "gives no ride that is still to come")
        at_ms = ledger.now_ms + _DAY_MS
        ride, _ = self._bookings.drafts.draft(series.request._replace(pickup_at_ms=at_ms), 0, ledger.now_ms)
        if ride.state is RideState.REJECTED:
            raise InvalidFieldError("request", ride.advice.removesuffix("."))
        promised_s = 0 if series.arrive_by else (ride.deadline_ms - at_ms) / 1000
        if series.return_after_s is not None and series.return_after_s < promised_s:
            problem = f"must be at least the {promised_s // 60 + 1:.0f} minutes that the outward ride may take"
            raise InvalidFieldError("return_after", problem)

    def _book_within_reach(self, order: StandingOrder, actor: Actor) -> None:
        """Bring an order up to the present, and journal it."""
        ledger, first_day = self._ledger, self._today() - _KEPT_FOR
        booked = {each[:2]: each for each in order.booked if each.day >= first_day or each.ride_id in ledger.rides}
        order, next_ms = order._replace(skipped=tuple(day for day in order.skipped if day >= first_day)), NEVER_MS
        upcoming = rides_from(order.series, self._local_time, first_day, order.revision)
        for due in upcoming if order.state is OrderState.ACTIVE else ():
            if not due.is_return and due.time_ms - REACH_MS > ledger.now_ms:
                next_ms = due.time_ms - REACH_MS
                break
            if due[:2] not in booked and due.day not in order.skipped and due.time_ms >= ledger.now_ms:
                ride_id, problem = self._book(due, actor)
                booked[due[:2]] = Occurrence(due.day, due.is_return, ride_id)
                order = order._replace(problem=problem or order.problem)
        is_over = order.state is OrderState.ENDED or (order.state is OrderState.ACTIVE and next_ms == NEVER_MS)
        is_over &= not (booked or (order.skipped and order.state is OrderState.ACTIVE))
        order = order._replace(booked=tuple(sorted(booked.values())))
        if is_over and actor is DISPATCHER and ledger.standing_orders.get(order.id) is not None:
            order = order._replace(state=OrderState.ENDED, forgotten=True)
        ledger.put_standing_order(order)
        self._due_ms[order.id] = min(next_ms, (ledger.now_ms // _DAY_MS + 1) * _DAY_MS)
        if order.forgotten:
            del self._due_ms[order.id]
        self._keep_returns_after(order)

    def _book(self, due: DueRide, actor: Actor) -> tuple[str, str]:
        """The ride's id, and why it is refused, if it is. One that cannot be held is flagged as `settle` finds that."""
        ledger, request = self._ledger, due.request
        while (known := ledger.rides.get(request.id)) is not None:
            if known.request == request and known.number in ledger.under_way:
                return request.id, ""
            request = request._replace(id=f"{request.id}+")
        try:
            ride, _ = self._bookings.drafts.draft(request, ledger.next_ride, ledger.now_ms)
        except InvalidFieldError as error:  # The map has changed since the order was taken.
            return request.id, f"{due.day}: {error}"
        is_refused = ride.state is RideState.REJECTED
        ledger.record(ride if is_refused else ride.scheduled(), _CAUSE, actor)
        self._bookings.settle()
        return request.id, f"{due.day}: {ride.advice}" if is_refused else ""

    def _without_unwanted(self, old: StandingOrder, new: StandingOrder, actor: Actor) -> StandingOrder:
        """Cancel the rides that a changed order no longer asks for, and forget them, so that they can be booked anew.

        A ride that was changed or cancelled on its own stays so. A rider who has set out keeps that day's return,
        unless the day is skipped.
        """
        ledger, days = self._ledger, [each.day for each in old.booked]
        was, wanted = (self._requests_on(order.series, days) for order in (old, new))
        set_out = {each.day for each in old.booked if not each.is_return and self._has_set_out(each, was)}
        kept = []
        for each in old.booked:
            ride, key = ledger.rides.get(each.ride_id), each[:2]
            is_skipped = each.day in new.skipped
            is_unwanted = is_skipped or new.state is not OrderState.ACTIVE or key not in wanted
            if ride is None or ride.state not in WAITING_STATES or (each.day in set_out and not is_skipped):
                kept.append(each)
            elif is_unwanted or was.get(key) == ride.request._replace(id="") != wanted[key]:
                why = _why_withdrawn(new, is_skipped)
                update = ride.ended(RideState.CANCELLED, ledger.now_ms, Reason.ENDED_BY_OPERATOR, why)
                self._take_out(ride, update, _CAUSE, actor)
            else:
                kept.append(each)
        self._bookings.settle()
        return new._replace(booked=tuple(kept), revision=old.revision + (len(kept) < len(old.booked)))

    def _has_set_out(self, outward: Occurrence, requests: _Requests) -> bool:
        if (ride := self._ledger.rides.get(outward.ride_id)) is not None:
            return ride.state in (RideState.ABOARD, RideState.COMPLETED) or ride.stranded_at is not None
        request = requests.get(outward[:2])
        return request is not None and (request.pickup_at_ms or request.arrive_by_ms or 0) < self._ledger.now_ms

    def _requests_on(self, series: Series, days: Iterable[date]) -> _Requests:
        """The series' requests from the first of some dates to the last, with no ids."""
        if not (days := sorted(days)):
            return {}
        rides = itertools.takewhile(lambda due: due.day <= days[-1], rides_from(series, self._local_time, days[0]))
        return {due[:2]: due.request._replace(id="") for due in rides}

    def _keep_returns_after(self, order: StandingOrder) -> None:
        """A return is put off while its outward ride is expected later. Its request keeps the time that was asked."""
        ledger, rides = self._ledger, self._ledger.rides
        for one, other in itertools.pairwise(order.booked):
            if not other.is_return or one.day != other.day:
                continue
            outward, back = rides.get(one.ride_id), rides.get(other.ride_id)
            if not (outward and back and outward.number in ledger.under_way and back.state in WAITING_STATES):
                continue
            if back.missed or back.stranded_at is not None:
                continue
            arrival_ms = max(outward.dropoff_ms or 0, ledger.now_ms + _NOTICE_MS)
            if outward.state is RideState.SCHEDULED:
                arrival_ms = max(outward.deadline_ms, ledger.now_ms + outward.direct_ms + _NOTICE_MS)
            asked_ms = back.request.pickup_at_ms or back.earliest_ms
            if arrival_ms > back.earliest_ms:
                self._move(back, arrival_ms + _PUT_OFF_BY_MS)
            elif arrival_ms <= asked_ms < back.earliest_ms and back.state is RideState.SCHEDULED:
                self._move(back, asked_ms)

    def _move(self, ride: Ride, earliest_ms: int) -> None:
        by_ms = earliest_ms - ride.earliest_ms
        update = ride.unplanned()._replace(
            earliest_ms=earliest_ms,
            pickup_by_ms=ride.pickup_by_ms + by_ms,
            deadline_ms=ride.deadline_ms + by_ms,
            promised_pickup_ms=None,
        )
        self._bookings.forget(ride.number)
        self._take_out(ride, update.scheduled(), _CAUSE, DISPATCHER)
        self._bookings.settle()

    def _today(self) -> date:
        return self._local_time.at(self._ledger.now_ms).date()


def _why_withdrawn(order: StandingOrder, is_skipped: bool) -> str:
    if is_skipped:
        return "This day of the standing order is skipped."
    return f"The standing order was {'changed' if order.state is OrderState.ACTIVE else order.state.value}."
