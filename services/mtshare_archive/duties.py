"""The taxis, and the times for which each was on duty."""

from collections.abc import Collection
from typing import Any, NamedTuple

import sqlalchemy as sa

from mtshare_api.v1.archive_service_pb2 import HistoryItem
from mtshare_archive.inserting import insert_rows
from mtshare_archive.tables import duties, taxis
from mtshare_archive.words import time_ms


class Duty(NamedTuple):
    """A row of `duties`. One that lies ahead is planned, and the taxi's next change replaces it."""

    taxi_id: str
    start_ms: int
    end_ms: int | None
    driver_id: str | None
    lon: float
    lat: float


class FleetRows:
    """The rows of some taxis, while a transaction changes them."""

    def __init__(self, connection: sa.Connection, taxi_ids: Collection[str], changes: Collection[HistoryItem]) -> None:
        self._connection = connection
        found = connection.execute(sa.select(taxis).where(taxis.c.taxi_id.in_(taxi_ids))) if taxi_ids else ()
        self.taxis: dict[str, dict[str, Any]] = {row.taxi_id: row._asdict() for row in found}
        self._duties: dict[str, list[Duty]] = {item.taxi.id: [] for item in changes}
        if changes:
            self._count = connection.scalar(sa.select(sa.func.max(taxis.c.position))) or 0
            since_ms = min(item.time_ms for item in changes)
            self._replaced = duties.c.taxi_id.in_(self._duties), sa.func.coalesce(duties.c.end_ms, since_ms) >= since_ms
            for row in connection.execute(sa.select(duties).where(*self._replaced).order_by(duties.c.start_ms)):
                self._duties[row.taxi_id].append(Duty(*row))

    def change(self, item: HistoryItem) -> None:
        """Take in one of the changes, unless it is an old one that has come again."""
        taxi, known = item.taxi, self.taxis.get(item.taxi.id)
        if known and item.time_ms < known["changed_ms"] and item.entry <= known["entry"]:
            return
        self._count += known is None
        self.taxis[taxi.id] = {
            "taxi_id": taxi.id,
            "plate": taxi.plate or None,
            "description": taxi.description or None,
            "driver_id": taxi.driver_id or None,
            "position": known["position"] if known else self._count,
            "seats": taxi.seats,
            "wheelchair_places": taxi.wheelchair_places,
            "luggage_places": taxi.luggage_places if taxi.HasField("luggage_places") else None,
            "features": list(taxi.features) or None,
            "changed_ms": item.time_ms,
            "entry": item.entry,
        }
        self._duties[taxi.id] = _duties_after(self._duties[taxi.id], item)

    def save(self) -> None:
        """Write what has changed."""
        if not self._duties:
            return
        self._connection.execute(sa.delete(taxis).where(taxis.c.taxi_id.in_(self._duties)))
        insert_rows(self._connection, taxis, [self.taxis[taxi_id] for taxi_id in self._duties])
        self._connection.execute(sa.delete(duties).where(*self._replaced))
        insert_rows(self._connection, duties, [duty._asdict() for each in self._duties.values() for duty in each])


def end_all_duties(connection: sa.Connection, at_ms: int) -> None:
    """For when nothing more is known of the fleet."""
    connection.execute(sa.delete(duties).where(duties.c.start_ms >= at_ms))
    connection.execute(
        sa.update(duties).where(duties.c.end_ms.is_(None) | (duties.c.end_ms > at_ms)).values(end_ms=at_ms)
    )


def _duties_after(known: list[Duty], item: HistoryItem) -> list[Duty]:
    """What was until the change, and what is planned from it on."""
    now_ms, driver_id = item.time_ms, item.taxi.driver_id or None
    result = [duty._replace(end_ms=min(duty.end_ms or now_ms, now_ms)) for duty in known if duty.start_ms < now_ms]
    for period in item.on_duty:
        start_ms, end_ms = max(time_ms(period, "start_time") or 0, now_ms), time_ms(period, "end_time")
        if end_ms is not None and end_ms <= start_ms:
            continue
        if result and (result[-1].end_ms, result[-1].driver_id) == (start_ms, driver_id):
            result[-1] = result[-1]._replace(end_ms=end_ms)
        else:
            result.append(Duty(item.taxi.id, start_ms, end_ms, driver_id, item.position.lon, item.position.lat))
    return result
