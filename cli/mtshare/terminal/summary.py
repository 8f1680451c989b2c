"""A run's summary, for the terminal."""

import shutil
import sys
import textwrap
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from mtshare_core.city import City
from mtshare_sim.figures import flat_figures
from mtshare_sim.promise import promise_in_words, promise_verdict, traffic_caveat, was_kept
from mtshare_sim.report.failures import failures
from mtshare_sim.report.metrics import METRICS
from mtshare_sim.run_result import Run


def print_summary(run: Run, folder: Path) -> None:
    """Print the figures that are not zero, and where the report is."""
    summary = run.summary
    response, requests, served = summary["response_us"], summary["requests"], summary["served"]
    booked = ", counted for a booking from its booked time" * bool(summary["booked_ahead"])
    rows = {
        "Policy": f"{summary['settings']['policy']}, {summary['fleet']:,} taxis",
        "Served": f"{served:,} of {requests:,} requests ({served / max(requests, 1):.1%})",
        "Went wrong": "\n".join(failures(flat_figures(summary))),
        "Street hails served": summary["hails"] and f"{summary['hails_served']:,} of {summary['hails']:,}",
        "Mean wait": served and f"{summary['mean_wait_s']:.0f} s{booked}",
        "Mean detour": served and f"{summary['mean_detour_s']:.0f} s",
        "Mean walk": summary["mean_walk_m"] and f"{summary['mean_walk_m']:.0f} m",
        "Driven": f"{summary['driven_hours']:,.1f} h, {summary['empty_hours']:,.1f} h of it empty",
        "The same rides, direct": f"{summary['direct_hours_served']:,.1f} h",
        **_operator_rows(summary),
        "Changes of taxi": summary["taxi_changes"] and f"{summary['taxi_changes']:,}",
        "Quotes declined": summary["declined"] and f"{summary['declined']:,}",
        "Cancelled": summary["cancelled"] and f"{summary['cancelled']:,}",
        "No-shows": summary["no_shows"] and f"{summary['no_shows']:,}",
        "Pickups off their promise": (off := summary["pickup_error_s"])["max"] and f"by {off['mean']:.0f} s on average",
        "Speed factor at the end": summary["speed_factor"] != 1 and f"{summary['speed_factor']:.2f} × the map's times",
        "Response": f"mean {response['mean']:,.0f} µs, p99 {response['p99']:,.0f} µs",
        "Skipped rows": ", ".join(f"{count:,} {reason}" for reason, count in summary["skipped_rows"].items()),
        "In no zone of --zones": (outside := run.rides["area"].null_count()) and f"{outside:,} of the pickups",
        **promise_rows([summary], run.scenario.city),
        "Report": str(folder / "report.html"),
    }
    print_rows(rows)


def promise_rows(summaries: Sequence[Mapping[str, Any]], city: City) -> dict[str, str]:
    """What riders were promised, whether that turned them away, and what the times rest on."""
    verdict = promise_verdict(summary := summaries[0])
    more = "--flex and --min-spare-s allow" if summary["settings"]["min_spare_s"] else "--promises service allows"
    return {
        "Promise": promise_in_words(summary["settings"], all(map(was_kept, summaries))),
        "Turned away": verdict and f"{verdict} {more} more time.",
        "Travel times": traffic_caveat(city),
    }


def print_rows(rows: Mapping[str, Any]) -> None:
    """Print names and their texts in two columns, leaving out the empty ones. Lines are broken only at a terminal."""
    indent = max(map(len, rows)) + 2
    width = max(shutil.get_terminal_size().columns - indent, 30) if sys.stdout.isatty() else sys.maxsize
    wrapper = textwrap.TextWrapper(width, break_long_words=False, break_on_hyphens=False)
    for name, text in rows.items():
        if text:
            lines = [line for part in text.splitlines() for line in wrapper.wrap(part)]
            print(f"{name:<{indent}}" + f"\n{'':<{indent}}".join(lines))


def _operator_rows(summary: Mapping[str, Any]) -> dict[str, Any]:
    said = {name: METRICS[name].word(value) for name, value in summary.items() if name in METRICS and value is not None}
    rows = {
        "Distance": f"{said['driven_km']}, {said['empty_km']} of it empty",
        "Rides pooled": said.get("pooled_share"),
        "Rides per taxi-hour": said.get("rides_per_taxi_hour"),
    }
    if "fare_saved" in said:
        rows["Fares"] = f"{said['fares']} {summary['currency']}, {said['fare_saved']} below the solo fares"
        rows["The policy's discounts"] = summary["discounts"] and f"{said['discounts']} {summary['currency']}"
        rows["Drivers' income"] = f"{said['income_per_taxi_hour']} an hour on duty, {said['income_per_km']} a km"
    for title, whole, each in ("Cost", "cost", "cost_per_ride"), ("CO2", "co2_kg", "co2_g_per_ride"):
        rows[title] = f"{said[whole]}, or {said[each]} a ride" if each in said else said.get(whole)
    if unshared := summary.get("unshared"):
        served = f"{unshared['served']:,} ({unshared['direct_hours_served']:,.1f} h direct)"
        rows["Unshared taxis"] = f"served {served}, and drove {METRICS['driven_km'].word(unshared['driven_km'])}"
    if (saving := summary.get("driving_saved")) is not None:
        cause = "" if summary["pooled_share"] else ". No ride was shared: the difference is all in empty driving"
        title = "Driving saved" if saving >= 0 else "Driving added"
        rows[title] = f"{abs(saving):.1%} for each km of the trips served{cause}"
    return rows
