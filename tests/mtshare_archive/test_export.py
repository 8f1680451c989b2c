import polars as pl
import pytest

from mtshare_archive.export import bookings_left_out, export
from mtshare_archive.statements import Stretch
from mtshare_core.model.commands import Cancel, Step, Tick, UpdateTaxi
from mtshare_core.model.errors import NotFoundError
from mtshare_core.model.rides import Rider
from mtshare_io.options import TripOptions
from mtshare_io.trips import read_trips
from tests.mtshare_archive.fleet import LISBON, START_MS, Fleet, town


def exported(fleet, folder, start=None, end=None):
    fleet.archive()
    with fleet.database.reading() as connection:
        export(connection, Stretch.of_flags(start, end, LISBON), folder)
    return {name: pl.read_csv(folder / f"{name}.csv", infer_schema=False) for name in ("trips", "taxis", "roster")}


def test_an_export_has_the_stretchs_trips_and_fleet_and_nothing_personal(fleet, tmp_path):
    fleet.carry("r", 1, 6)
    fleet.book("booked", 6, 1, pickup_at_ms=START_MS + 7_200_000)
    fleet.do(Tick(), 1080)
    fleet.carry("r", 6, 1, rider=Rider("p1", "Zelda", "912"), note="Oxygen")
    fleet.do(UpdateTaxi("cab", driver_id="d2"))
    fleet.book("=a", 2, 6), fleet.book("b", 3, 6)
    for ride_id, step in (
        ("=a", Step.PICKED_UP),
        ("b", Step.PICKED_UP),
        ("=a", Step.DROPPED_OFF),
        ("b", Step.DROPPED_OFF),
    ):
        fleet.confirm(ride_id, step, 20)
    fleet.do(Cancel("booked"))
    files = exported(fleet, tmp_path, "2026-07-02T15:10")
    # Only the ride that shared with nobody tells how fast the roads were.
    assert files["trips"].select("id", "time", "dropped_off_at", "cancel_at").rows() == [
        ("booked", "2026-07-02T15:10:00", None, "2026-07-02T15:23:20"),
        ("r~3", "2026-07-02T15:20:00", "2026-07-02T15:22:00", None),
        ("'=a", "2026-07-02T15:22:00", None, None),
        ("b", "2026-07-02T15:22:00", None, None),
    ]
    assert float(files["taxis"]["lon"].item()) == town().roads.point(6).lon
    assert files["roster"].select("driver", "start").rows() == [
        ("d1", "2026-07-02T15:10:00"),
        ("d2", "2026-07-02T15:22:00"),
    ]
    assert not any(word in path.read_text() for path in tmp_path.glob("*.csv") for word in ("Zelda", "Oxygen", "p1"))
    with pytest.raises(NotFoundError, match="Its rides are from Thu 2026-07-02 15:00 to Thu 2026-07-02 17:00"):
        exported(fleet, tmp_path, "2026-07-03")


def test_a_booking_still_to_come_is_exported_only_if_an_end_takes_it_in(fleet, tmp_path):
    fleet.carry("done", 1, 6)
    fleet.book("tomorrow", 6, 1, pickup_at_ms=START_MS + 86_400_000)
    for end, ids, left_out in (None, ["done"], 1), ("2026-07-04", ["done", "tomorrow"], 0):
        assert exported(fleet, tmp_path, end=end)["trips"]["id"].to_list() == ids
        with fleet.database.reading() as connection:
            assert bookings_left_out(connection, Stretch.of_flags(None, end, LISBON)) == left_out


def test_trips_keep_their_order_through_the_hour_that_the_clocks_show_twice(database, tmp_path):
    fleet = Fleet(database, now_ms=1_792_885_800_000)  # 00:50 in Lisbon on 2026-10-25. At 02:00 it is 01:00 again.
    for number in range(8):
        fleet.book(f"r{number}")
        fleet.do(Tick(), 1200)
    exported(fleet, tmp_path)
    trips = read_trips(tmp_path / "trips.csv", town(), TripOptions(timezone=LISBON.name))
    assert trips.release_ms.tolist() == [1_200_000 * number for number in range(8)]
