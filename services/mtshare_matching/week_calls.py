"""The public calls about rosters and standing orders."""

import asyncio

from mtshare_api.checks import checked_id, checked_page
from mtshare_api.commands import read_fleet_update
from mtshare_api.rosters import roster_message
from mtshare_api.standing_orders import order_message, read_order_update, read_series
from mtshare_api.v1 import dispatch_service_pb2 as calls
from mtshare_api.v1 import standing_order_pb2 as orders
from mtshare_core.bookings.recurrence import check_series
from mtshare_core.matching.dispatcher import Dispatcher
from mtshare_core.model import commands
from mtshare_core.model.errors import NotFoundError
from mtshare_core.model.rides import Ride
from mtshare_core.model.standing_orders import StandingOrder
from mtshare_matching.access import actor_of, check_taxi
from mtshare_matching.leader import Leader
from mtshare_matching.stale_views import check_order_view, check_roster_view, order_etag, roster_etag
from mtshare_runtime.auth import Caller

_ROWS_ON_A_PAGE = 10_000


class WeekCalls:
    """The leader's handlers. The protos say what each does."""

    def __init__(self, leader: Leader) -> None:
        self._leader = leader

    async def UpdateFleet(self, call: calls.UpdateFleetRequest, caller: Caller) -> calls.UpdateFleetResponse:
        command = await asyncio.to_thread(read_fleet_update, call)
        command.actor = actor_of(caller)
        etags = {roster.taxi_id: roster.etag for roster in call.rosters if roster.etag}

        def work(dispatcher: Dispatcher, now_ms: int) -> list[Ride]:
            for taxi_id, etag in etags.items():
                roster = dispatcher.ledger.rosters.get(taxi_id)
                check_roster_view(etag, taxi_id, roster.rows if roster else None, command.rosters[taxi_id])
            return dispatcher.update_fleet(command, now_ms)

        uncovered = await self._leader.decider.answer(work)
        return calls.UpdateFleetResponse(uncovered=map(self._leader.presenter.ride, uncovered))

    async def ListRosters(self, call: calls.ListRostersRequest, caller: Caller) -> calls.ListRostersResponse:
        size, start = checked_page(call.page_size, call.page_token)
        check_taxi(caller, call.taxi_id)
        await self._leader.term.confirm()
        state, page, rows = self._leader.state.recorded, calls.ListRostersResponse(), 0
        if call.taxi_id and call.taxi_id not in state.taxis:
            raise NotFoundError(f"no taxi has the id {call.taxi_id!r}")
        for place, taxi_id in list(enumerate([call.taxi_id] if call.taxi_id else state.taxi_ids))[start:]:
            if len(page.rosters) == size or rows >= _ROWS_ON_A_PAGE:
                page.next_page_token = str(place)
                break
            if call.taxi_id or not state.taxis[taxi_id].retired:
                roster = state.rosters.get(taxi_id)
                page.rosters.append(roster_message(taxi_id, roster.rows if roster else None))
                page.rosters[-1].etag = roster_etag(roster.rows if roster else None)
                rows += len(page.rosters[-1].rows)
        return page

    async def CreateStandingOrder(
        self, call: orders.CreateStandingOrderRequest, caller: Caller
    ) -> orders.StandingOrder:
        return await self._decide(
            call.order.id, commands.CreateStandingOrder(read_series(call.order, call.order.id)), caller
        )

    async def UpdateStandingOrder(
        self, call: orders.UpdateStandingOrderRequest, caller: Caller
    ) -> orders.StandingOrder:
        return await self._decide(call.order_id, read_order_update(call), caller, call.etag)

    async def GetStandingOrder(self, call: orders.GetStandingOrderRequest, caller: Caller) -> orders.StandingOrder:
        await self._leader.term.confirm()
        if (order := self._leader.state.recorded.standing_orders.get(checked_id("order_id", call.order_id))) is None:
            raise NotFoundError(f"no standing order has the id {call.order_id!r}")
        return _order_with_etag(order)

    async def ListStandingOrders(
        self, call: orders.ListStandingOrdersRequest, caller: Caller
    ) -> orders.ListStandingOrdersResponse:
        size, start = checked_page(call.page_size, call.page_token)
        await self._leader.term.confirm()
        known = self._leader.state.recorded.standing_orders
        return orders.ListStandingOrdersResponse(
            orders=[_order_with_etag(known[key]) for key in sorted(known)[start : start + size]],
            next_page_token=str(start + size) if start + size < len(known) else "",
        )

    async def _decide(
        self,
        order_id: str,
        command: commands.CreateStandingOrder | commands.UpdateStandingOrder,
        caller: Caller,
        etag: str = "",
    ) -> orders.StandingOrder:
        if command.series:  # Here first, since a rule that gives no date would hold every decision up.
            await asyncio.to_thread(check_series, command.series, self._leader.resources.rules.local_time)
        command.actor = actor_of(caller)

        def work(dispatcher: Dispatcher, now_ms: int) -> StandingOrder:
            known = dispatcher.ledger.standing_orders.get(order_id)
            if etag and known and isinstance(command, commands.UpdateStandingOrder):
                check_order_view(etag, known, command)
            dispatcher.handle(command, now_ms)
            return dispatcher.ledger.standing_orders[order_id]

        return _order_with_etag(await self._leader.decider.answer(work))


def _order_with_etag(order: StandingOrder) -> orders.StandingOrder:
    message = order_message(order)
    message.etag = order_etag(order)
    return message
