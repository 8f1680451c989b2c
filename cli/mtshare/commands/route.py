"""mtshare route."""

from pathlib import Path
from typing import Annotated

import typer

from mtshare.settings.flags import flags
from mtshare.terminal.notes import tell
from mtshare_io.options import TripOptions


@flags
def route(
    folder: Annotated[Path, typer.Argument(help="A built city.", metavar="CITY")],
    trips: Annotated[Path, typer.Option(help="The trips to route: a table of any kind.")],
    out: Annotated[Path, typer.Option(help="The GeoJSON file to write.")],
    closures: Annotated[
        Path | None, typer.Option(help="Route each trip under this file's closures of its time.")
    ] = None,
    trip_options: TripOptions = TripOptions(),
) -> None:
    """Write each trip's quickest legal route, with its length and times, to check a map before trusting it.

    Example: mtshare route city --trips trips.csv --out routes.geojson
    """
    from mtshare_core.closures.cities import check_listed
    from mtshare_core.model.local_time import LocalTime
    from mtshare_io import output
    from mtshare_io.city.info import NOT_CALIBRATED
    from mtshare_io.city.routes import write_routes
    from mtshare_io.city.served import load_served_city
    from mtshare_io.errors import counted
    from mtshare_io.rules.closures import read_closures
    from mtshare_io.trips import read_trips

    output.check_file(out, [folder, trips, closures, trip_options.zones])
    city, listed = load_served_city(folder), read_closures(closures) if closures else ()
    check_listed(city, listed)
    usable = read_trips(trips, city, trip_options)
    tell(trips, usable.notes)
    tell(folder, [] if city.calibrated else [f"Calibration: {NOT_CALIBRATED}."])
    write_routes(city, usable, out, listed, LocalTime.named(trip_options.in_city(city.facts).timezone))
    print(f"Wrote {counted(len(usable), 'route')} to {out}")
