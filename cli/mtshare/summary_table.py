"""A run's summary, for the terminal."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any


def print_summary(summary: Mapping[str, Any], report: Path) -> None:
    response, requests, served = summary["response_us"], summary["requests"], summary["served"]
    rows = {
        "Policy": f"{summary['settings']['policy']}, {summary['fleet']:,} taxis",
        "Served": f"{served:,} of {requests:,} requests ({served / max(requests, 1):.1%})",
        "Street hails served": summary["hails"] and f"{summary['hails_served']:,} of {summary['hails']:,}",
        "Mean wait": f"{summary['mean_wait_s']:.0f} s",
        "Mean detour": f"{summary['mean_detour_s']:.0f} s",
        "Driven": f"{summary['driven_hours']:,.1f} h, {summary['empty_hours']:,.1f} h of it empty",
        "The same rides, direct": f"{summary['direct_hours_served']:,.1f} h",
        "Changes of taxi": summary["taxi_changes"] and f"{summary['taxi_changes']:,}",
        "Cancelled": summary["cancelled"] and f"{summary['cancelled']:,}",
        "No-shows": summary["no_shows"] and f"{summary['no_shows']:,}",
        "Delivered late": summary["late_rides"] and f"{summary['late_rides']:,}, by {summary['late_s']['mean']:.0f} s",
        "Pickups off their promise": (off := summary["pickup_error_s"])["max"] and f"by {off['mean']:.0f} s on average",
        "Speed factor at the end": summary["speed_factor"] != 1 and f"{summary['speed_factor']:.2f} × the map's times",
        "Response": f"mean {response['mean']:,.0f} µs, p99 {response['p99']:,.0f} µs",
        "Skipped rows": ", ".join(f"{count:,} {reason}" for reason, count in summary["skipped_rows"].items()),
        "Report": str(report),
    }
    width = max(map(len, rows))
    print("\n".join(f"{name:<{width}}  {value}" for name, value in rows.items() if value))
