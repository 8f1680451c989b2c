"""Whole runs with the troubles of a real fleet."""

import dataclasses

import numpy as np
import polars as pl
import pytest

from mtshare_core.matching.ledger import Ledger
from mtshare_core.model.errors import InvalidFieldError
from mtshare_core.model.settings import POLICIES
from mtshare_core.model.taxis import Duty
from mtshare_core.model.updates import UpdateCause, UpdateKind
from mtshare_core.tracking.tracker import Tracker
from mtshare_io.tables import NOT_SET
from mtshare_sim.dispatch import LocalDispatch
from mtshare_sim.gps import Gps
from mtshare_sim.run import play
from mtshare_sim.scenario import first_taxis
from mtshare_sim.troubles import Troubles
from mtshare_sim.world import World
from tests.mtshare_sim.generated_town import FLEET, TRIPS, run_of, scenario_of

EVERYTHING = Troubles(20, 0.1, 0.3, 0.2, 1.3, 0.03, 0.2, 0.1, 0.1)


def with_columns(scenario, part, **columns):
    return dataclasses.replace(scenario, **{part: dataclasses.replace(getattr(scenario, part), **columns)})


def every(step, values, otherwise=NOT_SET, count=TRIPS):
    return np.where(np.arange(count) % step == 0, values, otherwise)


def with_all_columns(scenario):
    release_ms = scenario.trips.release_ms
    scenario = with_columns(
        scenario,
        "trips",
        passengers=every(4, 2, 1),
        pickup_at_ms=every(5, release_ms + 700_000),
        cancel_at_ms=every(7, release_ms + 30_000),
    )
    hours = {"shift_start_ms": every(3, 302_000, count=FLEET), "shift_end_ms": every(4, 901_000, count=FLEET)}
    return with_columns(scenario, "taxis", seats=every(2, 5, 0, FLEET), **hours)


@pytest.mark.parametrize("policy", POLICIES)
def test_a_fleet_that_follows_its_plans_makes_no_news_and_nobody_late(policy, monkeypatch):
    scenario = with_all_columns(scenario_of(Troubles(cancel_share=0.1), policy=policy, dwell_s=15, max_aboard_s=500))
    unwatched, news = run_of(scenario), []
    for name in ("observe", "sweep"):
        method = getattr(Tracker, name)
        monkeypatch.setattr(Tracker, name, lambda *given, method=method: news.append(method(*given)) or news[-1])
    assert run_of(scenario, report_every_ms=1700).events.equals(unwatched.events)
    assert len(news) > 1000
    assert not any(news)
    assert unwatched.summary["served"] > 40
    assert [unwatched.summary[name] for name in ("late_rides", "late_pickups", "aboard_too_long")] == [0, 0, 0]


@pytest.mark.parametrize("policy", POLICIES)
def test_with_every_trouble_at_once_each_accepted_ride_ends_once(policy):
    scenario = with_all_columns(scenario_of(EVERYTHING, policy=policy, dwell_s=15))
    events = run_of(scenario).events
    endings = events.filter(pl.col("event").is_in(["dropoff", "cancel", "no_show"]))
    assert sorted(endings["request"]) == sorted(
        set(events.filter(pl.col("event").is_in(["assign", "schedule"]))["request"])
    )
    assert endings["event"].n_unique() == 3
    seats = dict(zip(scenario.taxis.ids, every(2, 5, 3, FLEET), strict=True))
    assert all(0 <= aboard <= seats[taxi] for taxi, aboard in events.select("taxi", "aboard").drop_nulls().rows())


def test_troubles_are_seeded():
    scenario = scenario_of(EVERYTHING)
    events = run_of(scenario).events
    assert run_of(scenario).events.equals(events)
    assert not run_of(dataclasses.replace(scenario, seed=1)).events.equals(events)


def test_bad_gps_costs_few_rides():
    clean, noisy = (run_of(scenario_of(troubles)).summary for troubles in (None, Troubles(15, 0.02)))
    assert noisy["served"] >= 0.97 * clean["served"]
    assert noisy["speed_factor"] == pytest.approx(1, abs=0.02)


def test_the_live_correction_keeps_promises_when_the_city_slows():
    slow = Troubles(slowdown=1.5, travel_noise=0.1)
    corrected, plain = (run_of(scenario_of(slow, learn_pace=learn)).summary for learn in (True, False))
    assert (corrected["speed_factor"], plain["speed_factor"]) == (pytest.approx(1.5, rel=0.03), 1)
    assert corrected["late_rides_over_a_minute"] <= 0.05 * corrected["served"] < plain["late_rides_over_a_minute"]
    assert corrected["pickup_error_s"]["mean"] < plain["pickup_error_s"]["mean"]


@pytest.mark.parametrize("by_week", [False, True])
def test_the_roads_follow_the_hours_of_the_history_when_the_dispatcher_does(by_week):
    scenario = scenario_of(hourly_pace=True)
    weekly = [1.4 if hour // 24 == scenario.trips.start.weekday() else 3.0 for hour in range(168)]
    facts = {"weekly_pace": weekly, "hourly_pace": [2.0] * 24} if by_week else {"hourly_pace": [1.4] * 24}
    scenario = with_columns(scenario, "city", facts=facts)
    summary = run_of(scenario).summary
    assert summary["speed_factor"] == pytest.approx(1.4, abs=0.005)
    assert summary["late_s"]["max"] < 5


def test_wrong_turns_cost_time():
    summary = run_of(scenario_of(Troubles(wrong_turn_share=0.1))).summary
    assert summary["late_rides"] > 0
    assert summary["speed_factor"] == pytest.approx(1, abs=0.03)


@pytest.mark.parametrize(("trouble", "state"), [("cancel_share", "cancelled"), ("no_show_share", "no_show")])
def test_shares_of_riders_cancel_or_stay_away(trouble, state):
    rides = run_of(scenario_of(Troubles(**{trouble: 0.5}))).rides.filter(pl.col("state") != "rejected", hail=False)
    assert (rides["state"] == state).mean() == pytest.approx(0.5, abs=0.15)


@pytest.mark.parametrize("trouble", ["dropout_share", "breakdown_share"])
def test_taxis_that_drop_out_or_break_down_lose_riders_to_others(trouble, monkeypatch):
    def record(ledger, *arguments):
        updates.append(update := recorded(ledger, *arguments))
        return update

    updates, recorded = [], Ledger.record
    monkeypatch.setattr(Ledger, "record", record)
    scenario = scenario_of(Troubles(**{trouble: 0.6}))
    dispatch = LocalDispatch(scenario.city, scenario.settings)
    run = play(scenario, dispatch)
    if trouble == "breakdown_share":
        assert len(run.events.filter(reason="taxi_lost")) > 0
    else:  # A silent taxi keeps its rider until a better one is found, so the ride is never without a taxi.
        assert any((ride.kind, ride.cause) == (UpdateKind.ASSIGNED, UpdateCause.TAXI_SILENT) for ride in updates)
    assert run.summary["taxi_changes"] > 0
    broken = [taxi for taxi in dispatch.dispatcher.ledger.taxis.values() if taxi.duty is Duty.BROKEN_DOWN]
    assert bool(broken) == (trouble == "breakdown_share")


def test_the_files_times_of_pickup_cancellation_and_shifts_are_kept():
    scenario = with_all_columns(scenario_of())
    run, trips = run_of(scenario), scenario.trips
    booked = run.rides.filter(pl.col("earliest_s") > pl.col("release_s"), state="completed", hail=False)
    assert len(booked) > 5
    assert (booked["pickup_s"] >= booked["earliest_s"]).all()
    cancels = dict(run.events.filter(event="cancel", reason="rider_cancelled").select("request", "time_s").rows())
    assert cancels
    assert cancels.items() <= dict(zip(trips.ids, trips.cancel_at_ms / 1000, strict=True)).items()
    stops = run.events.filter(pl.col("event").is_in(["pickup", "dropoff"]))
    assert stops.filter(pl.col("taxi").is_in(scenario.taxis.ids[::3]))["time_s"].min() >= 302
    assert stops.filter(pl.col("taxi").is_in(scenario.taxis.ids[::4]))["time_s"].max() <= 901


def test_the_clock_jumps_to_a_booking_weeks_ahead():
    ahead_ms = 20 * 86_400_000
    scenario = with_columns(scenario_of(Troubles(gps_noise=10)), "trips", pickup_at_ms=every(TRIPS, ahead_ms))
    scenario = with_columns(scenario, "trips", hail=np.zeros(TRIPS, bool))
    world, steps = World(scenario, LocalDispatch(scenario.city, scenario.settings)), 0
    while steps < 5000 and world.now_ms < ahead_ms + 900_000:
        world.step()
        steps += 1
    assert world.log.outcomes().filter(request=scenario.trips.ids[0])["state"].to_list() == ["completed"]


def test_a_run_ends_though_the_whole_fleet_breaks_down():
    scenario = scenario_of(Troubles(breakdown_share=1))
    run = run_of(dataclasses.replace(scenario, taxis=first_taxis(scenario.taxis, 3)))
    assert len(run.rides.filter(state="cancelled", reason="taxi_lost")) > 0


def test_gps_has_the_noise_and_the_faults_that_were_asked_for():
    scenario = scenario_of(Troubles(gps_noise=15, gps_fault_share=0.3))
    gps = Gps(scenario, World(scenario, LocalDispatch(scenario.city, scenario.settings)).drivers)
    batches = {scenario.start_ms + now_ms: gps.reports(now_ms) for now_ms in range(0, 1_200_000, 3000)}
    sent = len(batches) * FLEET
    heard = [
        (*report, now_ms) for now_ms, some in batches.items() for report in zip(some.ids, some.time_ms, strict=True)
    ]
    assert sum(made_ms == now_ms for _, made_ms, now_ms in heard) / sent == pytest.approx(0.8, abs=0.02)
    assert len({report[:2] for report in heard}) / sent == pytest.approx(0.9, abs=0.02)
    assert len(heard) / sent == pytest.approx(1, abs=0.02)
    points = np.concatenate([some.points[np.equal(some.ids, "t0")] for some in batches.values()])
    assert scenario.city.roads.projection.metres(points).std(axis=0) == pytest.approx([15, 15], rel=0.15)


def test_a_share_above_one_is_refused():
    with pytest.raises(InvalidFieldError, match="between 0 and 1"):
        Troubles(cancel_share=5)
