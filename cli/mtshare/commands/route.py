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
    trip_options: TripOptions = TripOptions(),
) -> None:
    """Write each trip's quickest legal route, with its length and times, to check a map before trusting it.

    Example: mtshare route city --trips trips.csv --out routes.geojson
    """
    from mtshare_io import output
    from mtshare_io.city.info import NOT_CALIBRATED
    from mtshare_io.city.routes import write_routes
    from mtshare_io.city.store import load_city
    from mtshare_io.errors import counted
    from mtshare_io.trips import read_trips

    output.check_file(out, [folder, trips, trip_options.zones])
    city = load_city(folder)
    usable = read_trips(trips, city, trip_options)
    tell(trips, usable.notes)
    tell(folder, [] if city.calibrated else [f"Calibration: {NOT_CALIBRATED}."])
    write_routes(city, usable, out)
    print(f"Wrote {counted(len(usable), 'route')} to {out}")
