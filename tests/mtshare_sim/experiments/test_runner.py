import json
from dataclasses import replace

import numpy as np
import polars as pl
import pytest

from mtshare_core.city_building import repartition
from mtshare_core.model.errors import InvalidFieldError
from mtshare_core.partitioning.settings import PartitionSettings
from mtshare_io.tables import NOT_SET
from mtshare_sim.experiments.runner import run_experiment
from mtshare_sim.experiments.variants import grid, vary
from mtshare_sim.run import simulate
from mtshare_sim.scenario import first_taxis

DECIDED = ["served", "mean_wait_s", "mean_detour_s", "driven_hours"]


def decided(summary):
    return [summary[name] for name in DECIDED]


def trial_files(folder):
    return {path.name: path.stat().st_mtime_ns for path in (folder / "trials").iterdir()}


def test_first_repeat_is_what_simulate_gives_for_the_same_settings(scenario, tmp_path):
    results = run_experiment(scenario, [{"fleet": 8, "seats": 2, "partitions": 3}], tmp_path, jobs=1)
    alone = replace(
        scenario,
        city=repartition(scenario.city, PartitionSettings(partitions=3)),
        taxis=first_taxis(scenario.taxis, 8),
        settings=replace(scenario.settings, seats=2),
    )
    summary = results.outcomes[0].summaries[0]
    assert decided(summary) == decided(simulate(alone).summary)
    assert (summary["fleet"], summary["settings"]["seats"]) == (8, 2)
    assert summary["city"] != scenario.city.version


def test_repeats_differ_from_each_other_but_not_with_the_number_of_workers(scenario, tmp_path):
    one, two = (run_experiment(scenario, grid(fleet=[6, 12]), tmp_path / str(n), 3, jobs=n).table for n in (1, 2))
    assert one.select("fleet", "repeat").rows() == [(6, 0), (6, 1), (6, 2), (12, 0), (12, 1), (12, 2)]
    assert one.select(DECIDED).n_unique() == 6
    assert one.select(DECIDED).equals(two.select(DECIDED))


def test_stopped_sweep_resumes_with_the_runs_that_it_lacks(scenario, tmp_path):
    def stop_after_two(stage, share):
        if share >= 0.5:
            raise KeyboardInterrupt

    variants = grid(flex=[1.2, 1.4, 1.6, 1.8])
    with pytest.raises(KeyboardInterrupt):
        run_experiment(scenario, variants, tmp_path, jobs=1, progress=stop_after_two)
    before = trial_files(tmp_path)
    run_experiment(scenario, variants, tmp_path, jobs=1)
    after = trial_files(tmp_path)
    assert (len(before), len(after)) == (2, 4)
    assert before.items() <= after.items()
    assert pl.read_csv(tmp_path / "results.csv")["flex"].to_list() == [1.2, 1.4, 1.6, 1.8]


def test_runs_of_other_inputs_are_not_taken_for_these(scenario, tmp_path):
    others = (
        scenario,
        replace(scenario, settings=replace(scenario.settings, flex=2.0)),
        replace(scenario, trips=replace(scenario.trips, release_ms=scenario.trips.release_ms * 2)),
        replace(scenario, taxis=replace(scenario.taxis, points=scenario.taxis.points[::-1].copy())),
    )
    for other in others:
        run_experiment(other, grid(seats=[3]), tmp_path, jobs=1)
    assert len(trial_files(tmp_path)) == 4


def test_run_whose_file_was_cut_short_is_made_again(scenario, tmp_path):
    first = run_experiment(scenario, grid(seats=[3]), tmp_path, jobs=1).table
    [path] = (tmp_path / "trials").iterdir()
    path.write_bytes(path.read_bytes()[:40])
    assert run_experiment(scenario, grid(seats=[3]), tmp_path, jobs=1).table[DECIDED].equals(first[DECIDED])


def test_kept_run_is_made_again_if_another_has_since_taken_its_folder(scenario, tmp_path):
    for flex in 1.6, 2.0, 1.6:
        varied = replace(scenario, settings=replace(scenario.settings, flex=flex))
        run_experiment(varied, grid(policy=["no-sharing"]), tmp_path, jobs=1, keep_runs=True)
        assert json.loads((tmp_path / "runs/no-sharing/summary.json").read_text())["settings"]["flex"] == flex


@pytest.mark.parametrize("bad", [{"flex": 0.5}, {"fleet": 13}, {"fleet": 0}, {"partitions": 0}, {"colour": 1}])
def test_bad_variant_is_refused_before_any_run(scenario, tmp_path, bad):
    with pytest.raises(InvalidFieldError, match=next(iter(bad))):
        run_experiment(scenario, [{"flex": 1.5}, bad], tmp_path, jobs=1)
    assert not any(tmp_path.iterdir())


def test_resampled_repeats_have_other_trips_which_every_variant_shares(scenario, tmp_path):
    booked_ms = np.where(np.arange(120) % 4 == 0, scenario.trips.release_ms + 600_000, NOT_SET)
    plain = replace(scenario, trips=replace(scenario.trips, pickup_at_ms=booked_ms))
    first, second, twin = (
        vary(replace(plain, resample=True), *run).trips for run in (({}, 0), ({}, 1), ({"seats": 2}, 1))
    )
    assert first is plain.trips
    assert (second.pickup == twin.pickup).all()
    assert (second.pickup != first.pickup).any(axis=1).mean() > 0.8
    assert {*map(tuple, np.hstack([second.pickup, second.dropoff]))} < {
        *map(tuple, np.hstack([first.pickup, first.dropoff]))
    }
    assert set((second.pickup_at_ms - second.release_ms)[second.pickup_at_ms != NOT_SET]) == {600_000}

    same, other = (
        run_experiment(replace(plain, resample=on), grid(fleet=[6, 12]), tmp_path, 2, 1) for on in (False, True)
    )
    assert (same.table["direct_hours_served"] == other.table["direct_hours_served"]).to_list() == [True, False] * 2
    gap = pl.read_csv(tmp_path / "differences.csv").filter(figure="served").row(0, named=True)
    assert (gap["variant"], gap["against"]) == ("fleet 6", "fleet 12")
    assert gap["low"] <= gap["difference"] == other.outcomes[0].mean("served") - other.outcomes[1].mean("served")


def test_an_earlier_releases_run_is_made_again_only_where_it_counted_wrongly(scenario, tmp_path):
    variants = grid(breakdown_share=[0, 0.5])
    run_experiment(scenario, variants, tmp_path, jobs=1)
    for path in (tmp_path / "trials").iterdir():
        path.write_text(path.read_text().replace('"late_pickups"', '"unknown"'))
    outcomes = run_experiment(scenario, variants, tmp_path, jobs=1).outcomes
    assert ["late_pickups" in outcome.summaries[0] for outcome in outcomes] == [False, True]
