import dataclasses

import pytest

from mtshare_core.model.commands import Tick
from mtshare_core.model.news import PaceSeen
from tests.mtshare_core.street_scene import Scene, ms, square_town

HOUR_MS = 3_600_000


def town_with_a_slow_evening():
    return dataclasses.replace(square_town(), facts={"hourly_pace": [1.5] * 16 + [2.0] * 8})


@pytest.mark.parametrize(("learn_pace", "direct_s"), [(True, 120), (False, 100)])
def test_promises_follow_the_pace_that_is_seen(learn_pace, direct_s):
    scene = Scene([0], learn_pace=learn_pace, min_spare_s=0)
    scene.say(PaceSeen(100 * HOUR_MS, 120 * HOUR_MS))
    ride = scene.book(0, 5)
    assert (ride.dropoff_ms, ride.deadline_ms) == (ms(direct_s), ms(1.3 * direct_s))


def test_one_taxi_at_a_red_light_does_not_slow_the_city_much():
    scene = Scene([0])
    scene.say(PaceSeen(1_000, 15_000))
    assert 1000 < scene.dispatcher.pace < 1150


@pytest.mark.parametrize(("taxis", "pace"), [(1, 1060), (3, 1191), (30, 3000)])
def test_a_few_taxis_cannot_move_the_factor_far(taxis, pace):
    scene = Scene([0])
    scene.say(PaceSeen(100 * HOUR_MS, 300 * HOUR_MS, taxis))
    assert scene.dispatcher.pace == pytest.approx(pace, abs=1)


def test_a_change_in_traffic_is_followed_within_a_quarter_of_an_hour():
    scene = Scene([0])
    for time_s in range(0, 3600, 5):
        scene.say(PaceSeen(HOUR_MS, HOUR_MS * (2 if time_s < 2700 else 1)), time_s)
    assert scene.dispatcher.pace == pytest.approx(1000, rel=0.06)


def test_a_correction_outlasts_a_lull_but_not_a_night():
    scene = Scene([0])
    scene.say(PaceSeen(100 * HOUR_MS, 150 * HOUR_MS))
    scene.tick(1800)
    assert scene.dispatcher.pace == pytest.approx(1500, rel=0.03)
    scene.tick(12 * 3600)
    assert scene.dispatcher.pace == 1000


@pytest.mark.parametrize(("hourly_pace", "offset_h", "pace"), [(False, 0, 1000), (True, 0, 1500), (True, 6, 2000)])
def test_the_history_sets_the_pace_of_the_local_hour(hourly_pace, offset_h, pace):
    scene = Scene([0], town_with_a_slow_evening(), hourly_pace=hourly_pace)
    scene.say(Tick(3600 * offset_h))
    assert scene.dispatcher.pace == pace


@pytest.mark.parametrize(("days_later", "pace"), [(0, 1300), (2, 1500), (4, 1000)])
def test_a_calibrated_city_sets_the_pace_of_the_day_of_the_week(days_later, pace):
    # The scene starts on a Thursday. Each day from Monday on is a tenth slower.
    weekly = [1 + hour // 24 / 10 for hour in range(168)]
    scene = Scene([0], dataclasses.replace(square_town(), facts={"weekly_pace": weekly}), hourly_pace=True)
    scene.say(Tick(), days_later * 86_400)
    assert scene.dispatcher.pace == pace


def test_traffic_that_is_usual_for_the_hour_is_not_counted_twice():
    scene = Scene([0], town_with_a_slow_evening(), hourly_pace=True)
    scene.say(PaceSeen(100 * HOUR_MS, 150 * HOUR_MS))
    assert scene.dispatcher.pace == 1500


def test_a_booking_is_promised_the_traffic_of_its_own_hour():
    scene = Scene([0], town_with_a_slow_evening(), hourly_pace=True)
    scene.tick(0)
    assert scene.book(0, 5, pickup_at_ms=ms(6 * 3600)).direct_ms == 200_000
