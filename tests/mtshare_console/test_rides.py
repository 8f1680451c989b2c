from mtshare_api.v1.ride_pb2 import ATTENTION_CONFLICTING_TAP, RideState
from mtshare_console.lists import list_rides
from mtshare_console.rides import RideBoard
from tests.mtshare_console.messages import update

JOURNEY = (
    update("a", 1, "ASSIGNED", 0, "t1", pickup_s=50),
    update("a", 2, "ASSIGNED", 10, "t1", pickup_s=55),
    update("a", 3, "ASSIGNED", 20, "t2", pickup_s=60),
    update("a", 4, "ABOARD", 60, "t2", pickup_s=60),
    update("a", 5, "COMPLETED", 190, "t2", pickup_s=60, dropoff_s=190),
)


def board_after(*updates):
    board = RideBoard()
    for message in updates:
        board.hear(message)
    return board


def story(board, ride_id):
    return [(RideState.Name(c.state).removeprefix("RIDE_STATE_"), c.taxi_id) for c in board.get(ride_id).story]


def test_story_has_changes_of_state_and_taxi_but_not_of_the_expected_time():
    expected = [("ASSIGNED", "t1"), ("ASSIGNED", "t2"), ("ABOARD", "t2"), ("COMPLETED", "t2")]
    assert story(board_after(*JOURNEY), "a") == expected


def test_figures_count_each_ride_once_and_only_what_has_happened():
    # "a" waited 60 s and rode 130 s for a direct 100 s. The pickup of "c" is only expected.
    board = board_after(*JOURNEY, update("b", 1, "REJECTED", 190), update("c", 1, "ASSIGNED", 190, "t1", pickup_s=900))
    assert (board.served_share, board.mean_wait_s, board.mean_detour_s) == (2 / 3, 60, 30)


def test_topic_that_repeats_itself_changes_nothing():
    once, twice = board_after(*JOURNEY), board_after(*JOURNEY, *JOURNEY)
    assert twice.get("a") == once.get("a")
    assert (twice.served_share, twice.open, len(twice)) == (1, {}, 1)


def test_rider_who_booked_ahead_waits_from_the_time_booked():
    aboard = update("a", 2, "ABOARD", 620, "t1", pickup_s=620)
    aboard.request.earliest_pickup_time.seconds = 600
    assert board_after(aboard).mean_wait_s == 20


def test_ended_ride_leaves_the_figures_after_an_hour_and_an_open_one_stays():
    board = board_after(update("booked", 1, "SCHEDULED", 0), *JOURNEY, update("b", 1, "REJECTED", 200))
    board.forget(3_801_000)
    assert (board.get("a"), board.get("b"), list(board.open)) == (None, None, ["booked"])
    assert (board.served_share, board.mean_wait_s) == (1, None)


def test_hail_taken_at_a_later_sighting_is_no_longer_rejected():
    board = board_after(update("h", 1, "REJECTED", 5, hail=True), update("h", 2, "ASSIGNED", 30, "t1", hail=True))
    assert (board.served_share, list(board.rejected_since(0))) == (1, [])


def test_id_used_again_after_the_dispatcher_forgot_it_starts_a_new_story():
    assert story(board_after(*JOURNEY, update("a", 1, "REJECTED", 900)), "a") == [("REJECTED", "")]


def test_an_ended_ride_that_is_disputed_leads_the_list_until_it_is_settled():
    disputed = update("a", 6, "COMPLETED", 200, "t2", pickup_s=60, dropoff_s=190)
    disputed.attention = ATTENTION_CONFLICTING_TAP
    board = board_after(*JOURNEY, update("b", 1, "ASSIGNED", 195, "t1", pickup_s=250), disputed)
    listing = list_rides(board)
    assert ([row["id"] for row in listing["rows"]], listing["needAttention"]) == (["a", "b"], 1)
    board.hear(update("a", 7, "COMPLETED", 210, "t2", pickup_s=60, dropoff_s=190))
    assert list_rides(board)["needAttention"] == 0
