"""Publishes where the taxis are, at most once a second."""

import asyncio
import math

import structlog

from mtshare_api.times import set_time
from mtshare_api.v1.taxi_pb2 import TaxiPositions
from mtshare_indexing.candidates import Candidates
from mtshare_indexing.replica import Replica
from mtshare_runtime.bus.contract import Bus, Message
from mtshare_runtime.bus.encoding import encode_outgoing
from mtshare_runtime.errors import UnavailableError
from mtshare_runtime.topics import Topic

log = structlog.get_logger()

_EVERY_S = 1.0
_PER_MESSAGE = 2000
_AT_ONCE = 100


class Positions:
    """A standby publishes none, since its tracker is given no fixes."""

    def __init__(self, bus: Bus, replica: Replica, candidates: Candidates) -> None:
        self.now_ms = 0
        """The dispatcher's clock, as last heard."""
        self._bus = bus
        self._replica = replica
        self._candidates = candidates

    async def publish(self) -> None:
        """Until cancelled."""
        while True:
            await asyncio.sleep(_EVERY_S)
            messages = [Message(encode_outgoing(batch, self._bus.outgoing_json)) for batch in await self._fresh()]
            try:
                if messages:
                    await self._bus.publish(Topic.TAXI_POSITIONS, messages)
            except UnavailableError as error:
                log.warning("positions not published; newer ones will follow", cause=str(error))

    async def _fresh(self) -> list[TaxiPositions]:
        reports, taxis = self._replica.tracker.take_positions(), self._replica.ledger.taxis
        clusters = self._candidates.clusters()
        columns = (column.tolist() for column in (reports.points, reports.heading_deg, reports.time_ms))
        batches: list[TaxiPositions] = []
        for count, (taxi_id, point, heading_deg, time_ms) in enumerate(zip(reports.ids, *columns, strict=True)):
            if count % _PER_MESSAGE == 0:
                batches.append(TaxiPositions())
                set_time(batches[-1].time, self.now_ms)
            if count % _AT_ONCE == 0:
                await asyncio.sleep(0)
            taxi = taxis.get(taxi_id)
            cluster = clusters.item(taxi.number) if taxi and taxi.number < len(clusters) else -1
            position = batches[-1].positions.add(
                taxi_id=taxi_id,
                heading_deg=None if math.isnan(heading_deg) else heading_deg,
                cluster=None if cluster < 0 else cluster,
            )
            position.point.lon, position.point.lat = point
            set_time(position.time, time_ms)
        return batches
