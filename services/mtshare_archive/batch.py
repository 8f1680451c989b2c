"""What one transaction adds to the rides: their rows, events, updates for watchers, and webhooks to deliver."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import sqlalchemy as sa

from mtshare_archive import tables
from mtshare_archive.events import Event
from mtshare_archive.inserting import insert_rows
from mtshare_archive.rides import ArchivedRide, save_rides
from mtshare_core.model.local_time import LocalTime


@dataclass
class Progress:
    """The one row of `progress`: how far the archive has come."""

    city_name: str
    timezone: str
    next_offset: int
    last_record_ms: int
    """When the record before that offset was stored. It tells this topic from one that was made anew."""
    entry: int
    """The journal's last entry that the archive holds."""
    now_ms: int
    """The dispatcher's clock at that entry."""
    last_ride_key: int
    last_cursor: int

    @classmethod
    def read(cls, connection: sa.Connection) -> Self:
        """As the transaction sees it."""
        return cls(**connection.execute(sa.select(tables.progress)).one()._asdict())

    @property
    def zone(self) -> LocalTime:
        """The city's time zone."""
        return LocalTime.named(self.timezone)

    def clock_ms(self, wall_ms: int) -> int:
        """The dispatcher's clock now. A replay's is far from the wall's, and stands still between its entries."""
        return wall_ms if abs(self.last_record_ms - self.now_ms) < tables.DAY_MS else self.now_ms


class Batch:
    """Gathers rows, so that each table is written with one statement."""

    def __init__(self, connection: sa.Connection, receivers: Sequence[str] = ()) -> None:
        self.progress = Progress.read(connection)
        self._connection = connection
        self._receivers = receivers
        self._rides: dict[int, ArchivedRide] = {}
        self._rows: dict[sa.Table, list[dict[str, Any]]] = {
            tables.events: [],
            tables.updates: [],
            tables.deliveries: [],
        }

    def put(self, ride: ArchivedRide) -> None:
        """Have a ride's row written as it will be at the end."""
        self._rides[ride.key] = ride

    def add_update(self, ride: ArchivedRide, events: Sequence[Event], webhook_types: Sequence[str] = ()) -> None:
        """Keep a ride's new message, with its events."""
        self.put(ride)
        for event in events:
            ride.event_count += 1
            row = event.stripped(ride.personal)._asdict()
            self._rows[tables.events].append(row | {"ride_key": ride.key, "position": ride.event_count})
        self.progress.last_cursor += 1
        update = {"cursor": self.progress.last_cursor, "ride_key": ride.key}
        message = ride.message.SerializeToString()
        self._rows[tables.updates].append(update | {"recorded_ms": ride.recorded_ms, "message": message})
        self._rows[tables.deliveries] += [
            update | {"receiver": receiver, "type": kind, "next_try_ms": 0, "failures": 0}
            for receiver in self._receivers
            for kind in webhook_types
        ]

    def save(self) -> None:
        """Write all, and the progress with it."""
        save_rides(self._connection, self._rides.values())
        for table, rows in self._rows.items():
            insert_rows(self._connection, table, rows)
        self._connection.execute(sa.update(tables.progress), vars(self.progress))
