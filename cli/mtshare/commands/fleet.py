"""`mtshare fleet`: give a running fleet its taxis, its roster and its standing orders."""

from pathlib import Path
from typing import Annotated

import typer

from mtshare.settings.flags import flags
from mtshare.terminal.notes import tell
from mtshare_core.model.errors import InvalidFieldError, MtShareError
from mtshare_io.errors import counted
from mtshare_io.rules.fleet_files import FleetFiles, read_fleet

app = typer.Typer(
    help="Change a running fleet.\n\nExample: mtshare fleet load city --roster roster.csv", no_args_is_help=True
)


@app.command()
@flags
def load(
    city: Annotated[Path, typer.Argument(metavar="CITY", help="The folder that the services were started on.")],
    files: FleetFiles = FleetFiles(),
    standing_orders: Annotated[Path | None, typer.Option(help="A table of standing orders to create.")] = None,
    add: Annotated[bool, typer.Option(help="Add the roster's rows to each taxi's, and replace none.")] = False,
    dry_run: Annotated[
        bool, typer.Option(help="Change nothing, and list the bookings that would be uncovered.")
    ] = False,
    matching: Annotated[str, typer.Option(help="The API.", metavar="HOST:PORT")] = "127.0.0.1:7400",
    timezone: Annotated[str, typer.Option(help="The zone of the files' times. Default: the city's own.")] = "",
    tls_ca: Annotated[str, typer.Option(help="PEM file of the authority that signed the API's certificate.")] = "",
    token: Annotated[str, typer.Option(envvar="MTSHARE_TOKEN", hidden=True)] = "",
) -> None:
    """Load taxis, a roster or standing orders into a running fleet.

    Example: mtshare fleet load city --roster roster.csv --dry-run

    Each taxi that the roster names gets its rows in place of those that it has. MTSHARE_TOKEN holds an operator's
    token, if the API needs one.
    """
    from mtshare_api.client import Client
    from mtshare_api.commands import fleet_update_message
    from mtshare_api.standing_orders import series_message
    from mtshare_api.times import to_ms
    from mtshare_core.model.local_time import LocalTime
    from mtshare_io.city.served import load_served_city
    from mtshare_io.options import TripOptions
    from mtshare_io.rules.standing_orders import read_standing_orders

    if files == FleetFiles() and standing_orders is None:
        raise InvalidFieldError("roster", "name a file to load, with --taxis, --roster or --standing-orders")
    served = load_served_city(city)
    options = TripOptions(timezone=timezone or None).in_city(served.facts)
    local_time, orders = (
        LocalTime.named(options.timezone),
        read_standing_orders(standing_orders, served, options) if standing_orders else (),
    )
    with Client(matching, token=token, ca_file=tls_ca) as client:
        now_ms = to_ms(client.get_status().time)
        change = fleet_update_message(
            read_fleet(files, served, now_ms, timezone, lambda path, note: tell(path, [note]))
        )
        uncovered = client.update_fleet(change.taxis, change.rosters, add=add, dry_run=dry_run)
        for series in () if dry_run else orders:
            try:
                client.create_standing_order(series_message(series))
            except MtShareError as error:
                problem = f"order {series.request.id!r}: {str(error).rstrip('.')}. All before it is loaded."
                raise MtShareError(f"{standing_orders}: {problem}") from None
    counts = {"taxi": len(change.taxis), "roster": len(change.rosters), "standing order": len(orders)}
    loaded = ", ".join(counted(count, noun) for noun, count in counts.items() if count)
    print(f"{'Would load' if dry_run else 'Loaded'} {loaded}.")
    print(f"Bookings that {'would be' if dry_run else 'are now'} uncovered: {len(uncovered) or 'none'}")
    for ride in uncovered:
        print(f"  {local_time.text(to_ms(ride.pickup_time))}  {ride.id}")
