from datetime import datetime

import pytest

from mtshare_io.errors import FileError
from mtshare_io.tables import NOT_SET
from mtshare_io.trips import TripOptions, read_taxis
from tests.mtshare_io.samples import skipped

HOUR_MS = 3_600_000
START = datetime(2024, 3, 15, 8)


def test_taxis_keep_their_order_and_unusable_ones_are_reported(city, file):
    path = file("Vehicle;Latitude;Longitude;Capacity\nz;41,1521;-8,5981;6\ny;0;0;4\nx;41,15;-8,6;\nw;41,15;-8,6;0\n")
    taxis = read_taxis(path, city, START)
    assert (taxis.ids, taxis.seats.tolist()) == (["z", "x"], [6, 0])
    assert taxis.points.tolist() == [[-8.5981, 41.1521], [-8.6001, 41.1501]]
    assert taxis.shift_end_ms.tolist() == [NOT_SET, NOT_SET]
    assert skipped(taxis) == [(3, "no point"), (5, "bad seats")]


@pytest.mark.parametrize(
    ("shift", "hours"),
    [
        ("2024-03-15T07:00,2024-03-15T15:00", (-1, 7)),
        ("09:00,17:00", (1, 9)),
        ("22:00,06:00", (14, 22)),
        ("23:00,09:00", (-9, 1)),
        ("0,7200", (0, 2)),
        ("45366.25,45367", (-2, 16)),  # A spreadsheet's day numbers: 45366 is 15 March 2024.
    ],
)
def test_a_shift_counts_from_the_first_trip(city, file, shift, hours):
    taxis = read_taxis(file(f"id,lon,lat,shift_start,shift_end\nt,-8.6,41.15,{shift}\n"), city, START)
    assert (taxis.shift_start_ms[0] / HOUR_MS, taxis.shift_end_ms[0] / HOUR_MS) == hours


def test_a_shift_that_ends_before_it_starts_is_no_shift(city, file):
    with pytest.raises(FileError, match="1 bad time"):
        read_taxis(file("lon,lat,shift_start,shift_end\n-8.6,41.15,2024-03-15T09:00,2024-03-15T08:00\n"), city, START)


def test_unknown_columns_can_be_named(city, file):
    path = file("id,east,north\nt,-8.6,41.15\n")
    with pytest.raises(FileError, match="--taxi-column lon=NAME"):
        read_taxis(path, city, START)
    assert read_taxis(path, city, START, TripOptions(taxi_column=("lon=east", "lat=north"))).ids == ["t"]
