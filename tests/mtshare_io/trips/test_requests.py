import numpy as np
import pyproj
import pytest

from mtshare_io.errors import FileError
from mtshare_io.tables import NOT_SET
from tests.mtshare_io.samples import CLEAN, HEADER, ROWS, THERE, plain, said, skipped

EIGHT = "2024-03-15T08:00:00"


def test_rows_in_any_order_come_by_release(read):
    trips = read("\n".join([HEADER, *ROWS[::-1]]))
    assert trips.ids == ["a", "b", "c"]
    assert trips.release_ms.tolist() == [0, 30_000, 18_300_000]


def test_each_unusable_row_has_its_line_and_reason(read):
    trips = read(
        f"{CLEAN}d,{EIGHT},0,0,-8.5961,41.1541\ne,{EIGHT},-8.6001,41.1501,,\nf,{EIGHT},-8.6001,41.1501,-8.7,41.2\n"
        f"g,{EIGHT},-8.6001,41.1501,-8.6002,41.1502\nh,,{THERE}\n"
    )
    assert skipped(trips) == [(5, "no point"), (6, "no point"), (7, "off the map"), (8, "same vertex"), (9, "bad time")]
    assert said(trips, "Skipped 5 of 8 rows, from line 5: 2 no point, 1 bad time, 1 off the map, 1 same vertex.")


def test_a_point_moves_to_a_vertex_only_within_the_limit(read):
    # 0.002° south of the grid's corner is 222 m.
    content = f"{CLEAN}d,2024-03-15T14:00:00,-8.6001,41.1481,-8.5961,41.1541\n"
    assert read(content).pickup[-1].tolist() == [-8.6001, 41.1501]
    assert skipped(read(content, snap_limit_m=200)) == [(5, "off the map")]


def test_no_usable_row_is_an_error_that_says_why(read):
    with pytest.raises(FileError, match=r"no usable row among 1 \(1 no point\)"):
        read(f"{HEADER}\na,{EIGHT},0,0,0,0\n")


def test_swapped_axes_are_pointed_out_and_can_be_put_right(read):
    swapped = CLEAN.replace("_lon", "_x").replace("_lat", "_lon").replace("_x", "_lat")
    with pytest.raises(FileError, match="latitude and longitude swapped"):
        read(swapped)
    assert said(read(f"{swapped}d,{EIGHT},41.1501,-8.6001,41.1541,-8.5961\n"), "swapped")
    assert plain(read(swapped, swap_lon_lat=True)) == plain(read(CLEAN))


def test_projected_points_ask_for_their_system(read):
    x, y = pyproj.Transformer.from_crs(4326, 32629, always_xy=True).transform([-8.6001, -8.5961], [41.1501, 41.1541])
    content = f"{HEADER}\na,{EIGHT},{x[0]},{y[0]},{x[1]},{y[1]}\n"
    with pytest.raises(FileError, match=r"not degrees.*--crs"):
        read(content)
    assert read(content, crs="EPSG:32629").dropoff.tolist() == [[-8.5961, 41.1541]]


def test_ids_are_made_distinct_and_only_a_true_repeat_is_skipped(read):
    trips = read(f"{HEADER}\n{ROWS[0]}\n{ROWS[0]}\n{ROWS[1].replace('b', 'a')}\n{ROWS[2].removeprefix('c')}\n")
    assert trips.ids == ["a", "a#2", "r3"]
    assert skipped(trips) == [(3, "repeated row")]


def test_like_rows_without_ids_are_two_trips(read):
    assert read(f"{HEADER[3:]}\n{ROWS[0][2:]}\n\n{ROWS[0][2:]}\n").ids == ["r0", "r1"]


def test_parties_bookings_and_cancellations_are_read(read):
    rows = ["3,2024-03-15T08:30:00,", "0,,08:02", ",2024-03-15T07:00:00,", "2.5,,", "1,later,", "1,,2024-03-14T08:00"]
    lines = [f"r{number},{EIGHT},{THERE},{row}" for number, row in enumerate(rows)]
    trips = read("\n".join([f"{HEADER},passengers,pickup_at,cancel_at", *lines]) + "\n")
    assert trips.passengers.tolist() == [3, 1, 1]
    assert trips.pickup_at_ms.tolist() == [1_800_000, NOT_SET, NOT_SET]
    assert trips.cancel_at_ms.tolist() == [NOT_SET, 120_000, NOT_SET]
    assert skipped(trips) == [(5, "bad passengers"), (6, "bad time"), (7, "bad time")]


def test_columns_have_the_types_that_kernels_are_compiled_for(read):
    trips = read(CLEAN)
    kinds = trips.release_ms.dtype, trips.pickup.dtype, trips.hail.dtype, trips.passengers.dtype
    assert kinds == (np.int64, np.float64, np.bool_, np.int32)
