"""An archive of each schema opens, and takes in the `history` topic of each format."""

import shutil
from pathlib import Path

from mtshare_api.v1.archive_pb2 import GetRideHistoryRequest, SearchRidesRequest
from mtshare_archive.database import Database
from mtshare_archive.history import ride_history
from mtshare_archive.recorder import Recorder
from mtshare_archive.rides import Scope
from mtshare_archive.search import search_rides
from mtshare_archive.statements import Stretch, statement
from mtshare_archive.tracks import RecentFixes
from mtshare_runtime.bus.contract import Record

FIRST = Path(__file__).with_name("archive-1")


def test_an_archive_of_schema_1_opens_and_carries_on(tmp_path):
    with Database(f"sqlite:///{shutil.copy(FIRST / 'archive.sqlite', tmp_path)}") as database:
        database.prepare(create=False)
        recorder = Recorder(database, RecentFixes())
        offset = recorder.record([]).next_offset
        recorder.record([Record(offset, 0, b"", (FIRST / "history.binpb").read_bytes())])
        with database.reading() as connection:
            (found,) = search_rides(connection, SearchRidesRequest(query="ines 912345"), Scope()).rides
            events = ride_history(connection, GetRideHistoryRequest(ride_id="waiting"), Scope()).events
            (row,) = statement(connection, "account", Stretch(), Scope(), 0).rows
    assert (found.id, found.taxi_plate, found.driver_id) == ("delivered", "AA-01-BB", "d1")
    assert events[-1].kind == "cancelled"
    # The fare of 4.00 was corrected to 3.50.
    assert (row.id, row.rides, row.fares_minor_units, row.corrections_minor_units) == ("clinic", 1, 350, -50)
