"""A run's figures under troubles and bookings, each against a plain recount."""

import dataclasses
import re
from collections import Counter, defaultdict

import numpy as np
import polars as pl
import pytest

from mtshare.terminal.summary import print_summary
from mtshare_core.model.service_rules import ServiceRules
from mtshare_core.model.tariff import Tariff
from mtshare_io.tables import NOT_SET, TaxiDetails
from mtshare_io.trips.zone_shapes import Zone
from mtshare_sim.dispatch import LocalDispatch
from mtshare_sim.duty import hours_of_service_s
from mtshare_sim.report import playback
from mtshare_sim.report.run_report import write_report
from mtshare_sim.report_options import ReportOptions
from mtshare_sim.run import conclude, simulate
from mtshare_sim.run_result import Reporting
from mtshare_sim.taxi_states import TaxiState, state_changes, taxis_in
from mtshare_sim.troubles import Troubles
from mtshare_sim.world import World
from tests.mtshare_sim.generated_town import FLEET, TRIPS, run_of, scenario_of
from tests.mtshare_sim.test_troubles import every, with_columns

DAY_MS = 86_400_000
TARIFF = ServiceRules(Tariff("EUR", base=300, per_km=150, per_minute=30))


def page_of(run, folder):
    """The report's words, without its markup."""
    body = write_report(run, folder, "").read_text("utf-8").partition("<main>")[2]
    return re.sub(r"<[^>]+>", "", body)


def with_shifts(scenario):
    hours = {"shift_start_ms": every(3, 302_000, count=FLEET), "shift_end_ms": every(4, 901_000, count=FLEET)}
    return with_columns(scenario, "taxis", **hours)


def plain_states(run):
    """Each event, with the state of every taxi just before it."""
    holder, aboard, flags = {}, Counter(), defaultdict(set)

    def state(taxi):
        if "breakdown" in flags[taxi]:
            return TaxiState.BROKEN_DOWN
        if aboard[taxi] or taxi in holder.values():
            return TaxiState(1 + min(aboard[taxi], 3))
        if flags[taxi]:
            return TaxiState.OFF_DUTY if "off_duty" in flags[taxi] else TaxiState.OUT_OF_TOUCH
        return TaxiState.FREE

    for row in run.events.iter_rows(named=True):
        yield row, Counter(map(state, run.scenario.taxis.ids))
        event, taxi = row["event"], row["taxi"]
        if event in ("assign", "pickup", "schedule", "dropoff", "cancel", "no_show"):
            holder[row["request"]] = taxi if event in ("assign", "pickup") else None
        if row["aboard"] is not None:
            aboard[taxi] = row["aboard"]
        if event in ("breakdown", "off_duty", "out_of_touch"):
            flags[taxi].add(event)
        flags[taxi].discard({"on_duty": "off_duty", "in_touch": "out_of_touch"}.get(event))


@pytest.fixture(scope="module")
def broken():
    return simulate(with_shifts(scenario_of(Troubles(breakdown_share=1, dropout_share=0.5), min_spare_s=100)))


def test_taxi_states_and_the_promises_share_of_the_blame_agree_with_a_plain_recount(broken):
    changes, recounted = state_changes(broken.events), list(plain_states(broken))
    moments = np.searchsorted(changes["row"].to_numpy(), np.arange(len(recounted)))
    for state in TaxiState:
        assert taxis_in(changes, [state], FLEET)[moments].tolist() == [states[state] for _, states in recounted]
    assert {TaxiState.BROKEN_DOWN, TaxiState.OFF_DUTY, TaxiState.OUT_OF_TOUCH} <= set(changes["state"])

    at_answer = {row["request"]: states for row, states in recounted}
    too_slow = broken.rides.filter(pl.col("obstacle").is_in(["out_of_range", "too_late"]), state="rejected")
    states = [at_answer[request] for request in too_slow["request"]]
    blamed = sum(each[TaxiState.FREE] >= max(0.1 * (FLEET - each[TaxiState.OFF_DUTY]), 1) for each in states)
    assert 0 < broken.summary["rejected_by_promise"] == blamed < len(states)


def test_stranded_and_abandoned_riders_head_the_page_and_the_terminal(broken, tmp_path, capsys):
    rides = broken.events.drop_nulls("request").group_by("request").agg(pl.col("event").str.join(" "))
    stranded = rides["event"].str.contains("pickup schedule").sum()
    abandoned = len(broken.events.filter(event="cancel"))
    print_summary(broken, tmp_path)
    for top in page_of(broken, tmp_path).partition("The promise.")[0], capsys.readouterr().out:
        assert f"{stranded} riders were stranded" in top
        assert f"{abandoned} accepted rides were cancelled by the fleet" in top


def test_a_rider_who_was_never_delivered_is_not_served_and_pays_nothing(tmp_path):
    scenario = dataclasses.replace(scenario_of(Troubles(gps_noise=1)), rules=TARIFF)
    world = World(scenario, dispatch := LocalDispatch(scenario.city, scenario.settings, scenario.rules))
    world.run(lambda *_: None)
    honest = conclude(scenario, world, dispatch.timings())
    lost = honest.rides.filter(state="completed").row(0, named=True)
    world.really_delivered(set()).remove(lost["request"])
    run = conclude(scenario, world, dispatch.timings())
    assert run.rides.filter(request=lost["request"]).select("state", "fare").row(0) == ("undelivered", None)
    assert (
        run.summary["served"] == run.fleet["rides"].sum() == run.areas["served"].sum() == honest.summary["served"] - 1
    )
    assert run.summary["fares"] == pytest.approx(honest.summary["fares"] - lost["fare"])
    assert "1 rider was recorded as delivered and never delivered" in page_of(run, tmp_path)
    assert "What went wrong" not in page_of(
        dataclasses.replace(honest, summary=run_of(scenario_of()).summary), tmp_path
    )


def test_a_broken_promise_is_counted_and_not_stated_as_a_fact(tmp_path):
    slow = Troubles(slowdown=1.6)
    run = simulate(scenario_of(slow, learn_pace=False, max_wait_s=120, max_aboard_s=400, dwell_s=10))
    over_s = run.rides.filter(pl.col("wait_s") > 120 + 10)["wait_s"] - 130
    assert (run.summary["late_pickups"], run.summary["late_pickup_s"]["max"]) == (len(over_s), round(over_s.max(), 1))
    assert run.summary["aboard_too_long"] == len(run.rides.filter(pl.col("dropoff_s") - pl.col("pickup_s") > 410)) > 0
    page = page_of(run, tmp_path)
    assert f"{len(over_s)} riders were picked up later than promised" in page
    assert "No wait was to be over 2 min" in page
    assert "No wait is over" not in page + run.summary["promise"]


@pytest.mark.parametrize("booked_the_day_before", [True, False])
def test_one_booking_on_another_day_calls_out_only_its_own_taxi(booked_the_day_before, tmp_path):
    plain = with_columns(scenario_of(), "trips", hail=np.zeros(TRIPS, bool))
    release_ms = plain.trips.release_ms + np.where(np.arange(TRIPS) > 0, DAY_MS * booked_the_day_before, 0)
    booked = with_columns(plain, "trips", release_ms=release_ms, pickup_at_ms=every(TRIPS, DAY_MS + 60_000))
    run = simulate(booked)
    assert run.rides["state"][0] == "completed"
    assert run.summary["taxi_hours"] == pytest.approx(run_of(plain).summary["taxi_hours"], rel=0.1)
    assert "from the request, or the booked time, to the pickup" in page_of(run, tmp_path)


def test_a_shift_is_paid_through_a_lull_in_which_other_taxis_go_home():
    scenario = scenario_of()
    release_ms = scenario.trips.release_ms + np.where(np.arange(TRIPS) < TRIPS // 2, 0, DAY_MS // 2)
    scenario = with_columns(scenario, "trips", release_ms=release_ms)
    scenario = with_columns(scenario, "taxis", shift_end_ms=every(FLEET, DAY_MS // 4, count=FLEET))
    rostered, *others = run_of(scenario).fleet["duty_hours"]
    assert len(hours_of_service_s(scenario.trips)) == 2
    assert rostered == 6
    assert 0.3 < min(others) <= max(others) < 1


def test_a_taxi_is_on_duty_until_its_last_empty_move_ends():
    run = run_of(scenario_of(policy="mt-share-plus", eagerness=20))
    last_s = dict(run.events.filter(pl.col("event") != "sighting").group_by("taxi").agg(pl.col("time_s").max()).rows())
    expected_s = [max(last_s.get(taxi, 0), run.rides["release_s"].max()) for taxi in run.fleet["taxi"]]
    assert (run.fleet["duty_hours"] * 3600).to_list() == pytest.approx(expected_s, abs=0.2)
    assert (run.fleet["driven_hours"] <= run.fleet["duty_hours"]).all()


def test_a_refused_booking_shows_in_the_playback_when_it_is_refused():
    scenario = with_columns(scenario_of(), "trips", pickup_at_ms=every(TRIPS, DAY_MS), hail=np.zeros(TRIPS, bool))
    run = run_of(with_columns(scenario, "trips", passengers=every(TRIPS, 9, 1)))
    riders = playback._riders(run, np.arange(FLEET))
    assert (run.rides["state"][0], riders["riderMissed"][0], riders["riderGap"][0]) == ("rejected", True, 0)
    assert riders["riderGap"].sum() / 10 < 3600


def test_sharing_gets_neither_credit_nor_blame_where_nothing_was_shared(tmp_path):
    scenario = with_columns(scenario_of(policy="mt-share-plus"), "trips", private=np.ones(TRIPS, bool))
    run = simulate(scenario, reporting=Reporting(ReportOptions(baseline=True)))
    page = page_of(run, tmp_path)
    assert (run.summary["pooled_share"], run.summary["served"] > 30) == (0, True)
    assert "though no ride was shared" in page
    assert "sharing took" not in page


def test_a_trips_features_and_own_limits_reach_the_dispatcher():
    ramps = [TaxiDetails(("ramp",) * (taxi < 5)) for taxi in range(FLEET)]
    scenario = with_columns(scenario_of(), "taxis", details=ramps)
    limits = {"max_wait_s": every(3, 40.0, np.nan), "max_aboard_s": every(5, 1.0, np.nan)}
    rides = run_of(with_columns(scenario, "trips", features=["", "ramp"] * (TRIPS // 2), **limits)).rides
    assert set(rides[1::2].filter(state="completed")["taxi"]) == set(scenario.taxis.ids[:5])
    assert rides[::3]["wait_s"].max() <= 40 < rides["wait_s"].max()
    assert set(rides[::5].filter(hail=False)["reason"]) == {"limits_too_tight"}


def test_a_users_districts_are_named_on_the_maps(tmp_path):
    scenario = with_columns(scenario_of(), "trips", cancel_at_ms=np.full(TRIPS, NOT_SET))
    degrees = scenario.city.roads.projection.degrees
    west, east = (degrees(np.array([[0, -2000], [0, 2000], [x, 2000], [x, -2000]])) for x in (-2000, 2000))
    zones = Zone("w", "Westend", [[west]]), Zone("e", "A name that is far too long for the room that it has", [[east]])
    page = write_report(simulate(scenario, reporting=Reporting(zones=zones)), tmp_path, "").read_text("utf-8")
    assert set(re.findall(r'pointer-events="none">([^<]+)<', page)) == {"Westend", "2"}
    assert ">2. A name that" in page
