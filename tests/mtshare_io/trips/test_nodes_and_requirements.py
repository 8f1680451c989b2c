import math
from datetime import datetime

import pytest

from mtshare_io.tables import NOT_SET
from mtshare_io.trips import read_taxis
from mtshare_io.writing import write_trips
from tests.mtshare_io.samples import CLEAN, HEADER, THERE, said, skipped

START = datetime(2024, 3, 15, 8)


@pytest.mark.parametrize("ends", ["start,end", "origin_node,destination_node", "from_node_id,to_node_id"])
def test_trips_may_name_their_nodes_as_fleetpys_do(read, city, ends):
    header = f",rq_time,{ends},request_id,earliest_pickup_time,number_passenger"
    trips = read(f"{header}\n0,60,1,14,7,60,2\n1,120,4.0,35,8,300,1\n2,180,1,99,9,180,1\n3,180,,2,10,180,1\n")
    assert (trips.ids, trips.start.minute, trips.release_ms.tolist()) == (["7", "8"], 1, [0, 60_000])
    assert trips.pickup.tolist() == city.roads.points[[1, 4]].tolist()
    assert trips.dropoff.tolist() == city.roads.points[[14, 35]].tolist()
    assert (trips.passengers.tolist(), trips.pickup_at_ms.tolist()) == ([2, 1], [NOT_SET, 240_000])
    assert skipped(trips) == [(4, "unknown node"), (5, "no point")]
    assert said(trips, "ids of the map's nodes")


def test_points_win_over_nodes_and_are_also_kept_as_given(read):
    trips = read(f"{HEADER},pickup_node,dropoff_node\na,0,-8.6002,41.1502,-8.5961,41.1541,5,6\n")
    assert (trips.pickup.tolist(), trips.given_pickup.tolist()) == ([[-8.6001, 41.1501]], [[-8.6002, 41.1502]])


def test_taxis_may_name_their_nodes(city, file):
    taxis = read_taxis(file("vehicle_id,start_node\nv,14\n"), city, START)
    assert taxis.points.tolist() == city.roads.points[[14]].tolist()


def test_a_partys_needs_are_read_and_are_none_where_nobody_has_them(read):
    rows = ["08:30,yes,2,328.084", ",,,", ",0,0,0", "07:00,,,", ",1.5,,", ",,big,", ",,,-5"]
    lines = [f"r{number},2024-03-15 08:00,{THERE},{row}" for number, row in enumerate(rows)]
    trips = read("\n".join([f"{HEADER},arrive_by,wheelchairs,luggage,max_walk_ft", *lines, ""]))
    assert trips.arrive_by_ms.tolist() == [1_800_000, NOT_SET, NOT_SET]
    assert (trips.wheelchairs.tolist(), trips.luggage.tolist()) == ([1, 0, 0], [2, 0, 0])
    assert trips.max_walk_m == pytest.approx([100, math.nan, 0], nan_ok=True)
    assert skipped(trips) == [(5, "bad time"), (6, "bad wheelchairs"), (7, "bad luggage"), (8, "bad max_walk_m")]
    plain = read(CLEAN)
    assert (plain.arrive_by_ms, plain.wheelchairs, plain.luggage, plain.max_walk_m) == (None,) * 4


def test_a_taxi_may_have_places_for_wheelchairs_and_luggage(city, file):
    content = "lon,lat,wheelchair_places,luggage_places\n-8.6,41.15,1,\n-8.6,41.15,,\n-8.6,41.15,0,\n-8.6,41.15,-1,\n"
    taxis = read_taxis(file(content), city, START)
    assert (taxis.wheelchair_places.tolist(), taxis.luggage_places) == ([1, -1, 0], None)
    assert skipped(taxis) == [(5, "bad wheelchair_places")]


def test_privacy_features_and_a_riders_own_limits_are_read_and_written(read, tmp_path):
    rows = ["yes,ramp | child  seat,5,0:20:00", ",,,", "perhaps,,,", f",{'x' * 200},,", ",,-1,", ",,,0"]
    lines = [f"r{number},2024-03-15 08:00,{THERE},{row}" for number, row in enumerate(rows)]
    first = read("\n".join([f"{HEADER},private,features,max_wait_min,max_ride_time", *lines, ""]))
    assert skipped(first) == [(4, "bad private"), (5, "bad features"), (6, "bad max_wait_s"), (7, "bad max_aboard_s")]
    write_trips(first, tmp_path / "written.csv")
    for trips in first, read((tmp_path / "written.csv").read_text()):
        assert (trips.private.tolist(), trips.features) == ([True, False], ["ramp;child seat", ""])
        assert [trips.max_wait_s[0], trips.max_aboard_s[0]] == [300, 1200]
        assert math.isnan(trips.max_wait_s[1])


def test_washingtons_layout_needs_no_column_named(read):
    header = "OBJECTID|ORIGIN_BLOCK_LATITUDE|ORIGIN_BLOCK_LONGITUDE|DESTINATION_BLOCK_LAT|DESTINATION_BLOCK_LONG"
    row = "1|41.1501|-8.6001|41.1541|-8.5961|03/15/2024 09:00|03/15/2024 10:00"
    trips = read(f"{header}|ORIGINDATETIME_TR|DESTINATIONDATETIME_TR\n{row}\n")
    assert (trips.start, trips.dropoff.tolist()) == (datetime(2024, 3, 15, 9), [[-8.5961, 41.1541]])
