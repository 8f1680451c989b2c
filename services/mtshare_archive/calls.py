"""The archive's calls. Matching has checked the caller's role, and says whose rides it may see."""

import asyncio
import time
from collections.abc import AsyncIterator, Callable
from functools import partial
from typing import TypeVar

import sqlalchemy as sa

from mtshare_api.checks import checked_keep_alive_s
from mtshare_api.v1.archive_pb2 import RideHistory, RideUpdate, SearchRidesResponse, Statement
from mtshare_api.v1.archive_service_pb2 import ArchiveCall
from mtshare_api.v1.ride_pb2 import Ride
from mtshare_archive.batch import Progress
from mtshare_archive.database import Database
from mtshare_archive.follower import Follower
from mtshare_archive.history import correct_fare, ride_history
from mtshare_archive.rides import Scope
from mtshare_archive.search import search_rides
from mtshare_archive.statements import get_statement
from mtshare_archive.tables import updates
from mtshare_core.model.errors import InvalidFieldError, NotFoundError, WrongStateError
from mtshare_runtime.errors import UnavailableError
from mtshare_runtime.rpc.methods import Context

T = TypeVar("T")

_CATCH_UP_S = 2.0
_UPDATES_AT_ONCE = 200
_BEHIND = "the archive is catching up. Try again shortly"


class ArchiveCalls:
    """The protos say what each does."""

    def __init__(self, database: Database, follower: Follower) -> None:
        self._database = database
        self._follower = follower

    async def SearchRides(self, call: ArchiveCall, context: Context) -> SearchRidesResponse:
        current = await self._catch_up(call)
        page = await self._read(lambda connection: search_rides(connection, call.search, _scope(call)))
        page.behind = not current
        return page

    async def GetRideHistory(self, call: ArchiveCall, context: Context) -> RideHistory:
        current = await self._catch_up(call)
        try:
            return await self._read(lambda connection: ride_history(connection, call.history, _scope(call)))
        except NotFoundError:
            if current:
                raise
            raise UnavailableError(_BEHIND) from None

    async def CorrectFare(self, call: ArchiveCall, context: Context) -> Ride:
        def correct() -> tuple[Ride, Progress]:
            with self._database.writing() as connection:
                now_ms = Progress.read(connection).clock_ms(_wall_ms())
                return correct_fare(connection, call.correction, call.caller_name, now_ms), Progress.read(connection)

        if not await self._catch_up(call):  # A later ride may have the id by now.
            raise UnavailableError(_BEHIND)
        ride, progress = await asyncio.to_thread(correct)
        if progress.last_cursor > self._follower.cursor:
            self._follower.notice(progress)
        return ride

    async def GetStatement(self, call: ArchiveCall, context: Context) -> Statement:
        current = await self._catch_up(call)
        result = await self._read(
            lambda connection: get_statement(connection, call.statement, _scope(call), _wall_ms())
        )
        result.incomplete |= not current
        return result

    async def WatchRides(self, call: ArchiveCall, context: Context) -> AsyncIterator[RideUpdate]:
        watch, follower = call.watch, self._follower
        quiet_s = checked_keep_alive_s(watch.keep_alive, watch.HasField("keep_alive"))
        await self._catch_up(call)
        after = watch.after_cursor if watch.HasField("after_cursor") else None
        cursor = await self._read(lambda connection: _start_of_watch(connection, after))
        yield RideUpdate(cursor=cursor)

        while True:
            last = follower.cursor
            found = await self._read(partial(_updates_after, cursor))
            for cursor, message in found:
                yield RideUpdate(cursor=cursor, ride=Ride.FromString(message))
            if len(found) < _UPDATES_AT_ONCE and not await follower.pass_cursor(cursor := max(cursor, last), quiet_s):
                yield RideUpdate(cursor=cursor)

    async def _catch_up(self, call: ArchiveCall) -> bool:
        """Whether the database holds all that was decided before the call."""
        current = await self._follower.reach(call.entry, _CATCH_UP_S)
        if not self._follower.opened.is_set():
            raise UnavailableError("the archive is waiting for its database")
        return current

    async def _read(self, work: Callable[[sa.Connection], T]) -> T:
        def read() -> T:
            with self._database.reading() as connection:
                return work(connection)

        return await asyncio.to_thread(read)


def _updates_after(cursor: int, connection: sa.Connection) -> list[tuple[int, bytes]]:
    query = sa.select(updates.c.cursor, updates.c.message).where(updates.c.cursor > cursor).order_by(updates.c.cursor)
    return [(row.cursor, row.message) for row in connection.execute(query.limit(_UPDATES_AT_ONCE))]


def _start_of_watch(connection: sa.Connection, after: int | None) -> int:
    last = Progress.read(connection).last_cursor
    first = connection.scalar(sa.select(sa.func.min(updates.c.cursor))) or last + 1
    if after is None or after == 0:
        return last if after is None else first - 1
    if not 0 < after <= last:
        raise InvalidFieldError("after_cursor", f"is not one that the archive has given. Its last is {last}")
    if after < first - 1:
        raise WrongStateError(f"The updates after {after} are no longer held. Use SearchRides, and watch from 0.")
    return after


def _scope(call: ArchiveCall) -> Scope:
    return Scope(call.owner if call.HasField("owner") else None, call.taxi_id if call.HasField("taxi_id") else None)


def _wall_ms() -> int:
    return time.time_ns() // 1_000_000
