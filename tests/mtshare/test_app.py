"""What all the commands have in common: their help, their locale, and their care for a user's files."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest
import typer

import mtshare
from mtshare.app import app


def command_paths(command, path=""):
    yield path
    for name, inner in getattr(command, "commands", {}).items():
        yield from command_paths(inner, f"{path} {name}")


@pytest.mark.parametrize("path", list(command_paths(typer.main.get_command(app))))
def test_help_has_an_example_on_its_first_screen_and_every_command_takes_a_settings_file(command, path):
    page = command(f"{path} -h")
    assert f"Example: mtshare{path} " in "\n".join(page.splitlines()[:12])
    assert "─ Commands ─" in page or "│ --config" in page.replace("│    --", "│ --")
    assert "…" not in page


def test_a_service_starts_without_the_libraries_that_only_some_work_needs():
    services = ", ".join(f"mtshare_{name}.service" for name in ("matching", "routing", "indexing", "partitioning"))
    every_command = "list(typer.main.get_command(mtshare.app.app).commands.values())"  # As --config loads them.
    code = f"import sys, typer, mtshare.app, {services}; {every_command}; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert not {"aiohttp", "aiokafka", "networkx", "polars", "scipy.sparse", "sklearn", "sqlalchemy"} & set(loaded)


def test_version_is_printed(command):
    assert re.fullmatch(r"mtshare \d+\.\d+\.\d+\n", command("--version"))


def test_a_number_of_taxis_points_to_fleet(trips, command):
    with pytest.raises(mtshare.MtShareError, match="For 100 taxis, give --fleet 100"):
        command("simulate city --trips trips.csv --taxis 100 --out run")


@pytest.mark.parametrize(
    ("words", "victim"),
    [
        ("simulate city --trips trips.csv --out .", "trips.csv"),
        ("replay city --trips trips.csv --out .", "trips.csv"),
        ("simulate city --trips trips.csv --taxis out/fleet.csv --out out", "out/fleet.csv"),
        ("simulate city --trips trips.csv --tracks --out out", "out/tracks.geojson"),
        ("compare city --trips trips.csv --out out", "out/runs/t-share/trips.csv"),
        ("sweep city --trips trips.csv --vary seats --out out", "out/results.csv"),
        ("size city --trips trips.csv --out out", "out/plots/served_share.svg"),
        ("demand city --out out/real.csv", "out/real.csv"),
    ],
)
def test_no_command_replaces_an_input_or_a_users_file(trips, command, words, victim):
    if not Path(victim).exists():
        Path(victim).parent.mkdir(parents=True)
        Path(victim).write_text("id,lon,lat\nmine,0.001,0.001\n")
    before = {path: path.is_file() and path.read_bytes() for path in Path().rglob("*")}
    with pytest.raises(mtshare.MtShareError, match=f"^{victim}: this (input|file was not written by mtshare)"):
        command(words)
    assert {path: path.is_file() and path.read_bytes() for path in Path().rglob("*")} == before


def test_a_command_can_be_run_again_and_leaves_no_tracks_of_the_run_before(trips, command):
    for flags in "--fleet 3 --tracks", "--fleet 3 --tracks", "--fleet 4":
        command(f"simulate city --trips trips.csv --policy no-sharing --out run {flags}")
        assert Path("run/tracks.geojson").exists() == ("--tracks" in flags)


def test_the_summary_and_the_help_print_in_ascii(trips):
    variables = os.environ | {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0", "PYTHONIOENCODING": ""}
    words = "simulate city --trips trips.csv --fleet 3 --policy no-sharing --out café"
    run, page = (
        subprocess.run([sys.executable, "-m", "mtshare", *asked.split()], env=variables, capture_output=True)
        for asked in (words, "simulate --help")
    )
    assert (run.returncode, page.returncode) == (0, 0), run.stderr
    assert re.search(rb"Response +mean [\d,]+ us", run.stdout)
    assert run.stdout.endswith("café/report.html\n".encode())
