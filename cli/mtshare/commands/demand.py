"""mtshare demand."""

from datetime import datetime
from pathlib import Path
from typing import Annotated

import typer

_TIME_FORMATS = ["%Y-%m-%dT%H:%M", "%Y-%m-%dT%H:%M:%S", "%Y-%m-%d %H:%M", "%Y-%m-%d %H:%M:%S", "%Y-%m-%d"]


def demand(
    folder: Annotated[Path, typer.Argument(help="A built city.", metavar="CITY")],
    out: Annotated[Path, typer.Option(metavar="FILE", help="The CSV file to write.")],
    count: Annotated[int, typer.Option(help="How many trips.")] = 2000,
    minutes: Annotated[float, typer.Option(help="Over how long.")] = 60.0,
    start: Annotated[
        datetime | None,
        typer.Option(help="The local time to start at; else a Monday at 8:00.", formats=_TIME_FORMATS, metavar="TIME"),
    ] = None,
    hail_share: Annotated[float, typer.Option(help="The share of trips that are street hails.")] = 0.0,
    seed: Annotated[int, typer.Option(help="Another seed gives other trips, between the same hot spots.")] = 0,
) -> None:
    """Generate plausible trips on a city, for when there are no real ones.

    Example: mtshare demand city --count 1500 --out trips.csv
    """
    from mtshare import runs
    from mtshare_io.errors import counted

    trips = runs.generate_trips(folder, out, count, minutes, hail_share, seed, start)
    print(f"Wrote {counted(len(trips), 'generated trip')} ({counted(int(trips.hail.sum()), 'hail')}) to {out}")
