"""The public calls about closures."""

import asyncio
import contextlib

import numpy as np

from mtshare_api.checks import checked_id
from mtshare_api.closures import closure_message, read_new_closure
from mtshare_api.polyline import encode_polyline
from mtshare_api.v1 import closure_pb2
from mtshare_api.v1 import dispatch_service_pb2 as calls
from mtshare_core.closures.cities import closures_key, key_of
from mtshare_core.closures.stretches import stretches_of
from mtshare_core.model.closures import Closure
from mtshare_core.model.errors import InvalidFieldError
from mtshare_core.roads.network import RoadNetwork
from mtshare_matching.leader import Leader


class ClosureCalls:
    """The leader's handlers. The protos say what each does."""

    def __init__(self, leader: Leader) -> None:
        self._leader = leader

    async def CreateClosure(self, call: calls.CreateClosureRequest) -> closure_pb2.Closure:
        asked = read_new_closure(call.closure)
        closure = await self._leader.decider.answer(lambda dispatcher, now_ms: dispatcher.create_closure(asked, now_ms))
        return await self._shown(closure)

    async def EndClosure(self, call: calls.EndClosureRequest) -> closure_pb2.Closure:
        key = checked_id("closure_id", call.closure_id)
        return await self._shown(
            await self._leader.decider.answer(lambda dispatcher, now: dispatcher.end_closure(key, now))
        )

    async def ListClosures(self, call: calls.ListClosuresRequest) -> calls.ListClosuresResponse:
        await self._leader.term.confirm()
        now_ms, closures = self._leader.clock.now_ms(), self._leader.calendar.by_id().values()
        coming = sorted(
            (each for each in closures if not each.is_over_at(now_ms)), key=lambda each: (each.start_ms, each.id)
        )
        return calls.ListClosuresResponse(closures=[await self._shown(closure) for closure in coming])

    async def _shown(self, closure: Closure) -> closure_pb2.Closure:
        leader, message = self._leader, closure_message(closure)
        if closure.is_over_at(now_ms := leader.clock.now_ms()):
            message.state = closure_pb2.CLOSURE_STATE_ENDED
        elif closure.start_ms > now_ms:
            message.state = closure_pb2.CLOSURE_STATE_PLANNED
        elif key_of(leader.city) == closures_key(leader.calendar.in_force(now_ms)):
            message.state = closure_pb2.CLOSURE_STATE_IN_FORCE
        else:
            message.state = closure_pb2.CLOSURE_STATE_STARTING
        with contextlib.suppress(InvalidFieldError):
            message.polylines.extend(await asyncio.to_thread(_polylines, leader.city.roads, closure))
        return message


def _polylines(roads: RoadNetwork, closure: Closure) -> list[str]:
    """One for each piece of road, whatever its directions."""
    covered = np.flatnonzero(stretches_of(roads, closure))
    edges = roads.stretch_edges[covered[roads.opposite[covered] < covered]]
    lines = (roads.line(np.array([roads.source[edge], roads.target[edge]])) for edge in edges.tolist())
    return [encode_polyline(line.ravel().tolist()) for line in lines]
