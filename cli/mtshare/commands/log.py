"""`mtshare log`: look after a city's journal."""

import asyncio
import contextlib
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from mtshare.commands.archive import CityName, LogDir, Url
from mtshare.settings.flags import flags
from mtshare_archive.settings import ArchiveSettings
from mtshare_runtime.settings import BusSettings

if TYPE_CHECKING:
    from mtshare_archive.database import Database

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


@app.command()
def backup(
    out: Annotated[Path, typer.Option(help="The folder to make.")],
    database: Url = "",
    log_dir: LogDir = BusSettings.log_dir,
    city_name: CityName = BusSettings.city_name,
) -> None:
    """Copy the embedded log and the archive as they are at one moment. The services may go on running.

    Example: mtshare log backup --out backups/monday
    """
    from mtshare_archive.backup import back_up

    with _archive(database, log_dir, city_name) as archive:
        if archive and not database and not (archive.file and archive.file.exists()):
            typer.echo("There is no archive under --log-dir. If it is elsewhere, name it with --database.", err=True)
            archive = None
        if archive:
            archive.prepare(create=False)
        back_up(Path(log_dir, city_name), archive, out)
    typer.echo(f"Backed up the log{' and the archive' if archive else ''} to {out}.")


@app.command()
def restore(
    source: Annotated[Path, typer.Argument(metavar="BACKUP", help="A folder that `mtshare log backup` made.")],
    database: Url = "",
    log_dir: LogDir = BusSettings.log_dir,
    city_name: CityName = BusSettings.city_name,
) -> None:
    """Fill a new log and an empty archive from a backup. With --database none, only the log.

    Example: mtshare log restore backups/monday --log-dir mtshare-log
    """
    from mtshare_archive import backup as backups

    with _archive(database, log_dir, city_name) as archive:
        backups.restore(source, Path(log_dir, city_name), archive)
    typer.echo(f"Restored to {Path(log_dir, city_name)}. The services can be started.")


def _archive(url: str, log_dir: str, city_name: str) -> "contextlib.AbstractContextManager[Database | None]":
    from mtshare_archive.database import Database

    settings, bus = ArchiveSettings(url), BusSettings(log_dir=log_dir, city_name=city_name)
    return Database(settings.url(bus)) if settings.is_on else contextlib.nullcontext()
