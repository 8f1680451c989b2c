from datetime import datetime

import pytest

from mtshare_core.model.local_time import WeeklyHours
from mtshare_core.model.roster import Dates, RosterRow, RowKind
from mtshare_io.errors import FileError
from mtshare_io.options import TripOptions
from mtshare_io.rules.fleet_files import FleetFiles, read_fleet
from mtshare_io.rules.roster import read_roster
from mtshare_io.rules.standing_orders import read_standing_orders
from tests.mtshare_core.street_scene import square_town
from tests.mtshare_core.week_scene import at

LISBON = TripOptions(timezone="Europe/Lisbon")
HEADER = "taxi,driver,days,start,end\n"
MORNINGS = RosterRow(WeeklyHours((0, 1, 2, 3, 4), 6 * 3600, 14 * 3600), driver_id="d7")
NIGHT = RosterRow(Dates(at("03-28 22:00"), at("03-29 06:00")), driver_id="d7")
ORDERS = "id,pickup_lon,pickup_lat,dropoff_lon,dropoff_lat,start,rule,return,wheelchairs\n"


@pytest.fixture
def written(tmp_path):
    def write(text):
        (path := tmp_path / "table.csv").write_text(text)
        return path

    return write


@pytest.mark.parametrize(
    ("text", "rows"),
    [
        (HEADER + "t1, d7, Mon-Fri, 06:00, 14:00", [MORNINGS]),
        ("Week 13\n\nVehicle;Driver ID;Weekdays;From;To\nT1;d7;mon - fri;6:00 AM;2 pm", [MORNINGS]),
        (HEADER + "t1,d7,,2026-03-28 22:00,2026-03-29 06:00", [NIGHT]),
        ("taxi,driver,start,end\nt1,d7,2026-03-28T22:00:00Z,2026-03-29T06:00:00+01:00", [NIGHT]),
        ("taxi,driver,date,start,end\nt1,d7,28/03/2026,22:00,06:00", [NIGHT]),
        (HEADER + "t1,d7,2026-03-28,22:00,06:00\nt1,,Sun,off,", [NIGHT]),
        (
            "taxi,days,start,end,break_start,break_end\nt1,Sun,22:00,06:00,02:00,02:30",
            [RosterRow(WeeklyHours((6,), 79_200, 21_600)), RosterRow(WeeklyHours((0,), 7200, 9000), RowKind.BREAK)],
        ),
        (
            "taxi,driver,days,start,end,kind\nt1,d7,Mon-Fri,06:00,14:00,\n,d7,,2026-03-28,2026-03-29,off",
            [MORNINGS, RosterRow(Dates(at("03-28 00:00"), at("03-30 00:00")), RowKind.DAY_OFF, "d7")],
        ),
    ],
)
def test_a_roster_is_read_as_people_write_it(written, text, rows):
    assert read_roster(written(text + "\n"), square_town(), ["t1"], LISBON).rows == {"t1": tuple(rows)}


@pytest.mark.parametrize(
    ("line", "error"),
    [
        ("t9,d8,Sat,06:00,14:00", "taxi: 't9' is not in the fleet"),
        ("t1,d8,Fri,13:00,20:00", "two shifts of taxi 't1' overlap.*See also line 2"),
        ("t2,d7,,2026-03-27 13:00,2026-03-27 20:00", "two shifts of driver 'd7' overlap"),
        ("t2,d8,Mondey,06:00,14:00", "days: 'Mondey' names no days"),
        ("t2,d8,Sat,6,14", "start: '6' is no time"),
        ("t2,d8,Sat,06:00,", "end: is empty"),
        ("t2,d8,,06:00,14:00", "start: has no date"),
        ("t2,d8,,2026-03-27 13:00,2026-03-26 20:00", "a shift of taxi 't2' must end after it starts"),
    ],
)
def test_a_bad_row_is_refused_by_its_line(written, line, error):
    with pytest.raises(FileError, match=f"line 3: {error}"):
        read_roster(written(f"{HEADER}t1,d7,Mon-Fri,06:00,14:00\n{line}\n"), square_town(), ["t1", "t2"], LISBON)


def test_a_fleet_s_taxis_have_plates_and_none_is_skipped(written):
    text = "plate,lon,lat,description,features\nAA-01,0.002,0.002,Black van,ramp; pets\n"
    (taxi,) = read_fleet(FleetFiles(written(text)), square_town(), at("03-23 05:00")).taxis
    assert (taxi.taxi_id, taxi.plate, taxi.description, taxi.features) == (
        "AA-01",
        "AA-01",
        "Black van",
        ("ramp", "pets"),
    )
    with pytest.raises(FileError, match="line 3: off the map"):
        read_fleet(FleetFiles(written(text + "AA-02,5,5,,\n")), square_town(), at("03-23 05:00"))


def test_a_standing_order_s_return_may_lie_after_midnight(written):
    row = 'o,0.002,0.002,0.01,0.01,2026-03-23 22:00,"FREQ=WEEKLY;BYDAY=MO,WE",01:30,yes\n'
    (series,) = read_standing_orders(written(ORDERS + row), square_town(), LISBON)
    assert (series.start, series.return_after_s, series.request.wheelchairs) == (datetime(2026, 3, 23, 22), 12_600, 1)
    with pytest.raises(FileError, match="line 2: rule: needs a FREQ"):
        read_standing_orders(written(ORDERS + row.replace("WEEKLY", "WEAKLY")), square_town(), LISBON)
