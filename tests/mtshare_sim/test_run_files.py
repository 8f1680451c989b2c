"""A run's tables, figures and shapes, each worked out again from another of its files."""

import dataclasses
import itertools
import json
import re

import numpy as np
import polars as pl
import pytest

from mtshare_core.model.service_rules import ServiceRules
from mtshare_core.model.tariff import Tariff
from mtshare_core.roads.network import Streets
from mtshare_io.trips.zone_shapes import Zone
from mtshare_io.trips.zones import inside
from mtshare_sim.areas import OUTSIDE, locate
from mtshare_sim.promise import promise_verdict
from mtshare_sim.report import playback
from mtshare_sim.report_options import ReportOptions
from mtshare_sim.run import simulate
from mtshare_sim.run_files import write_run
from mtshare_sim.run_result import Reporting
from mtshare_sim.scenario import first_taxis
from tests.mtshare_sim.generated_town import FLEET, TRIPS, scenario_of
from tests.needs import ROOT

OPTIONS = ReportOptions(tracks=True, baseline=True, cost_per_km=0.5, cost_per_hour=20, co2_g_per_km=150)


@pytest.fixture(scope="module")
def run():
    rules = ServiceRules(Tariff("EUR", base=300, per_km=150, per_minute=30))
    return simulate(dataclasses.replace(scenario_of(), rules=rules), reporting=Reporting(OPTIONS))


@pytest.fixture(scope="module")
def folder(run, tmp_path_factory):
    return write_run(run, tmp_path_factory.mktemp("run")).parent


def features(path):
    return json.loads(path.read_text())["features"]


def test_a_ride_is_pooled_if_another_was_aboard_for_some_of_its_time(run):
    served = run.rides.filter(state="completed").select("taxi", "pickup_s", "dropoff_s", "pooled").rows()
    for taxi, start, end, pooled in served:
        aboard = sum(other == taxi and min(end, until) > max(start, since) for other, since, until, _ in served)
        assert pooled == (aboard > 1)
    assert 0.1 < run.summary["pooled_share"] == round(np.mean([ride[3] for ride in served]), 4) < 1


def test_direct_km_is_the_length_of_the_quickest_way_which_a_rider_alone_also_rides(run):
    alone = simulate(scenario_of(policy="no-sharing")).rides.filter(state="completed")
    assert alone["ridden_km"].to_list() == pytest.approx(alone["direct_km"].to_list(), abs=0.001)
    assert not alone["pooled"].any()
    assert run.rides.filter("pooled").select((pl.col("ridden_km") - pl.col("direct_km")).mean()).item() > 0


def test_the_operators_figures_follow_from_the_tables_and_the_rates(run):
    summary, km, last_request_s = run.summary, run.fleet["km"].sum(), run.rides["release_s"].max()
    ends_s = [run.rides.filter(taxi=taxi)["dropoff_s"].max() or 0 for taxi in run.fleet["taxi"]]
    hours = sum(max(end_s, last_request_s) for end_s in ends_s) / 3600
    assert run.fleet["rides"].sum() == summary["served"]
    assert summary["km_with_riders"] == pytest.approx(km - run.fleet["empty_km"].sum(), abs=0.01)
    assert summary["rides_per_taxi_hour"] == pytest.approx(summary["served"] / hours, rel=0.001)
    assert (summary["cost"], summary["co2_kg"]) == pytest.approx((0.5 * km + 20 * hours, 0.15 * km), rel=0.001)


def test_the_saving_is_against_a_real_run_of_unshared_taxis(run):
    alone = simulate(scenario_of(policy="no-sharing"))
    ours, theirs = (r.fleet["km"].sum() / r.rides.filter(state="completed")["direct_km"].sum() for r in (run, alone))
    assert run.summary["unshared"]["served"] == alone.summary["served"]
    assert run.summary["driving_saved"] == pytest.approx(1 - ours / theirs, abs=0.001)


def test_the_promise_is_blamed_when_taxis_stand_free_and_not_when_they_are_too_few():
    tight, generous = scenario_of(min_spare_s=0, flex=1.1), scenario_of(min_spare_s=300)
    few = simulate(dataclasses.replace(generous, taxis=first_taxis(generous.taxis, 2))).summary
    assert "It was this promise" in promise_verdict(simulate(tight).summary)
    assert sum(few["rejections"].values()) > 50
    assert promise_verdict(few) == ""


def test_each_track_runs_from_the_taxis_start_through_its_stops(run, folder):
    tracks = features(folder / "tracks.geojson")
    assert [track["properties"]["taxi"] for track in tracks] == run.scenario.taxis.ids
    for track, start in zip(tracks, run.scenario.taxis.points, strict=True):
        line = np.array(track["geometry"]["coordinates"])
        steps_m = np.hypot(*np.diff(run.scenario.city.roads.projection.metres(line), axis=0).T)
        assert line[0] == pytest.approx(start, abs=1e-7)
        assert steps_m.sum() / 1000 == pytest.approx(track["properties"]["km"], rel=0.001)
        for stop in run.rides.filter(taxi=track["properties"]["taxi"]).select("dropoff_lon", "dropoff_lat").rows():
            assert np.abs(line - stop).max(axis=1).min() < 1e-6


def test_each_areas_shape_holds_just_the_pickups_that_its_row_counts(run, folder):
    areas, pickups = features(folder / "areas.geojson"), run.scenario.trips.pickup
    assert len(areas) == 4
    for area in areas:
        [[ring]] = area["geometry"]["coordinates"]
        within = run.rides.filter(inside(pickups, [np.array(ring)]))
        assert area["properties"]["requests"] == len(within)
        assert area["properties"]["mean_wait_s"] == pytest.approx(within["wait_s"].mean(), abs=0.051)


def test_an_area_is_named_by_the_streets_within_it(run):
    roads = run.scenario.city.roads
    north = roads.xy_m[roads.source, 1] > 0
    streets = Streets(np.array(["", "South Road", "North Road"]), (1 + north).astype(np.int32))
    ends = roads.points[(np.abs(roads.xy_m[:, 1]) > 1000) & (np.abs(roads.xy_m[:, 0]) < 400)]
    areas, _ = locate(dataclasses.replace(roads, streets=streets), np.repeat(ends, 8, axis=0), ())
    assert [area.name for area in areas] == ["North Road", "South Road"]


def test_a_zone_with_a_hole_and_an_island_is_counted_and_written_as_such(tmp_path):
    scenario = scenario_of()
    roads = scenario.city.roads

    def square(half_m):
        return roads.projection.degrees(half_m * np.array([[-1, -1], [-1, 1], [1, 1], [1, -1]]))

    zones = Zone("7", "Ring", [[square(400), square(800), square(200)]]), Zone("8", "Sea", [[square(100) + 1]])
    run = simulate(scenario, reporting=Reporting(zones=zones))
    from_centre_m = np.abs(roads.projection.metres(scenario.trips.pickup)).max(axis=1)
    within = np.count_nonzero((from_centre_m < 200) | ((from_centre_m > 400) & (from_centre_m < 800)))
    assert run.areas.select("name", "requests").rows() == [("Ring", within), ("Sea", 0), (OUTSIDE, TRIPS - within)]
    parts = features(write_run(run, tmp_path).with_name("areas.geojson"))[0]["geometry"]["coordinates"]
    turning = [[np.sign(sum(a[0] * b[1] - b[0] * a[1] for a, b in itertools.pairwise(r))) for r in p] for p in parts]
    assert turning == [[1, -1], [1]]  # RFC 7946: outlines anticlockwise, and holes clockwise.


def test_a_playback_that_is_too_large_keeps_fewer_taxis(run, monkeypatch):
    whole = playback.playback_section(run)
    monkeypatch.setattr(playback, "MOST_BYTES", len(whole) // 2)
    sampled = playback.playback_section(run)
    assert "A sample of" not in whole
    assert 0 < int(re.search(rf"A sample of (\d+) of the {FLEET} taxis", sampled)[1]) < FLEET


def test_every_column_and_key_is_documented(run, folder):
    documented = set(re.findall(r"`(\w+)`", (ROOT / "docs/reference/runs.md").read_text("utf-8")))
    columns = {name for path in folder.glob("*.csv") for name in pl.read_csv(path).columns}
    assert {*columns, *run.summary} - documented == set()
