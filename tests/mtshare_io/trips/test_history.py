import pytest

from mtshare_io.trips import TripOptions, read_history
from tests.mtshare_io.samples import HEADER, THERE


def test_history_is_in_local_days_and_its_skipped_rows_are_told(city, file):
    notes = []
    # 23:30 UTC on day 19,905 is 00:30 of the next day in Lisbon's summer.
    path = file(f"{HEADER}\na,2024-07-01T23:30:00Z,{THERE}\nb,never,{THERE}\n")
    history = read_history(path, city.roads, TripOptions(timezone="Europe/Lisbon"), notes.append)
    assert [column.tolist() for column in history] == [[0], [14], [19_906], [1800], [-1]]
    assert "Skipped 1 of 2 rows, from line 3: 1 bad time." in notes


@pytest.mark.parametrize(
    ("column", "value", "duration_ms"),
    [
        ("dropoff_datetime", "2024-03-16 00:05:00", 600_000),
        ("dropoff_time", "00:05", 600_000),
        ("Trip Seconds", "600", 600_000),
        ("dropoff_datetime", "2024-03-15 23:00:00", -1),
    ],
)
def test_durations_come_from_an_end_time_or_from_seconds(city, file, column, value, duration_ms):
    path = file(f"{HEADER},{column}\na,2024-03-15 23:55:00,{THERE},{value}\n")
    assert read_history(path, city.roads).duration_ms.tolist() == [duration_ms]


def test_a_porto_trip_lasts_fifteen_seconds_a_step(city, file):
    path = file('CALL_TYPE,TIMESTAMP,POLYLINE\nC,1372636858,"[[-8.6001,41.1501],[-8.7,41.2],[-8.5961,41.1541]]"\n')
    assert read_history(path, city.roads).duration_ms.tolist() == [30_000]


@pytest.mark.parametrize(("name", "value"), [("Trip Seconds", '"1,350"'), ("Trip duration (min)", "22.5")])
def test_a_duration_may_group_its_thousands_or_name_its_unit(city, file, name, value):
    history = read_history(file(f"{HEADER},{name}\na,2024-03-15T08:00:00,{THERE},{value}\n"), city.roads)
    assert history.duration_ms.tolist() == [1_350_000]
