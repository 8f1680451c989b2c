"""Delivers one receiver's webhooks. They wait in the table `deliveries`, and leave it once they are taken."""

import asyncio
import hashlib
import json
import time
from collections.abc import Callable, Iterator
from typing import Any

import aiohttp
import sqlalchemy as sa
import structlog
from google.protobuf import json_format

from mtshare_api.times import to_ms
from mtshare_api.v1.ride_pb2 import Ride
from mtshare_archive.database import Database
from mtshare_archive.follower import Follower
from mtshare_archive.tables import deliveries, updates
from mtshare_archive.webhooks.file import Webhook
from mtshare_runtime.errors import UnavailableError
from mtshare_runtime.metrics import WEBHOOK_ATTEMPTS, WEBHOOK_BACKLOG, WEBHOOKS_DROPPED

log = structlog.get_logger()

MAX_BACKLOG = 100_000
_AT_ONCE = 200
_RIDES_AT_ONCE = 8
_TIMEOUT_S = 15
_LONGEST_PAUSE_S = 60
_LOOK_EVERY_S = 1.0
_COUNT_EVERY_S = 5.0
_WARN_EVERY_S = 60.0
_AT_RISK = "ride.at_risk"

Delivery = sa.Row[Any]


class Sender:
    """Each receiver has its own, with its own connections, so that a dead one delays no other."""

    def __init__(self, database: Database, webhook: Webhook, clock: Callable[[], float] = time.time) -> None:
        self._database = database
        self._webhook = webhook
        self._clock = clock
        self._ours = deliveries.c.receiver == webhook.name
        self._attempts = {outcome: WEBHOOK_ATTEMPTS.labels(webhook.name, outcome) for outcome in ("taken", "failed")}
        self._counted_at = self._warned_at = 0.0

    async def run(self, follower: Follower) -> None:
        """Until cancelled."""
        async with self.session() as session:
            while True:
                seen = follower.cursor
                try:
                    taken, failed = await self.send_due(session)
                except UnavailableError:  # The follower says so.
                    taken, failed = 0, 1
                if failed and not taken:
                    await asyncio.sleep(_LOOK_EVERY_S)
                elif not taken:
                    await follower.pass_cursor(seen, _LOOK_EVERY_S)

    @staticmethod
    def session() -> aiohttp.ClientSession:
        """The connections to one receiver."""
        return aiohttp.ClientSession(timeout=aiohttp.ClientTimeout(_TIMEOUT_S), cookie_jar=aiohttp.DummyCookieJar())

    async def send_due(self, session: aiohttp.ClientSession) -> tuple[int, int]:
        """Try the oldest that are due, each ride's in their order. Returns how many were taken, and how many not."""
        if self._clock() - self._counted_at >= _COUNT_EVERY_S:
            await asyncio.to_thread(self._bound_backlog)
        by_ride: dict[int, list[Delivery]] = {}
        for delivery in await asyncio.to_thread(self._due):
            by_ride.setdefault(delivery.ride_key, []).append(delivery)
        taken: list[Delivery] = []
        failed: list[Delivery] = []

        async def work(queues: Iterator[list[Delivery]]) -> None:
            for queue in queues:
                for delivery in queue:
                    if not await self._post(session, delivery):
                        failed.append(delivery)
                        break
                    taken.append(delivery)
                if len(failed) >= _RIDES_AT_ONCE:
                    return

        queues = iter(by_ride.values())
        await asyncio.gather(*(work(queues) for _ in range(_RIDES_AT_ONCE)))
        if taken or failed:
            await asyncio.to_thread(self._settle, taken, failed)
        return len(taken), len(failed)

    async def _post(self, session: aiohttp.ClientSession, delivery: Delivery) -> bool:
        """A redirect is a failure: it would send a rider's data to an address that the operator has not listed."""
        message_id, body = _message(delivery.type, Ride.FromString(delivery.message))
        headers = self._webhook.headers(message_id, int(self._clock()), body)
        try:
            async with session.post(self._webhook.url, data=body, headers=headers, allow_redirects=False) as response:
                cause = "" if 200 <= response.status < 300 else f"status {response.status}"
        except (aiohttp.ClientError, TimeoutError, ValueError) as error:
            cause = type(error).__name__
        self._attempts["failed" if cause else "taken"].inc()
        if cause and self._clock() - self._warned_at >= _WARN_EVERY_S:
            self._warned_at = self._clock()
            log.warning("a webhook was not taken, and will be sent again", receiver=self._webhook.name, cause=cause)
        return not cause

    def _due(self) -> list[Delivery]:
        """A ride whose oldest is to be tried later holds back all of its own, and no others."""
        later = deliveries.alias()
        held_back = sa.select(later.c.ride_key).where(
            later.c.receiver == self._webhook.name, later.c.next_try_ms > round(self._clock() * 1000)
        )
        query = sa.select(deliveries, updates.c.message).join(updates, updates.c.cursor == deliveries.c.cursor)
        query = query.where(self._ours, deliveries.c.ride_key.not_in(held_back))
        with self._database.reading() as connection:
            order = deliveries.c.cursor, deliveries.c.type == _AT_RISK
            return list(connection.execute(query.order_by(*order).limit(_AT_ONCE)))

    def _settle(self, taken: list[Delivery], failed: list[Delivery]) -> None:
        with self._database.writing() as connection:
            for kind in {delivery.type for delivery in taken}:
                cursors = deliveries.c.cursor.in_([delivery.cursor for delivery in taken if delivery.type == kind])
                connection.execute(sa.delete(deliveries).where(self._ours, cursors, deliveries.c.type == kind))
            for delivery in failed:
                next_try_s = self._clock() + min(2 ** min(delivery.failures, 10), _LONGEST_PAUSE_S)
                this = self._ours, deliveries.c.cursor == delivery.cursor, deliveries.c.type == delivery.type
                values = {"failures": delivery.failures + 1, "next_try_ms": round(next_try_s * 1000)}
                connection.execute(sa.update(deliveries).where(*this).values(values))

    def _bound_backlog(self) -> None:
        with self._database.reading() as connection:
            waiting = connection.scalar(sa.select(sa.func.count()).where(self._ours)) or 0
        if waiting > MAX_BACKLOG:
            newest_first = sa.select(deliveries.c.cursor).where(self._ours).order_by(deliveries.c.cursor.desc())
            with self._database.writing() as connection:
                last = connection.scalar(newest_first.offset(MAX_BACKLOG).limit(1)) or 0
                dropped = connection.execute(sa.delete(deliveries).where(self._ours, deliveries.c.cursor <= last))
            WEBHOOKS_DROPPED.inc(dropped.rowcount)
            log.error("the oldest webhooks were dropped", receiver=self._webhook.name, count=dropped.rowcount)
        WEBHOOK_BACKLOG.labels(self._webhook.name).set(min(waiting, MAX_BACKLOG))
        self._counted_at = self._clock()


def _message(kind: str, ride: Ride) -> tuple[str, bytes]:
    """The id is made from the event itself, so it is the same in every attempt, and after a restore."""
    event = json.dumps([kind, ride.id, ride.sequence, to_ms(ride.update_time)])
    data = json_format.MessageToDict(ride, always_print_fields_with_no_presence=True)
    body = {"type": kind, "timestamp": ride.update_time.ToJsonString(), "data": data}
    return f"msg_{hashlib.sha256(event.encode()).hexdigest()[:32]}", json.dumps(body, separators=(",", ":")).encode()
