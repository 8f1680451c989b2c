import pytest

from mtshare_api.v1.taxi_pb2 import TaxiPositions
from mtshare_archive import tables
from mtshare_archive.forgetting import erase_rider, forget_old
from mtshare_archive.settings import ArchiveSettings
from mtshare_archive.tables import DAY_MS
from mtshare_core.model.commands import Step, UpdateRide
from mtshare_core.model.rides import Rider
from tests.mtshare_archive.fleet import START_MS

ZELDA = Rider("patient-77", "Zelda Quixote", "912345678")
SECRETS = "zelda", "quixote", "912345678", "oxygen", "crutches"


@pytest.fixture
def fleet(fleet):
    fleet.fixes.add(TaxiPositions(positions=[{"taxi_id": "cab", "time": {"seconds": START_MS // 1000}}]))
    fleet.book("hers", rider=ZELDA, account_id="clinic", note="Has oxygen")
    fleet.do(UpdateRide("hers", note="Has crutches"))
    fleet.confirm("hers", Step.PICKED_UP, 20)
    fleet.confirm("hers", Step.DROPPED_OFF, 100)
    return fleet


def secrets_left(fleet):
    text = str([fleet.rows(table) for table in (*tables.metadata.tables.values(), tables.ride_search)]).lower()
    return [secret for secret in (*SECRETS, ZELDA.id) if secret in text]


def test_names_phones_notes_and_tracks_go_after_their_days_and_rides_after_theirs(fleet):
    assert fleet.history("hers").track_polyline

    def forget_after(days):
        assert not forget_old(fleet.database, ArchiveSettings(), fleet.now_ms + round(days * DAY_MS))

    forget_after(89.9)
    assert secrets_left(fleet) == [*SECRETS, ZELDA.id]
    forget_after(90.1)
    assert (secrets_left(fleet), fleet.history("hers").track_polyline) == ([ZELDA.id], "")
    forget_after(399.9)
    assert fleet.search("clinic") == ["hers"]
    forget_after(400.1)
    assert [fleet.rows(table) for table in (tables.rides, tables.events, tables.ride_search)] == [[], [], []]


def test_a_booking_to_come_keeps_its_rider_however_short_the_time_for_personal_data(fleet):
    fleet.book("later", rider=ZELDA, pickup_at_ms=START_MS + 20 * DAY_MS)
    fleet.archive()
    forget_old(fleet.database, ArchiveSettings(keep_personal_days=1), START_MS + 10 * DAY_MS)
    assert fleet.search("zelda") == ["later"]


def test_erasing_leaves_the_totals_and_no_byte_of_the_rider(fleet):
    fleet.correct("hers", 100, "Zelda complained")
    fleet.carry("anothers", 6, 1, rider=Rider("p2", "Bert"))
    fleet.archive()
    assert erase_rider(fleet.database, ZELDA.id, fleet.now_ms) == (1, [])
    assert secrets_left(fleet) == []
    assert fleet.rows(tables.rides, "account_id", "fare", "rider_name") == [("clinic", 100, None), (None, 400, "Bert")]
    assert fleet.history("hers").ride.request.pickup.lon == 0.002  # It was 0.0018.
    if file := fleet.database.file:
        data = b"".join(path.read_bytes() for path in file.parent.iterdir()).lower()
        assert [word for word in (*SECRETS, ZELDA.id, "uix", "bert") if word.encode() in data] == ["bert"]


def test_neither_a_replay_nor_an_update_on_its_way_brings_an_erased_rider_back(fleet):
    fleet.book("open", 6, 1, rider=ZELDA)
    fleet.archive()
    fleet.book("not-yet-read", rider=ZELDA, features=("ramp",))
    assert erase_rider(fleet.database, ZELDA.id, fleet.now_ms) == (2, ["open"])
    fleet.confirm("open", Step.PICKED_UP, 5)
    fleet.archive()
    fleet.recorder.start_over()
    assert (len(fleet.search()), secrets_left(fleet)) == (3, [])
    fleet.book("she-is-back", rider=ZELDA, features=("ramp",))
    assert fleet.search("zelda") == ["she-is-back"]
