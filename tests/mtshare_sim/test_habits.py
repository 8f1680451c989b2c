"""Whole runs with drivers and trackers that have bad habits."""

import dataclasses

import numpy as np
import polars as pl
import pytest

from mtshare_api.entries import Entry, entry_message, read_entry
from mtshare_core.matching.dispatcher import Dispatcher
from mtshare_sim.dispatch import LocalDispatch
from mtshare_sim.gps import Gps
from mtshare_sim.run import play
from mtshare_sim.troubles import Troubles
from mtshare_sim.world import World
from tests.mtshare_sim.generated_town import FLEET, run_of, scenario_of

HABITS = (
    "ignore late_start forget early_confirm double_tap offline wrong_rider"
    " zero_heading bad_heading slow_report old_fix wrong_clock frozen_fix"
)
ALL_HABITS = Troubles(gps_noise=10, jump_share=0.01, **{f"{habit}_share": 0.15 for habit in HABITS.split()})


def run_with(**troubles):
    return run_of(scenario_of(Troubles(**troubles), dwell_s=20, min_spare_s=300))


@pytest.fixture(scope="module")
def clean():
    return run_with()


def reports_with(**troubles):
    """A parked fleet's reports over 25 minutes, with times in seconds from the start."""
    scenario = scenario_of(Troubles(**troubles))
    gps = Gps(scenario, World(scenario, LocalDispatch(scenario.city, scenario.settings)).drivers)
    rows = []
    for now_s in range(0, 1500, 3):
        ids, points, heading_deg, time_ms, accuracy_m, _ = gps.reports(1000 * now_s)
        made_s = (time_ms - scenario.start_ms) // 1000
        rows += zip(ids, points[:, 0], heading_deg, accuracy_m, made_s.tolist(), [now_s] * len(ids), strict=True)
    return pl.DataFrame(rows, ["taxi", "lon", "heading", "accuracy", "made_s", "heard_s"], orient="row").fill_nan(None)


def test_riders_at_one_kerb_share_its_stopping_time_as_the_plans_do(clean):
    assert clean.summary["late_rides"] == 0


def test_an_ignored_rider_is_fetched_by_another_taxi(clean):
    summary = run_with(ignore_share=0.2).summary
    assert summary["taxi_changes"] > 10 > clean.summary["taxi_changes"]
    assert summary["left_open"] == summary["served_in_error"] == summary["served_unrecorded"] == 0
    assert summary["speed_factor"] == pytest.approx(1, abs=0.05)


def test_late_starts_delay_pickups_and_are_not_learned_as_traffic(clean):
    summary = run_with(late_start_share=0.5).summary
    assert summary["pickup_error_s"]["mean"] > clean.summary["pickup_error_s"]["mean"] + 10
    assert summary["speed_factor"] == pytest.approx(1, abs=0.03)


def test_forgotten_stops_are_inferred_and_nobody_is_recorded_wrongly(clean):
    run = run_with(forget_share=0.2)
    assert set(run.events.filter(reason="inferred")["event"]) == {"pickup", "dropoff"}
    assert run.summary["left_open"] == run.summary["served_in_error"] == 0
    assert run.summary["served"] >= 0.9 * clean.summary["served"]


def test_a_driver_who_confirms_early_still_makes_the_stop(clean):
    summary = run_with(early_confirm_share=0.5).summary
    assert summary["left_open"] == summary["served_in_error"] == 0
    assert summary["pickup_error_s"]["mean"] > clean.summary["pickup_error_s"]["mean"]


@pytest.mark.parametrize(("habit", "undone"), [("double_tap", "dropoff"), ("wrong_rider", "pickup")])
def test_a_mistake_that_is_undone_leaves_a_true_record(habit, undone):
    run = run_with(**{f"{habit}_share": 0.3})
    assert set(run.events.filter(event="undo")["reason"]) == {undone}
    assert run.events.filter(event=undone)["request"].is_unique().all()
    assert run.summary["left_open"] == run.summary["served_in_error"] == run.summary["served_unrecorded"] == 0


def test_the_queue_of_a_phone_that_was_offline_counts(clean):
    run = run_with(offline_share=1)
    assert run.summary["taxi_changes"] > clean.summary["taxi_changes"]
    assert run.summary["left_open"] == run.summary["served_in_error"] == 0
    # A second taxi may have waited in vain before the queue came.
    assert run.summary["served_unrecorded"] == run.summary["no_shows"]


@pytest.mark.parametrize(
    "troubles",
    [
        {"report_s": 90, "gps_noise": 5},
        {"zero_heading_share": 1},
        {"bad_heading_share": 1},
        {"wrong_clock_share": 1},
        {"jump_share": 0.01},
    ],
    ids=lambda troubles: next(iter(troubles)),
)
def test_poor_trackers_in_a_fleet_that_obeys_make_no_rider_late(troubles, clean):
    summary = run_with(**troubles).summary
    assert summary["late_rides_over_a_minute"] == 0
    # A random heading is believed until movement contradicts it, so it can cost one wrong route.
    assert summary["taxi_changes"] <= ("bad_heading_share" in troubles)
    assert summary["served"] >= 0.95 * clean.summary["served"]


def test_slow_trackers_report_every_one_to_four_minutes():
    counts = reports_with(slow_report_share=1)["taxi"].value_counts()["count"]
    assert len(counts) == FLEET
    assert counts.is_between(1500 // 300, 1500 // 45).all()


def test_old_fixes_come_late_and_out_of_order_and_only_once():
    reports = reports_with(old_fix_share=1)
    assert 60 <= (reports["heard_s"] - reports["made_s"]).max() <= 300
    assert not reports.select("taxi", "made_s").is_duplicated().any()
    in_order = reports.group_by("taxi").agg((pl.col("made_s").diff() > 0).all())["made_s"]
    assert 0 < in_order.sum() < FLEET


def test_a_parked_tracker_that_freezes_repeats_its_first_fix():
    reports = reports_with(frozen_fix_share=1, gps_noise=10).filter(pl.col("heard_s") < 30)
    assert (reports["made_s"] == 0).all()
    assert reports["lon"].n_unique() == FLEET


def test_clocks_are_wrong_by_a_steady_amount():
    errors = reports_with(wrong_clock_share=1).select("taxi", error_s=pl.col("made_s") - pl.col("heard_s")).unique()
    assert len(errors) == FLEET
    assert -1024 * 7 * 86_400 in errors["error_s"]


def test_some_of_the_fixes_that_jump_state_their_accuracy():
    reports = reports_with(jump_share=0.1)
    jumps = reports.filter(pl.col("lon") != pl.col("lon").median().over("taxi"))
    assert len(jumps) / len(reports) == pytest.approx(0.1, abs=0.02)
    assert 0 < jumps["accuracy"].count() == reports["accuracy"].count() < len(jumps)


class Restarting(LocalDispatch):
    """Every 100 s, a new dispatcher and tracker take over from a snapshot's bytes."""

    def __init__(self, scenario):
        super().__init__(scenario.city, scenario.settings)
        self.scenario, self.due_ms, self.flags_carried = scenario, scenario.start_ms + 100_000, set()

    def report(self, reports, now_ms):
        if now_ms >= self.due_ms:
            before, self.due_ms = self.dispatcher.ledger, now_ms + 100_000
            stored = entry_message(Entry("", 1, 1, [before.snapshot()], {})).SerializeToString()
            self.dispatcher = Dispatcher(self.scenario.city, self.scenario.settings)
            self.dispatcher.ledger.apply(read_entry(stored).changes[0])
            assert (self.dispatcher.ledger.rides, self.dispatcher.ledger.taxis) == (before.rides, before.taxis)
            for records, names in (
                (before.under_way, ("attention", "lost_by", "pickup_inferred", "at_risk")),
                (before.taxis, ("unresponsive", "silent")),
            ):
                self.flags_carried |= {name for name in names for one in records.values() if getattr(one, name)}
        return super().report(reports, now_ms)


@pytest.mark.parametrize("seed", range(3))
def test_with_every_habit_and_restarts_each_accepted_ride_ends_once(seed):
    scenario = dataclasses.replace(scenario_of(ALL_HABITS, dwell_s=20, accept_s=20, remember_s=86_400), seed=seed)
    run = play(scenario, dispatch := Restarting(scenario))
    accepted = run.events.filter(event="assign")["request"]
    endings = run.events.filter(pl.col("event").is_in(["dropoff", "cancel", "no_show"]))["request"]
    assert np.array_equal(np.sort(endings), np.unique(accepted))
    assert dispatch.flags_carried >= {"lost_by", "at_risk", "unresponsive", "silent"}


@pytest.mark.parametrize("seed", range(3))
def test_a_taxi_that_breaks_down_at_a_stop_does_not_finish_it(seed):
    # Without data, the driver gets no empty plan that would end the stop.
    troubles = Troubles(breakdown_share=1, offline_share=1)
    scenario = dataclasses.replace(scenario_of(troubles, dwell_s=90, min_spare_s=600), seed=seed)
    assert run_of(scenario).summary["served"] > 0
