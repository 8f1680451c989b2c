"""Refusing a change that was made on an old view, so that two operators do not overwrite each other.

A command that would change nothing is never refused, since it may be the repeat of one whose answer was lost.
"""

import dataclasses
from collections.abc import Sequence

import xxhash

from mtshare_core.matching.rides.changes import changed_request
from mtshare_core.model import commands
from mtshare_core.model.errors import StaleViewError
from mtshare_core.model.rides import Ride, RideState
from mtshare_core.model.roster import RosterRow
from mtshare_core.model.standing_orders import StandingOrder
from mtshare_core.model.taxis import Taxi

_TAXI_SETTINGS = [field.name for field in dataclasses.fields(commands.UpdateTaxi) if field.name in Taxi._fields]


def check_ride_view(seen: Ride | None, ride: Ride, command: commands.RideCommand) -> None:
    """`seen` is the caller's update, or None if that is no longer held. New times and warnings are no change."""
    if (seen is None or _decided(seen) != _decided(ride)) and not _is_carried_out(command, ride):
        raise _stale(f"Ride {ride.id!r}")


def taxi_etag(taxi: Taxi) -> str:
    """Of all that UpdateTaxi and RetireTaxi can set, but the position."""
    return _digest(taxi.retired, *(getattr(taxi, name) for name in _TAXI_SETTINGS))


def check_taxi_view(etag: str, taxi: Taxi, command: commands.UpdateTaxi) -> None:
    """`etag` is the one that the caller saw."""
    given = {name: value for name in _TAXI_SETTINGS if (value := getattr(command, name)) is not None}
    if etag != taxi_etag(taxi) and (taxi.retired or taxi._replace(**given) != taxi):
        raise _stale(f"Taxi {taxi.id!r}")


def roster_etag(rows: Sequence[RosterRow] | None) -> str:
    """None stands for a taxi that is on no roster."""
    return _digest(rows)


def check_roster_view(
    etag: str, taxi_id: str, rows: Sequence[RosterRow] | None, wanted: Sequence[RosterRow] | None
) -> None:
    """`wanted` are to replace the taxi's `rows`."""
    if etag != roster_etag(rows) and (rows is None or wanted is None or set(rows) != set(wanted)):
        raise _stale(f"The roster of taxi {taxi_id!r}")


def order_etag(order: StandingOrder) -> str:
    """Its rides, and the dates that it skips, are changed one by one and so overwrite nothing."""
    return _digest(order.series, order.state)


def check_order_view(etag: str, order: StandingOrder, command: commands.UpdateStandingOrder) -> None:
    """As for a taxi."""
    is_carried_out = command.series in (None, order.series) and command.state in (None, order.state)
    if etag != order_etag(order) and not is_carried_out:
        raise _stale(f"Standing order {order.id!r}")


def _decided(ride: Ride) -> tuple[object, ...]:
    return ride.request, ride.state, ride.taxi_id, ride.pinned, ride.disputed_tap


def _is_carried_out(command: commands.RideCommand, ride: Ride) -> bool:
    match command:
        case commands.UpdateRide():
            return changed_request(ride.request, command) == ride.request
        case commands.AssignRide():
            return (ride.taxi_id, ride.pinned) == (command.taxi_id, command.pinned)
        case commands.EndRide():
            return ride.state is command.state and ride.disputed_tap is None
        case commands.Cancel():
            return ride.state is RideState.CANCELLED or command.taxi_id in {*ride.declined_by} - {ride.taxi_id}
    return False


def _digest(*values: object) -> str:
    return xxhash.xxh3_64_hexdigest(repr(_plain(values)).encode())


def _plain(value: object) -> object:
    """A named tuple's own `repr` may leave fields out, as a rider's does."""
    return [_plain(each) for each in value] if isinstance(value, tuple | list) else value


def _stale(what: str) -> StaleViewError:
    return StaleViewError(f"{what} has changed since it was read. Nothing was done: look at it again.")
