"""`mtshare archive`: what is done with the archive's database itself. The services may be running or not."""

import contextlib
import time
from collections.abc import Iterator
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from mtshare.commands.arguments import CityFolder, OutFolder
from mtshare.settings.flags import keyword_flags
from mtshare.settings.promises import SERVICE_PROMISES
from mtshare.terminal.notes import command_line
from mtshare_archive.settings import DATABASE_HELP, ArchiveSettings
from mtshare_core.model.errors import InvalidFieldError
from mtshare_core.model.settings import SERVICE_DEFAULTS
from mtshare_io.errors import counted
from mtshare_io.rules.files import RuleFiles
from mtshare_runtime.settings import BusSettings
from mtshare_sim.report_options import ReportOptions

if TYPE_CHECKING:
    from sqlalchemy import Connection

    from mtshare_archive.database import Database
    from mtshare_archive.statements import Stretch

app = typer.Typer(
    help="Settle, export, report on or erase past rides.\n\nExample: mtshare archive statement --by taxi --out a.csv",
    no_args_is_help=True,
)

Url = Annotated[str, typer.Option(metavar="URL", help=f"{DATABASE_HELP} Default: the file under --log-dir.")]
LogDir = Annotated[str, typer.Option(help="The folder of the embedded log, as given to `mtshare up`.")]
CityName = Annotated[str, typer.Option(help="The city's name, as given to `mtshare up`.")]
_TIME = "A date or a time in the city's zone, such as 2026-07-01 or 2026-07-01T18:00."
Start = Annotated[str | None, typer.Option("--from", metavar="TIME", help=f"The start. {_TIME}")]
End = Annotated[str | None, typer.Option("--to", metavar="TIME", help="The first moment that is left out.")]


class By(StrEnum):
    """What a statement has a row for."""

    TAXI = "taxi"
    DRIVER = "driver"
    ACCOUNT = "account"


@app.command()
def statement(
    by: Annotated[By, typer.Option(help="What to sum by.")],
    out: Annotated[Path, typer.Option(help="The CSV file to write.")],
    from_time: Start = None,
    to_time: End = None,
    database: Url = "",
    log_dir: LogDir = BusSettings.log_dir,
    city_name: CityName = BusSettings.city_name,
) -> None:
    """Sum the rides and fares by taxi, driver or account. A ride counts at its end.

    Example: mtshare archive statement --by driver --from 2026-07-01 --to 2026-08-01 --out july.csv
    """
    from mtshare_archive import statements
    from mtshare_archive.rides import Scope
    from mtshare_io import output

    with _opened(database, log_dir, city_name) as archive, _reading(archive, from_time, to_time) as (rows, stretch):
        output.check_file(out, [archive.file])
        result = statements.statement(rows, by.value, stretch, Scope(), _wall_ms())
    output.write_text(out, result.csv)
    rides = counted(sum(row.rides for row in result.rows), "ride")
    typer.echo(f"Wrote {out}: {counted(len(result.rows), 'row')} for {rides}, in {result.timezone} time.", err=True)


@app.command()
def export(
    out: Annotated[Path, typer.Option(help="The folder to write.")],
    from_time: Start = None,
    to_time: End = None,
    database: Url = "",
    log_dir: LogDir = BusSettings.log_dir,
    city_name: CityName = BusSettings.city_name,
) -> None:
    """Write the trips, taxis and roster that `simulate` plays and `city build` learns from, and how each ride went.

    Example: mtshare archive export --from 2026-07-03 --to 2026-07-04 --out friday
    """
    from mtshare_archive import export as exporting
    from mtshare_io import output

    with _opened(database, log_dir, city_name) as archive, _reading(archive, from_time, to_time) as (rows, stretch):
        output.check_folder(out, exporting.FILES, [archive.file])
        _tell_of_bookings(rows, stretch)
        count = exporting.export(rows, stretch, out)
    files = " ".join(f"--{name} {out / name}.csv" for name in ("trips", "taxis", "roster"))
    typer.echo(f"Wrote {counted(count, 'ride')} to {out}. To play them under the promises of `up`:")
    typer.echo(f"  mtshare simulate CITY {files} --promises service --out run")


@app.command()
@keyword_flags((SERVICE_PROMISES, SERVICE_DEFAULTS, RuleFiles(), ReportOptions()))
def report(
    city: CityFolder,
    out: OutFolder,
    from_time: Start = None,
    to_time: End = None,
    database: Url = "",
    log_dir: LogDir = BusSettings.log_dir,
    city_name: CityName = BusSettings.city_name,
    **settings: Any,
) -> None:
    """Give real days the report and the files of a simulated run. Give it the fleet's settings, as with --config.

    Example: mtshare archive report city --from 2026-07-03 --to 2026-07-04 --out friday
    """
    from mtshare.real_day import write_real_day

    with _opened(database, log_dir, city_name) as archive, _reading(archive, from_time, to_time) as (rows, stretch):
        command = command_line().replace(database, archive.name) if database else command_line()
        _tell_of_bookings(rows, stretch)
        page = write_real_day(rows, stretch, city, {"promises": "service"} | settings, out, command)
    typer.echo(f"Report: {page}")


@app.command()
def erase(
    rider: Annotated[str, typer.Option(metavar="ID", help="The rider's id, as in their requests.")],
    database: Url = "",
    log_dir: LogDir = BusSettings.log_dir,
    city_name: CityName = BusSettings.city_name,
) -> None:
    """Take a rider's id, name, phone, notes, addresses and tracks off all their rides. The totals stay.

    Example: mtshare archive erase --rider patient-77
    """
    from mtshare_archive.forgetting import erase_rider

    if not rider.isprintable() or not rider:
        raise InvalidFieldError("rider", "must be the id that the rider's requests have")
    with _opened(database, log_dir, city_name) as archive:
        erased = erase_rider(archive, rider, _wall_ms())
    typer.echo(f"Erased the rider from {counted(erased.rides, 'ride')}." if erased.rides else "No ride has that rider.")
    if erased.open_ride_ids:
        typer.echo(f"Still open, and known to the dispatcher until they end: {', '.join(erased.open_ride_ids)}.")


@contextlib.contextmanager
def _opened(url: str, log_dir: str, city_name: str) -> "Iterator[Database]":
    from mtshare_archive.database import Database

    with Database(ArchiveSettings(url).url(BusSettings(log_dir=log_dir, city_name=city_name))) as database:
        database.prepare(create=False)
        yield database


@contextlib.contextmanager
def _reading(database: "Database", start: str | None, end: str | None) -> "Iterator[tuple[Connection, Stretch]]":
    from mtshare_archive.batch import Progress
    from mtshare_archive.statements import Stretch

    with database.reading() as connection:
        stretch = Stretch.of_flags(start, end, Progress.read(connection).zone)
        if stretch.has_gap(connection):
            typer.echo("The archive has a gap in that time, so rides may be missing. See its table `gaps`.", err=True)
        yield connection, stretch


def _tell_of_bookings(connection: "Connection", stretch: "Stretch") -> None:
    from mtshare_archive.export import bookings_left_out

    if count := bookings_left_out(connection, stretch):
        typer.echo(f"Left out {counted(count, 'booking')} still to come. Give a later --to to take them in.", err=True)


def _wall_ms() -> int:
    return time.time_ns() // 1_000_000
