"""A large archive of generated rides. A few go through the recorder, and SQL copies those under other ids."""

import random
import time
from collections.abc import Iterator

import sqlalchemy as sa

from mtshare_api.history import FORMAT
from mtshare_api.times import set_time
from mtshare_api.v1 import ride_pb2
from mtshare_api.v1.archive_service_pb2 import HistoryItem, HistoryRecord
from mtshare_archive.database import Database
from mtshare_archive.recorder import Recorder
from mtshare_archive.tables import ride_search, rides
from mtshare_archive.tracks import RecentFixes
from mtshare_runtime.bus.contract import Record

START_MS = 1_767_225_600_000
APART_MS = 30_000
RECORDED = 2000
_SYLLABLES = [start + vowel for start in "bcdfglmnprstv" for vowel in "aeiou"]
_LIFE = "ASSIGNED", "RETIMED", "RETIMED", "ARRIVED", "PICKED_UP", "RETIMED", "RETIMED", "COMPLETED"
_STATES = {"ARRIVED": "ARRIVED", "PICKED_UP": "ABOARD", "COMPLETED": "COMPLETED"}
UPDATES_EACH = len(_LIFE)


def name(number: int) -> str:
    """The same word for the same number."""
    return "".join(random.Random(number).choices(_SYLLABLES, k=4))


def phone(key: int) -> int:
    """Of the ride with this key. Nine digits."""
    return 900_000_000 + key * 7_919_317 % 99_999_989


def record_rides(database: Database) -> float:
    """Fill an empty archive with `RECORDED` rides, each update in a transaction of its own. Returns the seconds."""
    database.prepare()
    records, recorder = list(_records()), Recorder(database, RecentFixes())
    began = time.perf_counter()
    for record in records:
        recorder.record([record])
    return time.perf_counter() - began


def grow(database: Database, count: int) -> None:
    """Copy the recorded rides until there are so many. The copies have no events, which no search or export reads."""
    numbers = sa.select(sa.literal(1).label("n")).cte(recursive=True)
    numbers = numbers.union_all(sa.select(numbers.c.n + 1).where(numbers.c.n < count // RECORDED - 1))
    key, later_ms = rides.c.ride_key + numbers.c.n * RECORDED, sa.cast(numbers.c.n, sa.BigInteger) * RECORDED * APART_MS
    digits = sa.cast(900_000_000 + key * 7_919_317 % 99_999_989, sa.Text)
    changed = {"ride_key": key, "ride_id": "ride-" + sa.cast(key, sa.Text), "rider_id": "p" + digits}
    changed |= {"due_ms": rides.c.due_ms + later_ms, "ended_ms": rides.c.ended_ms + later_ms}
    words = "ride" + sa.cast(key, sa.Text) + " " + digits + " " + rides.c.rider_name + " " + rides.c.pickup_name
    words += " " + rides.c.dropoff_name + " " + rides.c.taxi_id
    with database.writing() as connection:
        for table, values in (ride_search, [key, words]), (rides, [changed.get(c.name, c) for c in rides.c]):
            copies = sa.select(*values).join_from(numbers, rides, rides.c.ride_key <= RECORDED)
            for first in range(1, count // RECORDED, 10):  # So that no statement outlasts the connection's timeout.
                some = copies.where(numbers.c.n.between(first, first + 9)).order_by(key)
                connection.execute(sa.insert(table).from_select(list(table.c), some))
        if not database.file:
            connection.exec_driver_sql("ANALYZE")  # The server does this by itself, given time.


def _records() -> Iterator[Record]:
    """As a transaction finds them at 100 rides a second: one update each of 200 rides."""
    for offset, first in enumerate(range(0, RECORDED * UPDATES_EACH, 200)):
        group, step = divmod(first // 200, UPDATES_EACH)
        record = HistoryRecord(format=FORMAT, first_entry=offset + 1, last_entry=offset + 1, timezone="UTC")
        record.items.extend(_item(200 * group + place, step) for place in range(200))
        yield Record(offset, time.time_ns() // 1_000_000, b"", record.SerializeToString())


def _item(number: int, step: int) -> HistoryItem:
    item, lots = HistoryItem(number=number), random.Random(number)
    ride, request = item.ride, item.ride.request
    ride.id = request.id = f"ride-{number + 1}"
    ride.sequence, ride.taxi_id = step + 1, f"taxi{number % 200}"
    state = next((_STATES[kind] for kind in _LIFE[step::-1] if kind in _STATES), "ASSIGNED")
    ride.state = ride_pb2.RideState.Value(f"RIDE_STATE_{state}")
    ride.update_kind = ride_pb2.UpdateKind.Value(f"UPDATE_KIND_{_LIFE[step]}")
    request.rider.id, request.rider.phone = f"p{phone(number + 1)}", str(phone(number + 1))
    request.rider.name = f"{name(number % 100)} {name(1000 + number)}"
    for point, place in (request.pickup, ride.pickup_place), (request.dropoff, ride.dropoff_place):
        point.lon, point.lat, place.name = lots.random(), lots.random(), f"rua {name(5000 + lots.randrange(500))}"
    set_time(ride.create_time, START_MS + number * APART_MS)
    set_time(ride.update_time, START_MS + number * APART_MS + step * 60_000)
    return item
