"""mtshare city build, update and info."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from mtshare.commands.switch import switch
from mtshare.settings.flags import flags
from mtshare.terminal.notes import tell
from mtshare.terminal.progress import progress_bars
from mtshare_core.model.errors import InvalidFieldError
from mtshare_core.partitioning.settings import PartitionSettings
from mtshare_io.options import RoadOptions, TaxiAccess, TripOptions

if TYPE_CHECKING:
    from mtshare_core.city import City

app = typer.Typer(
    help="Build a city from a map, update its speeds, or describe one.\n\nExample: mtshare city build demo --out city",
    no_args_is_help=True,
)

_SPEEDS_HELP = "Lines of FROM_NODE,TO_NODE,KMH, as OSRM takes them. 0 closes a direction, and `open` restores it."
_ROADS_HELP = "An .osm.pbf, .osm or GraphML file; a folder with nodes.csv and edges.csv; or `demo`, a generated town."


@app.command()
@flags
def build(
    roads: Annotated[Path, typer.Argument(help=_ROADS_HELP, metavar="ROADS")],
    out: Annotated[Path, typer.Option(help="The city's folder. An earlier city there is replaced.")],
    history: Annotated[Path | None, typer.Option(help="Past trips, to partition by and to expect demand from.")] = None,
    calibrate: Annotated[bool, typer.Option(help="Fit road times to the history's durations.")] = False,
    road_options: RoadOptions = RoadOptions(),
    trip_options: TripOptions = TripOptions(),
    partitioning: PartitionSettings = PartitionSettings(),
    access: TaxiAccess = TaxiAccess(),
) -> None:
    """Build a city: its roads, travel times, partitions and expected demand.

    Example: mtshare city build map.osm.pbf --out city
    """
    from mtshare_io import output
    from mtshare_io.city.making import Recipe, make_city
    from mtshare_io.city.store import check_destination, save_city

    output.check_not_inputs(out.glob("*"), [roads, history, trip_options.zones])
    check_destination(out)
    recipe = Recipe(roads, history, calibrate, road_options, trip_options, partitioning, access)
    with progress_bars() as progress:
        city = save_city(make_city(recipe, progress, lambda path, note: tell(path, [note])), out)
    _describe(out, city)


@app.command()
def update(
    folder: Annotated[Path, typer.Argument(help="A built city.", metavar="CITY")],
    out: Annotated[Path, typer.Option(help="The new city's folder. An earlier city there is replaced.")],
    speeds: Annotated[Path | None, typer.Option(help=_SPEEDS_HELP)] = None,
    reset: Annotated[bool, typer.Option(help="First undo all earlier speeds and closures.")] = False,
) -> None:
    """Give a city new speeds, and close or reopen roads, without building it again.

    Example: mtshare city update city --speeds closures.csv --out city-2
    """
    from mtshare_io import output
    from mtshare_io.city.served import load_served_city
    from mtshare_io.city.speeds import update_city
    from mtshare_io.city.store import check_destination, save_city

    if speeds is None and not reset:
        raise InvalidFieldError("speeds", "name a file of speeds, or give --reset to undo the earlier ones")
    output.check_not_inputs(out.glob("*"), [speeds])
    check_destination(out)
    with progress_bars() as progress:
        city = update_city(
            load_served_city(folder), speeds, reset, progress, lambda note: tell(speeds or folder, [note])
        )
    _describe(out, save_city(city, out))


@app.command()
def info(
    folder: Annotated[Path, typer.Argument(help="A built city.", metavar="CITY")],
    geojson: Annotated[Path | None, typer.Option(help="Write the partitions and landmarks to this file.")] = None,
) -> None:
    """Check a city's files and describe it.

    Example: mtshare city info city --geojson partitions.geojson
    """
    from mtshare_io import output
    from mtshare_io.city.info import write_geojson
    from mtshare_io.city.served import last_switch
    from mtshare_io.city.store import load_city

    if geojson is not None:
        output.check_file(geojson, [folder])
    city = load_city(folder)
    _describe(folder, city)
    if switch := last_switch(folder):
        print(f"{'Switched':<12}services run on version {switch.version}, in {switch.folder}")
    if geojson is not None:
        write_geojson(city, geojson)
        print(f"Wrote {geojson}")


def _describe(folder: Path, city: "City") -> None:
    from mtshare_io.city.info import describe_city

    for heading, text in ({"City": str(folder)} | describe_city(city)).items():
        print(f"{heading:<12}{text}")


app.command()(switch)
