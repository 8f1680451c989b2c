"""The Python API, held against the commands and its own page of the docs."""

import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import polars as pl
import pytest

import mtshare
from mtshare_core.model.settings import SERVICE_DEFAULTS
from tests.end_to_end.town import save_town
from tests.needs import ROOT

TIMED = "response_us", "dispatch_us_per_request"


def untimed(summary):
    return json.dumps({key: value for key, value in summary.items() if key not in TIMED})


@pytest.mark.parametrize("as_given", [lambda frame: frame, pl.DataFrame.to_pandas], ids=["polars", "pandas"])
def test_simulate_on_a_frame_gives_the_commands_result_and_writes_nothing(trips, command, as_given):
    city, before = mtshare.load_city("city"), set(Path().iterdir())
    run = mtshare.simulate(city, as_given(trips), fleet=np.int64(6), min_spare_s=120, dwell=10, cost_per_km=1)
    assert set(Path().iterdir()) == before
    command("simulate city --trips trips.csv --fleet 6 --min-spare-s 120 --dwell 10 --cost-per-km 1 --out run")
    assert untimed(run.summary) == untimed(json.loads(Path("run/summary.json").read_text()))
    for name in "events", "rides", "fleet", "areas":
        assert getattr(run, name).write_csv() == Path(f"run/{name}.csv").read_text()
    assert re.fullmatch(r"<Run mt-share-plus: 6 taxis served \d+ of 60 requests, mean wait \d+ s>", repr(run))


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"flexx": 2}, r"flexx: is no setting\. Did you mean flex\?"),
        ({"max_wait": 60}, r"Did you mean max_wait_s\?"),
        ({"no_rebalance": True}, r"Did you mean rebalance=False\?"),
        ({"fleet": 2.5}, "fleet: must be a whole number, not 2.5"),
        ({"flex": "1.5"}, "flex: must be a number"),
        ({"dwell": 1, "dwell_s": 2}, "given twice"),
        ({"taxis": 100}, "--fleet 100"),
        ({"promises": "strict"}, "not one of paper, service"),
        ({"policy": len}, "must be a name or a Policy"),
    ],
)
def test_a_bad_setting_is_refused_before_any_input_is_read(settings, message):
    with pytest.raises(mtshare.MtShareError, match=message):
        mtshare.simulate("no city", "no trips", **settings)


def test_service_promises_are_those_of_up_unless_a_flag_says_otherwise(trips, command):
    # 1.3 is the flag's own default, and must still win over the service's 1.4.
    printed = command("simulate city --trips trips.csv --fleet 6 --promises service --flex 1.3 --out run")
    assert json.loads(Path("run/summary.json").read_text())["settings"] == json.loads(
        json.dumps(vars(SERVICE_DEFAULTS) | {"flex": 1.3})
    )
    assert "take at most 8 min, or 30% of the direct driving time if that is more. No wait is over 10 min." in printed


def test_two_policies_of_one_name_are_not_mixed_up(trips):
    with pytest.raises(mtshare.MtShareError, match="two of them are called 'policy'"):
        mtshare.compare("city", trips, policies=[mtshare.Policy(), mtshare.Policy()])


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / "docs" / page).read_text("utf-8"), re.DOTALL)


def test_the_guide_to_policies_runs_as_in_a_notebook(tmp_path):
    # The classes live in a __main__ that has no file, so the two workers cannot import them.
    code = "\n".join(blocks("guide/policy.md", "python") + blocks("reference/python.md", "python"))
    code = code.replace("policies=policies,", "policies=policies, jobs=2,") + "run.rides.write_csv('rides.csv')"
    done = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    results = {row["policy"]: row for row in pl.read_csv(tmp_path / "policies/results.csv").iter_rows(named=True)}
    assert list(results) == ["insertion-reactive", "soonest-pickup", "linear-assignment", "off-peak-discount"]
    assert min(results, key=lambda name: results[name]["mean_wait_s"]) == "soonest-pickup"
    assert [row["discounts"] > 0 for row in results.values()] == [False, False, False, True]
    assert all(row["declined"] and row["served"] > 100 and not row["late_rides"] for row in results.values())
    assert "Gives each request to the taxi that" in (tmp_path / "policies/report.html").read_text("utf-8")
    offered = pl.read_csv(tmp_path / "rides.csv").drop_nulls("offered_fare")
    taken = (offered["offered_wait_s"] < 420) & (offered["offered_fare"] < 9)
    assert offered["state"].to_list() == ["completed" if takes else "declined" for takes in taken]
    assert 0 < taken.mean() < 1


def test_the_guide_to_planning_runs(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    script, printed = "".join(blocks("guide/plan.md", "sh")), ""
    for name, text in re.findall(r"cat > (\S+) <<'END'\n(.*?)END\n", script, re.DOTALL):
        Path(name).write_text(text)
    for words in re.findall(r"^mtshare (.*)", script, re.MULTILINE):
        # A fifth of the trips and taxis, in one process.
        words = re.sub(r"(--count|--fleet) (\d+)", lambda flag: f"{flag[1]} {int(flag[2]) // 5}", words)
        printed += command(words + " --jobs 1" * words.startswith(("size", "sweep", "compare")))
    for said in "The smallest fleet", "Fares paid (EUR)", "Cost per ride (EUR)", "Went wrong", "at 95% confidence":
        assert said in printed
    assert len(pl.read_csv("policies/differences.csv")) == 8


def test_a_switched_folder_is_played_as_the_services_would_serve_it(trips, command, capsys):
    shutil.copytree("city", "live")
    save_town(Path("larger"), side=16)
    command("city switch live --to larger")
    run = mtshare.simulate("live", trips, fleet=2, policy="no-sharing")
    assert len(run.scenario.city.roads) == 16 * 16
    assert "has switched it" in capsys.readouterr().err
