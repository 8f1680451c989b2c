import subprocess
import sys

import numpy as np
import polars as pl

from tests.mtshare_core.grids import grid_roads
from tools.paper.studies import studies


def write_town(folder):
    roads, lots = grid_roads(6, 6), np.random.default_rng(0)
    folder.mkdir(parents=True)
    places = pl.DataFrame({"id": roads.ids, "lon": roads.points[:, 0] + 9, "lat": roads.points[:, 1] + 9})
    places.write_csv(folder / "nodes.csv")
    places[::6].write_csv(folder / "taxis.csv")
    edges = {"source": roads.source, "target": roads.target, "metres": roads.length_m, "seconds": 20}
    pl.DataFrame(edges).write_csv(folder / "edges.csv")
    starts, ends = places[lots.integers(0, 12, 20)], places[lots.integers(24, 36, 20)]
    trips = pl.DataFrame(
        {"time": [f"2020-01-01T08:00:{2 * second:02}" for second in range(20)]}
        | {f"pickup_{axis}": starts[axis] for axis in ("lon", "lat")}
        | {f"dropoff_{axis}": ends[axis] for axis in ("lon", "lat")}
    )
    trips.write_csv(folder / "peak.csv")
    trips.write_parquet(folder / "history.parquet")
    trips.write_parquet(folder / "day.parquet")


def evaluate(data, out, *flags):
    command = [sys.executable, "-m", "tools.paper", data, "--out", out, "--jobs", "1", *flags]
    return subprocess.run(command, capture_output=True, text=True, check=False)


def test_a_town_gets_every_figure_and_a_second_call_repeats_no_run(tmp_path):
    write_town(tmp_path / "data" / "town")
    out = tmp_path / "out" / "town"
    first = evaluate(tmp_path / "data", out.parent)
    assert first.returncode == 0, first.stderr
    page = (out / "report.html").read_text(encoding="utf-8")
    assert all(study.title in page for study in studies(6, full=False))
    assert "Plain k-means" in page
    off_peak = pl.read_csv(out / "offpeak-fleet.csv")
    assert off_peak["hails"].min() > 0
    assert sorted(set(off_peak["fleet"])) == [1, 4, 6]

    assert evaluate(tmp_path / "data", out.parent, "--city", "town", "--study", "offpeak-fleet").returncode == 0
    assert "Figure 13" not in (out / "report.html").read_text(encoding="utf-8")
    # A run made again would have other response times.
    assert pl.read_csv(out / "offpeak-fleet.csv").equals(off_peak)


def test_a_folder_without_cities_is_named(tmp_path):
    failed = evaluate(tmp_path, tmp_path / "out")
    assert failed.returncode == 1
    assert failed.stderr.startswith(f"{tmp_path} has no folder with nodes.csv")


def test_the_full_grid_is_the_papers_table():
    values = {study.along: {run[study.along] for run in study.variants} for study in studies(3000, True) if study.along}
    assert values == {
        "fleet": {500, 1000, 1500, 2000, 2500, 3000},
        "partitions": {50, 100, 150, 200, 250},
        "seats": {2, 3, 4, 5, 6},
        "flex": {1.1, 1.2, 1.3, 1.4, 1.5, 1.6, 1.7, 1.8, 1.9, 2.0},
    }
