"""The folder that a run writes."""

import json
from collections.abc import Iterable, Mapping
from pathlib import Path

from mtshare_io import output
from mtshare_io.writing import write_csv, write_skipped, write_taxis, write_trips
from mtshare_sim.geojson import write_areas, write_tracks
from mtshare_sim.report.run_report import write_report
from mtshare_sim.report_options import ReportOptions
from mtshare_sim.run_result import Run

_TRACKS = "tracks.geojson"
_FILES = (
    *("events.csv", "trips.csv", "taxis.csv", "skipped.csv", "rides.csv", "fleet.csv"),
    *("areas.csv", "areas.geojson", "report.html", "summary.json"),
)
"""In the order in which they are written."""


def check_run_folder(folder: Path, options: ReportOptions, inputs: Iterable[object] = ()) -> None:
    """Refuse, before any work, a folder in which `write_run` would destroy something."""
    output.check_folder(folder, _names(options), inputs)


def write_run(run: Run, folder: Path, command: str = "") -> Path:
    """Write a run's files, with its trips and taxis in the clean layout. Returns the report's path."""
    scenario = run.scenario
    output.claim_folder(folder, _names(run.reporting.options))
    write_csv(run.events, folder / "events.csv")
    write_trips(scenario.trips, folder / "trips.csv")
    write_taxis(scenario.taxis, scenario.trips.start, folder / "taxis.csv")
    write_skipped(scenario.trips.skipped, folder / "skipped.csv")
    for name, table in ("rides", run.rides), ("fleet", run.fleet), ("areas", run.areas):
        write_csv(table, folder / f"{name}.csv")
    write_areas(run, folder / "areas.geojson")
    if run.reporting.options.tracks:
        write_tracks(run, folder / _TRACKS)
    else:
        output.remove_stale(folder / _TRACKS)
    report = write_report(run, folder, command)
    # Last, since an experiment that resumes takes a folder with this file for finished.
    output.write_text(folder / "summary.json", json.dumps(run.summary, indent=2) + "\n")
    return report


def put_run_files(files: Mapping[str, bytes], folder: Path) -> None:
    """Put in place, by their names, the files that `write_run` wrote on another machine."""
    names = [name for name in (_TRACKS, *_FILES) if name in files]
    output.claim_folder(folder, names)
    if _TRACKS not in names:
        output.remove_stale(folder / _TRACKS)
    for name in names:
        with output.replacing(folder / name) as partial:
            partial.write_bytes(files[name])


def _names(options: ReportOptions) -> tuple[str, ...]:
    return (*_FILES, _TRACKS) if options.tracks else _FILES
