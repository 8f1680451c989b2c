"""`mtshare closures`: close roads of a running fleet for a time, list the closures, or end one."""

import uuid
from datetime import datetime, timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from mtshare_core.model.errors import InvalidFieldError

if TYPE_CHECKING:
    from mtshare_api.client import Client
    from mtshare_api.v1.closure_pb2 import Closure

app = typer.Typer(
    help="Close or slow roads of a running fleet for a time.\n\nExample: mtshare closures add 'Market Avenue'",
    no_args_is_help=True,
)

_TIME_HELP = "in the city's time: 2026-03-30T06:00, or 06:00 for the next such time."
Matching = Annotated[str, typer.Option(help="The API. MTSHARE_TOKEN holds an operator's token.", metavar="HOST:PORT")]
TlsCa = Annotated[str, typer.Option(help="PEM file of the authority that signed the API's certificate.")]
Token = Annotated[str, typer.Option(envvar="MTSHARE_TOKEN", hidden=True)]
_USUAL_API = "127.0.0.1:7400"


@app.command()
def add(
    street: Annotated[str, typer.Argument(help="The street's name.", metavar="[STREET]")] = "",
    from_street: Annotated[str, typer.Option(help="Only from the crossing with this street.")] = "",
    to_street: Annotated[str, typer.Option(help="Only up to the crossing with this street.")] = "",
    start: Annotated[str, typer.Option(help=f"When it begins, {_TIME_HELP} Default: now.")] = "",
    end: Annotated[str, typer.Option(help=f"When it ends, {_TIME_HELP} Default: when it is ended.")] = "",
    jam_kmh: Annotated[float, typer.Option(help="Slow the roads to this speed, and do not close them.")] = 0.0,
    note: Annotated[str, typer.Option(help="For other operators.")] = "",
    file: Annotated[
        Path | None, typer.Option(help="In place of a street: a table of closures, or drawn areas.")
    ] = None,
    matching: Matching = _USUAL_API,
    tls_ca: TlsCa = "",
    token: Token = "",
) -> None:
    """Close a street, or all that a file lists.

    Example: mtshare closures add 'Market Avenue' --from-street 'Mill Avenue' --to-street 'Bridge Avenue' --end 18:00
    """
    from mtshare_api.closures import closure_message
    from mtshare_core.model.closures import Closure, ListedClosure
    from mtshare_core.model.local_time import LocalTime
    from mtshare_io.rules.closures import read_closures

    if bool(file) == bool(street) or (file and any((from_street, to_street, start, end, jam_kmh, note))):
        raise InvalidFieldError("street", "name either a street with its options, or a --file that says it all")
    listed = read_closures(file) if file else ()
    with _client(matching, tls_ca, token) as client:
        status = client.get_status()
        local_time, now_ms = LocalTime.named(status.timezone), status.time.ToMilliseconds()
        if not file:
            begins = _local("start", start, local_time.at(now_ms))
            asked = Closure(f"closure-{uuid.uuid4().hex[:8]}", street, from_street, to_street, (), jam_kmh, note=note)
            listed = (ListedClosure(asked, begins, _local("end", end, begins or local_time.at(now_ms))),)
        for closure in (each.timed(local_time) for each in listed):
            if file and closure.is_over_at(now_ms):
                print(f"{closure.id}  is over, and was left out")
            else:
                print(_line(client.create_closure(closure_message(closure)), status.timezone))


@app.command("list")
def list_closures(matching: Matching = _USUAL_API, tls_ca: TlsCa = "", token: Token = "") -> None:
    """List the closures that are in force or planned.

    Example: mtshare closures list
    """
    with _client(matching, tls_ca, token) as client:
        zone = client.get_status().timezone
        print("\n".join(_line(closure, zone) for closure in client.list_closures()) or "No road is closed or slowed.")


@app.command("end")
def end_closure(
    closure_id: Annotated[str, typer.Argument(help="As `mtshare closures list` shows it.", metavar="ID")],
    matching: Matching = _USUAL_API,
    tls_ca: TlsCa = "",
    token: Token = "",
) -> None:
    """End a closure now, or call off one that is planned.

    Example: mtshare closures end closure-1a2b3c4d
    """
    with _client(matching, tls_ca, token) as client:
        print(_line(client.end_closure(closure_id), client.get_status().timezone))


def _client(address: str, tls_ca: str, token: str) -> "Client":
    from mtshare_api.client import Client

    return Client(address, token=token, ca_file=tls_ca)


def _local(flag: str, text: str, after: datetime) -> datetime | None:
    """A date and time as given, or the first time after another at which the clocks show a time of day."""
    from mtshare_core.model.local_time import parse_time_of_day

    if not text:
        return None
    try:
        return datetime.fromisoformat(text)
    except ValueError:
        moment = after.replace(hour=0, minute=0, second=0, microsecond=0) + timedelta(
            seconds=parse_time_of_day(flag, text)
        )
        return moment if moment > after else moment + timedelta(days=1)


def _line(closure: "Closure", zone: str) -> str:
    from mtshare_api.v1.closure_pb2 import ClosureState
    from mtshare_core.model.local_time import LocalTime

    what = " in ".join(filter(None, (closure.street, "an area" * bool(closure.area))))
    what += f" from {closure.from_street} to {closure.to_street}" * bool(closure.from_street)
    how = f"at {closure.speed_kmh:g} km/h" if closure.speed_kmh else "closed"
    times = (("from", closure.start_time), ("until", closure.end_time))
    when = " ".join(f"{word} {LocalTime.named(zone).text(at.ToMilliseconds())}" for word, at in times if at.seconds)
    state = ClosureState.Name(closure.state).removeprefix("CLOSURE_STATE_").lower().replace("_", " ")
    return f"{closure.id}  {state}: {what} {how} {when} ({zone}) {closure.note}".rstrip()
