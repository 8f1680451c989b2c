"""Compares the journal with the ride updates that were derived from it."""

import asyncio
import contextlib
from collections.abc import AsyncIterator

from google.protobuf.json_format import ParseError
from google.protobuf.message import DecodeError

from mtshare_api.v1 import ride_pb2
from mtshare_matching.state import State
from mtshare_runtime.bus.contract import Bus
from mtshare_runtime.bus.encoding import parse_outgoing
from mtshare_runtime.errors import UnavailableError
from mtshare_runtime.topics import Topic

_CHECKED = 50
_WAIT_S = 3.0
_OPEN = (
    ride_pb2.RIDE_STATE_SCHEDULED,
    ride_pb2.RIDE_STATE_ASSIGNED,
    ride_pb2.RIDE_STATE_ARRIVED,
    ride_pb2.RIDE_STATE_ABOARD,
)


async def refuse_if_behind(bus: Bus, state: State) -> None:
    """Raise `DamageError` if the last updates tell of something that the state, which must be current, lacks."""
    # Rides go on while an outgoing topic is away.
    with contextlib.suppress(UnavailableError, TimeoutError):
        async with asyncio.timeout(_WAIT_S):
            updates = await latest_updates(bus, state, _CHECKED)
        for update in updates.values():
            # An unknown ride may have been forgotten, unless it is newer than the journal and has not ended.
            forgotten = state.number and update.id not in state.rides and not _is_new_and_open(update, state)
            if lacks(state, update) and not forgotten:
                when = update.update_time.ToJsonString()
                problem = f"it lacks update {update.sequence} of ride {update.id!r}, of {when}, which ride-updates has"
                raise bus.damage(Topic.JOURNAL, f"{problem}, and all that was decided since")


def lacks(state: State, update: ride_pb2.Ride) -> bool:
    """Whether the state has no such ride, or only an earlier update of it."""
    known = state.rides.get(update.id)
    return not known or (known.sequence < update.sequence and known.updated_ms <= update.update_time.ToMilliseconds())


def is_open(update: ride_pb2.Ride) -> bool:
    """Whether the ride had not ended."""
    return update.state in _OPEN


async def latest_updates(bus: Bus, state: State, count: int | None = None) -> dict[str, ride_pb2.Ride]:
    """Each ride's last update among the last so many. Those before a salvage have been accounted for."""
    start, end = await bus.span(Topic.RIDE_UPDATES)
    start = max(start, state.handled_ends.get(Topic.RIDE_UPDATES, 0), end - count if count else 0)
    return {update.id: update async for update in _updates(bus, start, end)} if start < end else {}


def _is_new_and_open(update: ride_pb2.Ride, state: State) -> bool:
    return is_open(update) and update.update_time.ToMilliseconds() >= state.recorded.now_ms


async def _updates(bus: Bus, start: int, end: int) -> AsyncIterator[ride_pb2.Ride]:
    reader = await bus.reader(Topic.RIDE_UPDATES, start)
    try:
        while reader.position < end and (records := await reader.read(timeout_s=_WAIT_S)):
            for record in records:
                with contextlib.suppress(DecodeError, ParseError, ValueError):
                    if (update := parse_outgoing(record.value, ride_pb2.Ride)).id.encode() == record.key != b"":
                        yield update
    finally:
        await reader.close()
