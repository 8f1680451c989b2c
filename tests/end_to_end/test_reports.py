"""Each command's report, opened from its file in Chromium and held against its `summary.json`."""

import contextlib
import json
import re
from xml.etree import ElementTree

import polars as pl
import pytest
from typer.testing import CliRunner

from mtshare.app import app
from mtshare_core.model.errors import InvalidFieldError
from mtshare_core.model.settings import POLICIES
from mtshare_core.policies.registry import describe_policy
from mtshare_io.city.store import load_city
from mtshare_io.generated.demand import generate_trips
from mtshare_io.writing import write_trips
from tests.browser import PHONE, fits_its_width, opened_browser, watched_page

UNITS = {"": 1, "%": 0.01, "min": 60, "s": 1, "h": 1, "µs": 1, "ms": 1000, "km": 1, "kg": 1, "g": 1}
BAD_ROW = "<b>bad</b>,not a time,0,0,0,0,0"
A4_TEXT_WIDTH = 703
"""In CSS pixels: 210 mm, less the margins."""


@pytest.fixture
def mtshare(town, tmp_path, monkeypatch):
    """Run a command on 120 trips and a bad row, and return what it printed."""
    trips = tmp_path / "trips.csv"
    write_trips(generate_trips(load_city(town), 120, minutes=10, hail_share=0.2), trips)
    trips.write_text(f"{trips.read_text()}{BAD_ROW}\n")

    def run(command, *flags):
        arguments = [command, str(town), "--trips", str(trips), "--out", str(tmp_path / "out"), *flags]
        monkeypatch.setattr("sys.argv", ["mtshare", *arguments])
        monkeypatch.setattr("signal.signal", lambda *_: None)  # The tests' own handlers are to stay.
        result = CliRunner().invoke(app, arguments, catch_exceptions=False)
        assert result.exit_code == 0, result.output
        return result.output

    return run


def read_number(text):
    """What a reader takes a figure such as "1 min 5 s" to mean, and half of its last digit."""
    parts = re.findall(r"([\d,]+)(\.\d+)? ?(\D*?)(?: |$)", text)
    _, decimals, unit = parts[-1]
    value = sum(float(whole.replace(",", "") + rest) * UNITS[unit] for whole, rest, unit in parts)
    return value, 0.501 * 10 ** -len(decimals[1:]) * (1 if unit == "min" else UNITS[unit])


@contextlib.contextmanager
def opened_report(folder):
    url = (folder / "report.html").as_uri()
    with opened_browser() as browser, watched_page(browser, url, PHONE, offline=True) as page:
        yield page


@contextlib.contextmanager
def checked_report(folder):
    summary = json.loads((folder / "summary.json").read_text())
    with opened_report(folder) as page:
        figures = page.eval_on_selector_all("[data-figure]", "all => all.map(e => [e.dataset.figure, e.textContent])")
        assert len(figures) >= 12
        for key, text in figures:
            expected = summary
            for part in key.split("."):
                expected = expected[int(part)] if isinstance(expected, list) else expected[part]
            value, rounding = read_number(text)
            assert value == pytest.approx(expected, abs=rounding), key
        assert fits_its_width(page)
        yield page, summary


def served(variant):
    return variant["figures"]["served"]["mean"]


def check_against_the_tables(page, folder):
    rides, fleet = (pl.read_csv(folder / f"{name}.csv") for name in ("rides", "fleet"))
    sums = {"driven_km": fleet["km"].sum(), "empty_km": fleet["empty_km"].sum(), "co2_kg": 0.12 * fleet["km"].sum()}
    for key, expected in (
        sums | {"pooled_share": rides["pooled"].mean(), "mean_wait_s": rides["wait_s"].mean()}
    ).items():
        value, rounding = read_number(page.locator(f"[data-figure={key}]").first.inner_text())
        assert value == pytest.approx(expected, abs=1.2 * rounding), key
    shown = [row.split("\t")[-2:] for row in page.get_by_label("Figures by area").locator("tbody tr").all_inner_texts()]
    counted = rides.group_by("area").agg(pl.len(), (pl.col("state") == "completed").sum()).drop("area")
    assert sorted(shown) == sorted(map(list, counted.cast(pl.String).rows()))
    labels = page.locator("figure", has_text="By the area").first.locator("svg svg text").all_text_contents()
    assert sorted(map(int, labels)) == sorted(rides["area"].unique())


def check_playback(page, rides):
    slider, clock, canvas = page.get_by_label("Time", exact=True), page.locator(".clock"), page.locator("canvas")
    clock.filter(has_text=":").wait_for()
    pictures = set()
    for time_s in 125, 333, 587:
        slider.fill(str(time_s))
        # A taxi that stands at a stop is drawn with those who ride on, so the counts may lie between these two.
        moving, at_stops = (
            rides.filter(pl.col("pickup_s") <= time_s + slack_s, pl.col("dropoff_s") > time_s + 10 - slack_s)
            for slack_s in (0, 10)
        )
        shown = {
            key.get_attribute("data-kind"): int(key.locator("b").inner_text()) for key in page.locator(".keys li").all()
        }
        assert moving["taxi"].n_unique() - 1 <= shown["one"] + shown["more"] <= at_stops["taxi"].n_unique()
        assert shown["empty"] + shown["one"] + shown["more"] == 12
        assert shown["waiting"] == len(rides.filter(pl.col("release_s") <= time_s, pl.col("pickup_s") > time_s))
        pictures.add(canvas.evaluate("canvas => canvas.toDataURL()"))
    assert len(pictures) == 3
    page.get_by_label("Speed").select_option("10")
    page.get_by_role("button", name="Play").click()
    clock.filter(has_not_text=clock.inner_text()).wait_for()
    page.get_by_role("button", name="Pause").click()
    paused_at = clock.inner_text()
    page.evaluate("new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))")
    assert clock.inner_text() == paused_at
    page.get_by_label("Speed").select_option("1200")
    page.get_by_role("button", name="Play").click()
    page.get_by_role("button", name="Play").wait_for()
    assert slider.input_value() == slider.get_attribute("max")


@pytest.mark.parametrize("command", ["simulate", "replay"])
def test_run_leads_with_its_answer_and_accounts_for_every_row(mtshare, tmp_path, command):
    mtshare(command, "--fleet", "12", "--flex", "1.8", "--policy", "mt-share", "--dwell", "10", "--co2-g-per-km", "120")
    with checked_report(tmp_path / "out") as (page, summary):
        assert page.locator("h1").inner_text() == f"12 taxis served {summary['served']} of 120 requests"
        saving = summary["driving_saved"]
        assert f"{abs(saving):.1%} {'less' if saving > 0 else 'more'}" in page.locator(".lead").inner_text()
        assert f"the same taxis served {summary['unshared']['served']}." in page.locator(".lead").inner_text()
        assert "at most 80% of the direct driving time" in page.locator(".promise").inner_text()
        assert "not calibrated" in page.locator(".promise").inner_text()
        check_against_the_tables(page, tmp_path / "out")
        check_playback(page, pl.read_csv(tmp_path / "out/rides.csv"))
        texts = page.get_by_role("img", name="by reason").locator("text").all_text_contents()
        reasons = {name.lower().replace(" ", "_"): int(n) for name, n in zip(texts[::2], texts[1::2], strict=True)}
        assert summary["rejections"].items() <= reasons.items()
        assert sum(reasons.values()) == 120 - summary["served"] > 0
        assert page.get_by_role("img", name="Map").locator("circle").count() > 5
        assert "<b>bad</b>" in page.get_by_label("Skipped trips").inner_text()
        assert page.locator("pre").inner_text().startswith(f"mtshare {command} ")
        assert page.get_by_text("dwell-s", exact=True).is_visible()
        assert "no-show-share" in page.locator("details").text_content()


def test_run_that_serves_nobody_says_so_and_shows_no_wait(mtshare, tmp_path):
    mtshare("simulate", "--fleet", "1", "--max-aboard-s", "1", "--policy", "mt-share")
    with opened_report(tmp_path / "out") as page:
        assert page.locator("h1").inner_text() == "1 taxi served 0 of 120 requests"
        assert page.locator("[data-figure=mean_wait_s]").inner_text() == "–"


def test_comparison_puts_policies_side_by_side_and_keeps_each_run(mtshare, tmp_path):
    mtshare("compare", "--policy", "no-sharing,mt-share", "--fleet", "12", "--flex", "2", "--jobs", "1")
    with checked_report(tmp_path / "out") as (page, summary):
        alone, shared = map(served, summary["variants"])
        assert page.locator("h1").inner_text() == f"mt-share served the most: {shared:.0f} of 120 requests"
        assert page.locator(".numbers thead th").all_inner_texts() == ["Figure", "mt-share", "no-sharing"]
        assert describe_policy("no-sharing") in page.get_by_label("The policies").inner_text()
        assert f"the same taxis served {alone:.0f}." in page.locator(".lead").inner_text()
    assert json.loads((tmp_path / "out/runs/no-sharing/summary.json").read_text())["served"] == alone < shared


def test_sweep_writes_a_tidy_table_and_plots_with_the_spread(mtshare, tmp_path):
    mtshare("sweep", "--vary", "fleet=5,20", "--vary", "hand-off=on,off", "--policy", "mt-share", "--jobs", "1")
    with checked_report(tmp_path / "out") as (page, summary):
        marks = page.get_by_role("img", name="Rides served by taxis").locator("title").all_text_contents()
    runs = pl.read_csv(tmp_path / "out/results.csv").group_by("fleet", "hand_off", maintain_order=True).agg("served")
    assert runs["served"].list.len().to_list() == [3] * 4
    assert runs["served"].list.mean().to_list() == pytest.approx(list(map(served, summary["variants"])))
    assert f"mt-share, fleet 20, hand-off off: {served(summary['variants'][-1]):.0f}" in marks
    for name in "served", "response_us_mean", "mean_detour_s", "mean_wait_s":
        assert ElementTree.parse(tmp_path / f"out/plots/{name}.svg").getroot().tag.endswith("}svg")


def test_size_names_the_smallest_fleet(mtshare, tmp_path):
    printed = mtshare("size", "--serve", "0.5", "--flex", "2", "--policy", "mt-share", "--jobs", "1")
    with checked_report(tmp_path / "out") as (page, summary):
        assert page.locator("h1").inner_text() == f"It takes {summary['fleet']} taxis to serve 50% of the requests"
    by_fleet = {variant["variant"]["fleet"]: served(variant) for variant in summary["variants"]}
    assert by_fleet[summary["fleet"] - 1] < 60 <= by_fleet[summary["fleet"]]
    assert f"The smallest fleet: {summary['fleet']} taxis" in printed


def test_size_that_is_out_of_reach_fails_and_still_shows_the_curve(mtshare, tmp_path):
    with pytest.raises(InvalidFieldError, match=r"out of reach: 6 taxis serve .* a larger --fleet"):
        mtshare("size", "--fleet", "6", "--policy", "mt-share", "--jobs", "1")
    assert "Even 6 taxis cannot serve 95% of the requests" in (tmp_path / "out/report.html").read_text()


def test_on_paper_every_table_is_whole(mtshare, tmp_path):
    def check_on_paper(folder):
        with opened_report(folder) as page:
            page.emulate_media(media="print")
            page.set_viewport_size({"width": A4_TEXT_WIDTH, "height": 1000})
            cut = "box => box.scrollWidth > box.clientWidth || box.scrollHeight > box.clientHeight"
            assert page.eval_on_selector_all(".scroll", f"all => all.filter({cut}).length") == 0
            assert page.locator("details table").count() == 0
            assert fits_its_width(page)
            return page.locator("table").all_inner_texts(), page.eval_on_selector_all(
                "a", "all => all.map(a => a.href)"
            )

    (tariff := tmp_path / "tariff.toml").write_text('currency = "JPY"\nbase = 50000\nper_km = 40000\nper_minute = 90\n')
    money = "--tariff", str(tariff), "--cost-per-hour", "90000", "--jobs", "1"
    mtshare("compare", "--fleet", "6", "--flex", "2", *money)
    tables, links = check_on_paper(tmp_path / "out")
    assert all(name in tables[1] for name in (*POLICIES, "Fares paid (JPY)", "Direct time served"))
    assert sorted(links) == sorted(path.as_uri() for path in tmp_path.glob("out/runs/*/report.html"))
    check_on_paper(tmp_path / "out/runs/mt-share")

    mtshare(
        "sweep", "--vary", "fleet=5,9", "--vary", "max-wait-s=none", "--repeats", "2", "--policy", "t-share", *money
    )
    assert all(name in check_on_paper(tmp_path / "out")[0][1] for name in ("Distance driven", "Cost per ride (JPY)"))


def test_the_playback_shows_broken_down_taxis_as_such(mtshare, tmp_path):
    mtshare("simulate", "--fleet", "12", "--policy", "mt-share", "--breakdown-share", "1", "--no-baseline")
    broken_s = pl.read_csv(tmp_path / "out/events.csv").filter(event="breakdown")["time_s"]
    with opened_report(tmp_path / "out") as page:
        page.locator(".clock").filter(has_text=":").wait_for()
        page.get_by_label("Time", exact=True).fill("300")
        assert 0 < int(page.locator("[data-kind=broken] b").inner_text()) == (broken_s <= 300).sum() < 12
