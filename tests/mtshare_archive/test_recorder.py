import pytest

from mtshare_api.polyline import decode_polyline
from mtshare_api.times import set_time
from mtshare_api.v1.taxi_pb2 import TaxiPositions
from mtshare_archive import tables
from mtshare_archive.batch import Batch
from mtshare_archive.rides import Scope
from mtshare_core.model.commands import Cancel, Step, Tick, UpdateRide, UpdateTaxi
from mtshare_core.model.errors import InvalidFieldError, NotFoundError, WrongStateError
from mtshare_core.model.rides import Rider
from mtshare_core.model.taxis import Duty, Period
from mtshare_core.model.updates import Actor, ActorRole
from mtshare_runtime.errors import ForbiddenError, SettingsError
from tests.mtshare_archive.fleet import START_MS, Fleet, town

ANA = Actor(ActorRole.OPERATOR, "ana")
KEPT = tables.rides, tables.events, tables.updates, tables.taxis, tables.duties, tables.gaps


def everything(fleet):
    return [fleet.rows(table) for table in KEPT]


def test_a_history_has_each_event_with_its_actor_and_each_change_with_the_old_value(fleet):
    fleet.book("r", note="Door 1", owner="app")
    fleet.do(UpdateRide("r", passengers=2, note="Door 2", actor=ANA), 5)
    fleet.confirm("r", Step.PICKED_UP, 15)
    fleet.confirm("r", Step.DROPPED_OFF, 100)
    events = fleet.history("r").events
    assert [(event.time.ToMilliseconds() - START_MS, event.kind, event.actor, event.text) for event in events] == [
        (0, "requested", "rider", "The ride was requested."),
        (0, "assigned", "dispatcher", "Taxi cab was sent."),
        (5000, events[2].kind, "operator ana", events[2].text),
        (20_000, "picked_up", "driver cab", "The rider got into taxi cab."),
        (120_000, "completed", "driver cab", "The rider was delivered. The fare is 4.00."),
    ]
    changes = [(change.field, change.old_value, change.new_value) for change in events[2].changes]
    assert changes == [("passengers", "1", "2"), ("note", "Door 1", "Door 2")]
    assert fleet.history("r", Scope(owner="app")).events[2].actor == "operator"


def test_a_rejected_ride_is_kept_with_its_reason(fleet):
    ride = fleet.book("r", features=("ramp",))
    assert fleet.history("r").events[-1].text == f"The request was refused. {ride.advice}"
    assert fleet.rows(tables.rides, "state", "reason", "ended_ms") == [("rejected", ride.reason.value, START_MS)]


def test_a_breakdown_is_in_the_history_and_the_fare_goes_to_the_driver_who_delivers(fleet):
    fleet.book("r")
    fleet.confirm("r", Step.PICKED_UP, 20)
    fleet.taxi("spare", 2, driver_id="d2")
    fleet.do(UpdateTaxi("cab", duty=Duty.BROKEN_DOWN), 1)
    fleet.confirm("r", Step.PICKED_UP, 20)
    fleet.confirm("r", Step.DROPPED_OFF, 100)
    history = fleet.history("r")
    assert [(event.kind, event.taxi_id) for event in history.events if event.cause == "breakdown"] == [
        ("released", "cab")
    ]
    assert (history.ride.taxi_id, history.ride.driver_id) == ("spare", "d2")


def test_a_ride_stays_with_the_driver_who_picked_the_rider_up(fleet):
    fleet.book("r")
    fleet.confirm("r", Step.PICKED_UP, 20)
    fleet.do(UpdateTaxi("cab", driver_id="d2"), 10)
    fleet.confirm("r", Step.DROPPED_OFF, 90)
    assert fleet.history("r").ride.driver_id == "d1"


def test_an_id_that_is_used_again_is_another_ride(fleet):
    fleet.carry("r", note="first", owner="app")
    fleet.do(Tick(), 601)
    fleet.book("r", 6, 1, note="second", owner="other-app")
    second, first = fleet.page().rides
    assert fleet.history("r").ride.request.note == second.request.note == "second"
    assert fleet.history("r", archive_key=first.archive_key).ride.request.note == "first"
    assert fleet.history("r", Scope(owner="app")).ride.request.note == "first"
    with pytest.raises(ForbiddenError):
        fleet.history("r", Scope(taxi_id="another"))
    with pytest.raises(NotFoundError):
        fleet.history("never")


def test_updates_that_a_new_leader_publishes_again_change_nothing(fleet):
    fleet.carry("a")
    fleet.do(UpdateTaxi("cab", driver_id="d2"), 5)
    fleet.book("b", 6, 1)
    fleet.archive()
    before = everything(fleet)
    fleet.topic += [record._replace(offset=len(fleet.topic) + record.offset) for record in fleet.topic]
    assert fleet.archive().next_offset == len(fleet.topic)
    assert everything(fleet) == before


def test_rows_and_offset_are_stored_together_or_not_at_all(fleet, monkeypatch):
    fleet.carry("a")
    save = Batch.save
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        patch.setattr(Batch, "save", lambda batch: save(batch) or 1 / 0)
        fleet.archive()
    assert not any(everything(fleet))
    assert fleet.search() == ["a"]


def test_a_new_archive_learns_of_the_taxis_and_bookings_that_were_there_before_it(fleet):
    fleet.book("tomorrow", pickup_at_ms=START_MS + 86_400_000)
    fleet.publish().clear()
    fleet.new_term()
    assert fleet.search() == ["tomorrow"]
    assert (fleet.rows(tables.taxis, "plate"), fleet.rows(tables.gaps)) == ([("AA-01-BB",)], [])


@pytest.mark.parametrize("lost", ["records expired", "a record damaged", "entries never published"])
def test_a_gap_is_recorded_and_the_archive_goes_on(fleet, lost):
    fleet.archive()
    kept = len(fleet.topic)
    fleet.carry("lost")
    fleet.publish()
    if lost == "entries never published":
        del fleet.topic[kept:]
    fleet.book("after", 6, 1)
    damaged = [fleet.topic[kept]._replace(value=b"\xff")] if lost == "a record damaged" else []
    fleet.recorder.record([*damaged, fleet.publish()[-1]])
    assert fleet.rows(tables.gaps, "from_ms", "to_ms") == [(START_MS, START_MS + 120_000)]
    assert fleet.rows(tables.rides, "ride_id") == [("after",)]


def test_a_journal_begun_anew_adds_its_rides_though_their_ids_and_numbers_are_the_same(fleet, database):
    fleet.carry("r")
    fleet.archive()
    fresh = Fleet(database, now_ms=START_MS + 3_600_000)
    fresh.recorder.start_over()
    fresh.taxi("cab")
    fresh.carry("r")
    assert fresh.search() == ["r", "r"]
    assert fresh.rows(tables.duties, "start_ms", "end_ms") == [
        (START_MS, START_MS + 120_000),
        (fresh.now_ms - 120_000, None),
    ]


def test_another_citys_database_is_refused(fleet):
    fleet.recorder.claim("porto")
    fleet.carry("r")
    fleet.archive()
    with pytest.raises(SettingsError, match="holds the rides of --city-name porto"):
        fleet.recorder.claim("braga")


def test_duties_follow_the_driver_the_shift_and_the_break(fleet):
    def at(minutes):
        return START_MS + minutes * 60_000

    fleet.do(UpdateTaxi("cab", driver_id="d2", shift=Period(None, at(60)), rest=Period(at(20), at(30))), 600)
    fleet.archive()
    fleet.do(UpdateTaxi("cab", plate="New plate"), 60)
    fleet.do(UpdateTaxi("cab", duty=Duty.OFF_DUTY), 29 * 60)
    fleet.archive()
    assert fleet.rows(tables.duties, "driver_id", "start_ms", "end_ms") == [
        ("d1", at(0), at(10)),
        ("d2", at(10), at(20)),
        ("d2", at(30), at(40)),
    ]


def test_only_rides_that_were_aboard_together_are_pooled(fleet):
    fleet.book("a", 1, 6), fleet.book("b", 2, 6)
    for ride_id, step in ("a", Step.PICKED_UP), ("b", Step.PICKED_UP), ("a", Step.DROPPED_OFF), ("b", Step.DROPPED_OFF):
        fleet.confirm(ride_id, step, 20)
        fleet.archive()
    fleet.carry("alone", 6, 1)
    fleet.archive()
    assert fleet.rows(tables.rides, "pooled") == [(True,), (True,), (False,)]


def test_a_track_runs_from_the_sending_of_the_taxi_to_the_end(fleet):
    for vertex in range(-1, 9):  # A block every 20 s, from before the request until after the drop-off.
        message = TaxiPositions(positions=[{"taxi_id": "cab", "point": town().roads.point(abs(vertex))._asdict()}])
        set_time(message.time, START_MS), set_time(message.positions[0].time, START_MS + 20_000 * vertex)
        fleet.fixes.add(message)
    fleet.carry("r")
    assert decode_polyline(fleet.history("r").track_polyline) == pytest.approx(
        town().roads.points[:7].ravel(), abs=1e-5
    )


def test_a_corrected_fare_keeps_the_first_and_a_retry_changes_nothing(fleet):
    fleet.carry("r", owner="app")
    for fare in 350, 350, 0:
        ride = fleet.correct("r", fare)
    assert (ride.fare.final_minor_units, ride.fare.uncorrected_minor_units) == (0, 400)
    assert [(event.actor, event.text) for event in fleet.history("r").events[4:]] == [
        ("operator ana", "The fare was corrected. The fare changed from 4.00 to 3.50. Reason: Long way round"),
        ("operator ana", "The fare was corrected. The fare changed from 3.50 to 0.00. Reason: Long way round"),
    ]
    assert "Long way" not in str(fleet.history("r", Scope(owner="app")))
    assert fleet.rows(tables.rides, "quoted_fare", "first_fare", "fare") == [(400, 400, 0)]


def test_a_fare_is_corrected_only_after_the_end_and_with_a_reason(fleet):
    fleet.book("r")
    with pytest.raises(WrongStateError, match="is assigned"):
        fleet.correct("r", 100)
    fleet.do(Cancel("r"))
    for fare, reason, field in (-1, "Why", "fare_minor_units"), (100, " ", "reason"):
        with pytest.raises(InvalidFieldError, match=field):
            fleet.correct("r", fare, reason)
    assert fleet.correct("r", 100, "Late cancellation").fare.final_minor_units == 100


def test_a_character_that_postgresql_refuses_does_not_stop_the_archive(fleet):
    fleet.book("r", note="a\0b", rider=Rider(name="\0"))
    fleet.do(UpdateRide("r", note="c\0d"))
    assert fleet.history("r").ride.request.note == "c\0d"
    assert fleet.search(rider_id="\0") == []
