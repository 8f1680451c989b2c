from mtshare_api.v1.ride_pb2 import ATTENTION_CONFLICTING_TAP
from mtshare_console.lists import View, list_rides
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


def test_id_used_again_after_the_dispatcher_forgot_it_is_a_new_ride():
    assert board_after(*JOURNEY, update("a", 1, "ASSIGNED", 900, "t9")).open["a"].taxi_id == "t9"


def ids(board, view, **more):
    return [row["id"] for row in list_rides(board, view, 1_000_000, **more).rows]


def test_an_ended_ride_that_is_disputed_needs_attention_until_it_is_settled():
    disputed = update("a", 6, "COMPLETED", 200, "t2", pickup_s=60, dropoff_s=190)
    disputed.attention = ATTENTION_CONFLICTING_TAP
    late = update("late", 1, "ASSIGNED", 195, "t1", pickup_s=250)
    late.at_risk = True
    board = board_after(*JOURNEY, late, disputed)
    assert ids(board, View.ATTENTION) == ["a", "late"]
    board.hear(update("a", 7, "COMPLETED", 210, "t2", pickup_s=60, dropoff_s=190))
    assert ids(board, View.ATTENTION) == ["late"]


def test_rides_under_way_hide_no_booking_and_every_ride_is_on_some_page():
    bookings = [update(f"in {hours} h", 1, "SCHEDULED", 0) for hours in (9, 2)]
    for booking, hours in zip(bookings, (9, 2), strict=True):
        booking.request.earliest_pickup_time.seconds = 3600 * hours
    under_way = [update(f"r{number}", 1, "ABOARD", 0) for number in range(59)] + [update("sought", 1, "SCHEDULED", 0)]
    board = board_after(*under_way, *bookings)
    assert ids(board, View.BOOKED) == ["in 2 h", "in 9 h"]
    pages = [list_rides(board, View.UNDER_WAY, 1_000_000, start=start) for start in (0, 25, 50)]
    assert [page.next_page for page in pages] == ["25", "50", ""]
    assert sorted(row["id"] for page in pages for row in page.rows) == sorted(ride.id for ride in under_way)


def test_search_without_an_archive_finds_words_of_the_rider_and_the_stops():
    ride = update("a", 1, "ASSIGNED", 0)
    ride.request.rider.name, ride.dropoff_place.name = "Ana Reis", "Market Avenue"
    assert ids(board_after(ride, update("b", 1, "ASSIGNED", 0)), View.ALL, wanted="market ANA") == ["a"]


def test_open_ride_that_matching_no_longer_lists_is_dropped_unless_it_is_newer_than_the_list():
    board = board_after(*(update(key, 1, "ASSIGNED", at_s) for key, at_s in (("gone", 5), ("listed", 5), ("new", 20))))
    board.keep_open({"listed"}, 10_000)
    assert list(board.open) == ["listed", "new"]
