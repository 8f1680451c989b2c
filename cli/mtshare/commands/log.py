"""`mtshare log`: look after a city's journal."""

import asyncio

import typer

from mtshare.settings.flags import flags
from mtshare_runtime.settings import BusSettings

app = typer.Typer(
    help="Look after a city's journal, on the embedded log or on Kafka.\n\nExample: mtshare log salvage",
    no_args_is_help=True,
)

_MOST_NAMED = 20


@app.command()
@flags
def salvage(bus: BusSettings = BusSettings()) -> None:
    """Save what a damaged journal still holds, and say what is lost. Stop the services first.

    Example: mtshare log salvage --log-dir mtshare-log

    The damaged files are kept. A sound journal is left as it is.
    """
    from mtshare_matching import salvage as salvaging
    from mtshare_runtime.logs import configure_logs

    configure_logs("salvage", "warning")
    if (done := asyncio.run(salvaging.salvage(bus))) is None:
        typer.echo("The journal is sound. Nothing was changed.")
        return
    names = [ride.id for ride in done.lost_rides]
    more = f" and {len(names) - _MOST_NAMED:,} more" if len(names) > _MOST_NAMED else ""
    typer.echo(f"Open rides saved   {done.open_rides:,}\nTaxis saved        {done.taxis:,}")
    typer.echo(f"Entries lost       {done.lost_entries:,}")
    typer.echo(f"Rides to check     {', '.join(names[:_MOST_NAMED]) or 'none that ride-updates knows of'}{more}")
    typer.echo(f"Damaged files      {done.kept_in}")
    if names:
        typer.echo(
            "\nThose rides are missing, or have lost updates. lost-rides.jsonl there has the last update of each."
        )
    typer.echo("\nThe services can be started again.")
