"""Places and timed closures through real services, in a town of 9 by 9 corners, 100 m and 10 s apart."""

import subprocess
import sys
from datetime import timedelta

import pytest

from mtshare import Client, ride_request, simulate
from mtshare_api.v1.closure_pb2 import CLOSURE_STATE_IN_FORCE
from mtshare_io.city.store import load_city, save_city
from mtshare_io.generated.demand import generate_trips
from mtshare_io.writing import write_trips
from mtshare_matching.settings import MatchingSettings
from mtshare_runtime.settings import BusSettings
from tests.end_to_end.test_replay import events_of, with_bookings
from tests.end_to_end.town import cluster_of, eventually, restart
from tests.mtshare_io.roads.maps import STREET, city_from, place


@pytest.fixture(scope="module")
def named_town(town, tmp_path_factory):
    folder, lines = tmp_path_factory.mktemp("named"), range(1, 10)
    ways = {tuple(10 * x + y for x in lines): STREET | {"name": f"Row {y}"} for y in lines}
    ways |= {tuple(10 * x + y for y in lines): STREET | {"name": f"Column {x}"} for x in lines}
    save_city(city_from(folder, ways), folder / "city")
    return folder / "city"


def test_replay_writes_the_events_of_simulate_under_timed_closures(named_town, tmp_path):
    trips = with_bookings(generate_trips(load_city(named_town), 40, minutes=6))
    write_trips(trips, tmp_path / "trips.csv")
    first, second, third, fourth = (trips.start + timedelta(minutes=minutes) for minutes in (1, 3, 5, 18))
    rows = f"Row 5,Column 2,Column 8,{first},{third},\nColumn 5,,,{second},{fourth},6\n"
    (tmp_path / "closures.csv").write_text(f"street,from,to,start,end,speed_kmh\n{rows}")
    flags = ["--min-spare-s", "180", "--gps-noise", "5", "--closures", tmp_path / "closures.csv"]
    simulated, replayed = (
        events_of(command, named_town, tmp_path / "trips.csv", tmp_path / command, *flags)
        for command in ("simulate", "replay")
    )
    assert replayed == simulated


def test_no_simulated_taxi_drives_a_street_while_it_is_closed(named_town, tmp_path):
    trips = generate_trips(load_city(named_town), 60, minutes=10)
    write_trips(trips, tmp_path / "trips.csv")
    start, end = (trips.start + timedelta(minutes=minutes) for minutes in (3, 7))
    (tmp_path / "closures.csv").write_text(f"street,start,end\nRow 5,{start},{end}\n")
    run = simulate(
        named_town,
        tmp_path / "trips.csv",
        fleet=12,
        min_spare_s=180,
        closures=tmp_path / "closures.csv",
        baseline=False,
        tracks=True,
        quiet=True,
    )
    roads, steps = run.scenario.city.roads, run.tracks.steps
    entered_s = steps["left_ms"][roads.streets.names[roads.streets.of_edge[steps["edge"]]] == "Row 5"] / 1000
    # A taxi that is on the street as it closes drives to the next corner, and leaves it there.
    assert entered_s.min() < 180 and entered_s.max() > 420
    assert not ((entered_s > 180) & (entered_s < 420)).any()


def test_a_street_is_found_and_closed_by_name_and_stays_closed_after_a_restart(named_town, tmp_path):
    def command(*words):
        arguments = [sys.executable, "-m", "mtshare", "closures", *words, "--matching", cluster.address]
        done = subprocess.run(arguments, capture_output=True, text=True, check=False)
        return done.stdout + done.stderr

    def trip_s():
        quote = client.quote_ride(ride_request("", place(15), place(95)))
        return quote.dropoff_time.ToSeconds() - quote.pickup_time.ToSeconds()

    bus = BusSettings(log_dir=str(tmp_path / "log"))
    (tmp_path / "places.csv").write_text("name,lon,lat\nThe Depot,{},{}\n".format(*place(15)))
    matching = MatchingSettings(places_file=str(tmp_path / "places.csv"))
    with cluster_of(named_town, tmp_path, bus, matching=matching) as cluster, Client(cluster.address) as client:
        depot, street = (client.search_places(typed)[0] for typed in ("depto", "colum 5"))
        assert (depot.name, street.name) == ("The Depot", "Column 5")
        assert client.describe_point((street.point.lon, street.point.lat)).name.startswith("Column 5 near Row")
        client.update_taxi("cab", (depot.point.lon, depot.point.lat))
        open_s = trip_s()
        assert "The nearest: 'Row 5'" in command("add", "Rw 5")
        assert "row 5 from Column 4 to Column 6 closed" in command(
            "add", "row 5", "--from-street", "Column 4", "--to-street", "Column 6"
        )
        eventually(lambda: client.list_closures()[0].state == CLOSURE_STATE_IN_FORCE)
        assert trip_s() > open_s + 20

        restart(*cluster.services.values())
        (closure,) = client.list_closures()
        assert (closure.state, len(closure.polylines)) == (CLOSURE_STATE_IN_FORCE, 2)
        client.end_closure(closure.id)
        eventually(lambda: trip_s() <= open_s + 1)
        assert client.list_closures() == []
