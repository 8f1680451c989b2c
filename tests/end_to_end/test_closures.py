"""Timed closures through real services, in a town with turn rules of 9 by 9 corners, 100 m and 10 s apart."""

import subprocess
import sys
from datetime import timedelta

import pytest

from mtshare import Client, ride_request
from mtshare_api.v1.closure_pb2 import CLOSURE_STATE_IN_FORCE
from mtshare_io.city.store import load_city, save_city
from mtshare_io.generated.demand import generate_trips
from mtshare_io.writing import write_trips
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
    simulated, replayed, unhindered = (
        events_of(command, named_town, tmp_path / "trips.csv", tmp_path / str(run), *given)
        for run, (command, given) in enumerate([("simulate", flags), ("replay", flags), ("simulate", flags[:4])])
    )
    assert replayed == simulated != unhindered


def test_a_closure_is_made_by_name_outlasts_a_restart_and_is_ended(named_town, tmp_path):
    def command(*words):
        arguments = [sys.executable, "-m", "mtshare", "closures", *words, "--matching", cluster.address]
        done = subprocess.run(arguments, capture_output=True, text=True, check=False)
        return done.stdout + done.stderr

    def trip_s():
        quote = client.quote_ride(ride_request("", place(15), place(95)))
        return quote.dropoff_time.ToSeconds() - quote.pickup_time.ToSeconds()

    bus = BusSettings(log_dir=str(tmp_path / "log"))
    with cluster_of(named_town, tmp_path, bus) as cluster, Client(cluster.address) as client:
        client.update_taxi("cab", place(15))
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
